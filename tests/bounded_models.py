"""Models whose fields have a range."""

import numpy as np

from lpf_cli import Grid, Model


class Tracer(Model):
    """Puffs of a pollutant that drift round a ring and decay. It is always positive."""

    fields = ("c",)
    estimable = ("decay",)

    def __init__(self, size=16, dtype="float64", bounds=None, strict=False, decay=0.8):
        self.grid, self.noise_size = Grid(size, periodic=True, length=size), size
        self.dtype, self.bounds, self.strict, self.decay = np.dtype(dtype), bounds, strict, decay

    def initial(self, rng):
        return 0.3 * np.exp(rng.standard_normal((1, self.grid.points)))

    def advance(self, states, noise, parameters):
        c = states[:, 0]
        if self.strict and c.min() < 0:
            raise ValueError("run from a negative concentration")
        for step in range(noise.shape[1]):
            drifted = 0.3 * c + 0.7 * np.roll(c, 1, axis=1)
            c = parameters["decay"][:, None] * drifted + 0.03 * np.exp(1.5 * noise[:, step])
        return c[:, None]


class Clipped(Tracer):
    def floor(self, states):
        changed = int((states < 0).any(axis=(1, 2)).sum())
        np.maximum(states, 0, out=states)
        return changed


class Puddles(Model):
    """Water that dries up altogether, beside masked cells and a passive clock."""

    fields = ("age", "depth")
    passive_fields = ("age",)
    noise_size = 12
    grid = Grid((3, 4), mask=np.arange(12).reshape(3, 4) > 1)

    def __init__(self):
        self.bounds = {"depth": (0, None), "age": (0, None)}

    def initial(self, rng):
        state = np.stack([np.zeros(12), rng.standard_normal(12).clip(0)])
        state[:, :2] = -999, np.nan
        return state.reshape(2, 3, 4)

    def advance(self, states, noise):
        flat = states.reshape(-1, 2, 12)
        age, depth = flat[:, 0, 2:], flat[:, 1, 2:]
        for step in range(noise.shape[1]):
            depth[:] = (0.8 * depth + 0.5 * noise[:, step, 2:] - 0.1).clip(0)
            age[:] = (age + 1) * (depth > 0)
        return flat.reshape(states.shape)


class Cooling(Tracer):
    """A temperature that starts above zero, and freezes in the sixth step."""

    def advance(self, states, noise, parameters, time):
        return super().advance(states, noise, parameters) - 5 * (time >= 5)


class Sink(Tracer):
    """The tracer, upside down."""

    def initial(self, rng):
        return -super().initial(rng)

    def advance(self, states, noise, parameters):
        return -super().advance(-states, noise, parameters)
