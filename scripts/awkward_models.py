"""Small models that are wrong, or awkward for a filter, for the trial.

Each default is the members' model. A problem makes the truth differ with `truth_model` keys.
"""

from collections.abc import Callable
from types import MappingProxyType

import numpy as np

from lpf_cli import Grid, Model


def smooth_noise(white: np.ndarray, length: float, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    """White noise on a periodic grid, given a correlation `length` in cells and variance one."""
    waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(white.shape[k]) for k in axes), indexing="ij")
    amplitude = 1 / (1 + length**2 * sum(k**2 for k in waves)) ** 1.25
    amplitude /= np.sqrt(np.mean(amplitude**2))
    return np.fft.ifftn(amplitude * np.fft.fftn(white, axes=axes), axes=axes).real


def laplacian(field: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    return np.sum([np.roll(field, 1, k) + np.roll(field, -1, k) - 2 * field for k in axes], axis=0)


def lorenz96_step(x: np.ndarray, forcing: float | np.ndarray, dt: float = 0.05) -> np.ndarray:
    def tendency(x: np.ndarray) -> np.ndarray:
        return (np.roll(x, -1, -1) - np.roll(x, 2, -1)) * np.roll(x, 1, -1) - x + forcing

    first = tendency(x)
    second = tendency(x + dt / 2 * first)
    third = tendency(x + dt / 2 * second)
    return x + dt / 6 * (first + 2 * second + 2 * third + tendency(x + dt * third))


class Ring(Model):
    """Lorenz-96, started near one state of its climate."""

    fields: tuple[str, ...] = ("x",)
    dt = 0.05

    def __init__(self, size: int = 36, forcing: float = 8.0) -> None:
        self.grid, self.forcing = Grid(size, periodic=True), forcing
        self.centre = 8 + np.sin(np.arange(size) ** 2)
        for _ in range(400):
            self.centre = lorenz96_step(self.centre, 8.0)

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return self.centre + 0.7 * rng.standard_normal((len(self.fields), self.grid.points))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for _ in range(noise.shape[1]):
            states[:, -1] = lorenz96_step(states[:, -1], self.forcing)
        return states


class IdleRing(Ring):
    """With a field that nothing changes, reads or observes."""

    fields = ("idle", "x")


class TwoScales(Ring):
    """In the truth, eddies that the members lack drain the ring, and kick it."""

    noise_size = 36

    def __init__(self, eddies: float = 0.0) -> None:
        super().__init__()
        self.eddies = eddies

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        x = states[:, 0]
        for kick in noise.swapaxes(0, 1):
            x = lorenz96_step(x, self.forcing - self.eddies * (0.3 + 0.45 * x + 1.5 * kick))
        return x[:, None]


class Temperature(Model):
    """A smooth anomaly that drifts east and fades. The truth has `rough` local weather too."""

    grid = Grid((16, 16), periodic=True)
    noise_size = 2 * 256 + 1

    def __init__(self, rough: float = 0.0, memory: float = 0.9) -> None:
        self.rough, self.memory = rough, memory

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return 6 * smooth_noise(rng.standard_normal((1, 16, 16)), 5)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            large, small = z[:, 1:].reshape(-1, 2, 1, 16, 16).swapaxes(0, 1)
            storm = np.where(z[:, :1, None, None] > 0.8, 4, 1)
            states = self.memory * (states + np.roll(states, 1, -1)) / 2
            states += 3 * smooth_noise(large, 5) + self.rough * storm * smooth_noise(small, 0.7)
        return states


class Rod(Model):
    """It only cools, so any ensemble shrinks. The truth is heated in its middle."""

    fields = ("idle", "heat")
    grid = Grid(24, periodic=True)

    def __init__(self, heating: float = 0.0) -> None:
        self.source = heating * (1.5 - np.cos(2 * np.pi * np.arange(24) / 24))

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((2, 24))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for _ in range(noise.shape[1]):
            heat = states[:, 1]
            heat += 0.15 * laplacian(heat, (-1,)) - 0.04 * heat + self.source
        return states


class Smoke(Model):
    """Blown over a plane from wavering sources. The truth has another wind."""

    grid = Grid((16, 16), periodic=True)
    noise_size = 256

    def __init__(self, east: float = 0.4, north: float = 0.0) -> None:
        k = 2 * np.pi * np.fft.fftfreq(16)
        self.step = 0.97 * np.exp(-1j * (east * k + north * k[:, None]))

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return smooth_noise(rng.standard_normal((1, 16, 16)), 2.5)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            states = np.fft.ifft2(self.step * np.fft.fft2(states)).real
            states += 0.2 * smooth_noise(z.reshape(states.shape), 2.5)
        return states


class Lake(Model):
    """Heated by the sun, more in the truth's south. It has a little noise, of the wrong kind."""

    fields = ("idle", "heat")
    grid = Grid((12, 12), periodic=True)
    noise_size = 1

    def __init__(self, sun: float = 0.0) -> None:
        self.source = sun * (1 + np.sin(2 * np.pi * np.arange(12) / 12))[:, None]

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return smooth_noise(rng.standard_normal((2, 12, 12)), 2)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            heat = states[:, 1]
            heat += 0.05 * laplacian(heat, (-2, -1)) - 0.03 * heat + self.source
            heat += 0.02 * z[..., None]
        return states


class Snowpack(Model):
    """Snow falls only when the first noise passes a threshold, and melts steadily."""

    grid = Grid((10, 10), periodic=True)
    noise_size = 3

    def __init__(self) -> None:
        angle = 2 * np.pi * np.arange(10) / 10
        self.slopes = np.array(np.meshgrid(np.sin(angle), np.cos(angle)))

    def _pattern(self, amounts: np.ndarray) -> np.ndarray:
        return np.exp(0.5 * np.tensordot(amounts, self.slopes, 1))

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return 10 * self._pattern(rng.standard_normal((1, 2)))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            fall = 12 * np.maximum(z[:, :1, None, None] - 1, 0) * self._pattern(z[:, None, 1:])
            states = 0.92 * states + 0.05 * laplacian(states, (-2, -1)) + fall
        return states


class Slips(Model):
    """Stress on a fault builds up, and each stretch of it slips when its noise is large."""

    grid = Grid(24, periodic=True)
    noise_size = 6

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return 5 + smooth_noise(rng.standard_normal((1, 24)), 3, (-1,))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            slips = np.repeat(z > 1.4, 4, axis=1)[:, None]
            states = np.where(slips, states / 3, states) + 0.3 + 0.2 * laplacian(states, (-1,))
        return states


def seeded_draws(noise: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """What a wrapped program would draw, given each member's one number as its seed."""
    seeds = np.ascontiguousarray(noise[:, 0]).view(np.uint64)
    return np.array([np.random.default_rng(int(seed)).standard_normal(shape) for seed in seeds])


class SeededChannel(Model):
    """A current carries a dye, which a generator of the model's own stirs."""

    grid = Grid(12, periodic=True)
    noise_size = 1

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal((1, 12))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            states = 0.5 * states + 0.4 * np.roll(states, 1, -1) + 0.5 * seeded_draws(z, (1, 12))
        return states


class SeededRing(Ring):
    noise_size = 1

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            states = lorenz96_step(states, self.forcing) + 0.1 * seeded_draws(z, states.shape[1:])
        return states


class Spills(Model):
    """A pollutant that is mostly near zero, between rare spills."""

    grid = Grid(20, periodic=True)
    noise_size = 20
    bounds = MappingProxyType({"x": (0, None)})

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.lognormal(-1.5, 1, (1, 20))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for z in noise.swapaxes(0, 1):
            states = 0.3 * states + 0.5 * np.roll(states, 1, -1) + 0.05 * np.exp(1.3 * z[:, None])
        return states


def arctangent(
    states: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    field: np.ndarray,
    interpolate: Callable[..., np.ndarray],
) -> np.ndarray:
    """A user's operator that saturates."""
    return np.arctan(interpolate(field, x, y))
