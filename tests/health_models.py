"""Models that grow, or are too smooth, and filters that do harm."""

import numpy as np

from lpf_cli import Filter, Grid, Model


class Damped(Model):
    """`idle` never changes. `x` fades, and is stirred by one wave and by `rough` noise."""

    fields, grid, noise_size = ("idle", "x"), Grid(12, periodic=True), 14

    def __init__(self, stirring=1.0, rough=0.3, heat=0.0, start=1.0):
        self.stirring, self.rough, self.heat, self.start = stirring, rough, heat, start
        angle = 2 * np.pi * np.arange(12) / 12
        self.waves = np.array([np.sin(angle), np.cos(angle)])

    def initial(self, rng):
        return self.start * rng.standard_normal((2, 12))

    def advance(self, states, noise):
        for z in noise.swapaxes(0, 1):
            kick = self.stirring * z[:, :2] @ self.waves + self.rough * z[:, 2:]
            states[:, 1] = 0.9 * states[:, 1] + kick + self.heat
        return states


class Growing(Model):
    """Both fields start almost at rest, and grow by the `rate`, the `drift` and the noise."""

    fields, grid, noise_size = ("unseen", "x"), Grid(6), 12

    def __init__(self, rate=1.0, drift=0.0):
        self.rate, self.drift = rate, drift

    def initial(self, rng):
        return 1e-3 * rng.standard_normal((2, 6))

    def advance(self, states, noise):
        for z in noise.swapaxes(0, 1):
            states = self.rate * states + self.drift + 0.1 * z.reshape(states.shape)
        return states


class Brittle(Damped):
    """Beyond its usual range it takes off, though it stays finite."""

    def advance(self, states, noise):
        return super().advance(np.where(np.abs(states) > 20, 1e9, states), noise)


class Shaken(Filter):
    """It adds one random state to all members, whose spread stays as it is."""

    def __init__(self, size=1.0):
        self.size = size

    def update(self, states, seen, rng):
        return states + self.size * rng.standard_normal(states.shape[1])


def saturating(states, x, y, field, interpolate):
    return np.tanh(interpolate(field, x, y))
