"""Users' models for the tests of the adaptive defaults."""

import numpy as np

from lpf_cli import Grid, Model


class Scaled(Model):
    """A stirred ring with a quadratic term, in any units. Nothing reads or changes `still`."""

    fields = ("still", "u")
    noise_size = 4

    def __init__(self, unit=1.0):
        self.grid, self.unit = Grid(12, periodic=True), unit
        angles = 2 * np.pi * np.outer([1, 2], np.arange(12) / 12)
        self.waves = 0.2 * np.vstack([np.sin(angles), np.cos(angles)])

    def initial(self, rng):
        return self.unit * rng.standard_normal((2, 12))

    def advance(self, states, noise):
        u = states[:, 1] / self.unit
        for step in range(noise.shape[1]):
            u = 0.9 * np.roll(u, 1, axis=1) + 0.1 * np.tanh(u) ** 2 + noise[:, step] @ self.waves
        states[:, 1] = u * self.unit
        return states
