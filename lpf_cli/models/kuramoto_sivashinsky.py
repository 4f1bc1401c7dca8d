"""The Kuramoto–Sivashinsky equation on a ring: ∂u/∂t = −u ∂u/∂x − ∂²u/∂x² − ∂⁴u/∂x⁴.

In Fourier space that is dv/dt = L v + N(v), with L = k² − k⁴ and N(v) = −(i k / 2) FFT(u²).
L is stiff, so the steps are the exponential Runge–Kutta ones (ETDRK4) of Cox and Matthews.
"""

from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import POSITIVE, Rule, at_least, key
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime

BURN_IN_TIME = 50.0
WIDEST_CELL = 1.5
"""Wider cells miss the damped waves that take energy out of the growing ones."""


class KuramotoSivashinsky(Model):
    fields = ("u",)
    offsets = MappingProxyType({"u": (0.0, 0.5)})
    thread_safe = True

    def __init__(self, *, size: int, length: float, dt: float, start_spread: float) -> None:
        if length / size > WIDEST_CELL:
            raise InputError(
                f"{size} points do not resolve a ring of length {length:g}. Set model.size to "
                f"{np.ceil(length / WIDEST_CELL):.0f} or more, or lower model.length."
            )
        self.grid = Grid(size, periodic=True, length=length)
        self.size, self.length, self.dt, self.start_spread = size, length, dt, start_spread
        number = np.arange(size // 2 + 1)
        k = 2 * np.pi / length * number
        self._advection = -0.5j * k * (2 * number < size)  # The shortest wave has no slope.
        growth = dt * (k**2 - k**4)
        self._half_step, self._whole_step = np.exp(growth / 2), np.exp(growth)

        # The weights cancel badly near L = 0, so each is its mean on a circle around L δt.
        z = growth + np.exp(2j * np.pi * (np.arange(32)[:, None] + 0.5) / 32)
        weights = [
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (z**2 - 3 * z + 4) - z - 4) / z**3,
            (np.exp(z) * (z - 2) + z + 2) * 2 / z**3,
            (np.exp(z) * (4 - z) - z**2 - 3 * z - 4) / z**3,
        ]
        self._weights = dt * np.mean(weights, axis=1).real

    def _nonlinear(self, v: np.ndarray) -> np.ndarray:
        return self._advection * np.fft.rfft(np.fft.irfft(v, self.size) ** 2)

    def _step(self, v: np.ndarray) -> np.ndarray:
        half, first, middle, last = self._weights
        at_start = self._nonlinear(v)
        a = self._half_step * v + half * at_start
        at_a = self._nonlinear(a)
        at_b = self._nonlinear(self._half_step * v + half * at_a)
        at_c = self._nonlinear(self._half_step * a + half * (2 * at_b - at_start))
        return self._whole_step * v + first * at_start + middle * (at_a + at_b) + last * at_c

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        v = np.fft.rfft(states)
        for _ in range(noise.shape[1]):
            v = self._step(v)
        return np.fft.irfft(v, self.size)

    @cached_property
    def _centre(self) -> np.ndarray:
        """A state of the attractor, grown from the unstable waves. A finer grid gives the same."""
        numbers = np.arange(1, max(2, int(self.length / (2 * np.pi))))[:, None]
        phases = np.random.default_rng(0).random(numbers.shape)
        waves = np.cos(2 * np.pi * (numbers * np.arange(self.size) / self.size + phases))
        start = waves.sum(axis=0) / np.sqrt(len(numbers))
        return self.advance(start[None, None], np.empty((1, round(BURN_IN_TIME / self.dt), 0)))[0]

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self._centre, self.start_spread)


@MODELS.add("kuramoto_sivashinsky")
@dataclass
class KuramotoSivashinskyKeys(ModelKeys):
    size: int = key(128, "points", at_least(8))
    length: float = key(32 * np.pi, "length of the ring", POSITIVE)
    dt: float = key(0.5, "time step", Rule(lambda dt: 1e-4 <= dt <= 1, "from 1e-4 to 1"))
    start_spread: float = key(0.03, "initial spread around one state", at_least(0))

    def build(self, regime: Regime) -> Model:
        return KuramotoSivashinsky(**self.arguments())
