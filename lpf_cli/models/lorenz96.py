"""Lorenz's 1996 model on a ring: dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + F."""

from types import MappingProxyType
from typing import Any

import numpy as np

from lpf_cli.compute.jit import kernel
from lpf_cli.models.base import Model
from lpf_cli.models.grid import Grid

BURN_IN_TIME = 10.0
ROUGHENING_PERIOD = 20


@kernel
def _advance(rings: Any, steps: int, dt: float, forcing: float) -> None:
    size = rings.shape[1]
    wrapped, slope, total = np.empty(size + 3), np.empty(size), np.empty(size)
    for x in rings:
        for _ in range(steps):
            slope[:] = 0
            total[:] = 0
            for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                for i in range(size):
                    wrapped[i + 2] = x[i] + reach * dt * slope[i]
                wrapped[0], wrapped[1] = wrapped[size], wrapped[size + 1]
                wrapped[size + 2] = wrapped[2]
                for i in range(size):
                    advection = (wrapped[i + 3] - wrapped[i]) * wrapped[i + 1]
                    slope[i] = advection - wrapped[i + 2] + forcing
                    total[i] += weight * slope[i]
            for i in range(size):
                x[i] += dt / 6 * total[i]


class Lorenz96(Model):
    """Variable i sits at x = i."""

    offsets = MappingProxyType({"x": (0.0, 0.5)})
    thread_safe = True

    def __init__(self, *, size: int, forcing: float, dt: float, start_spread: float | None) -> None:
        self.grid = Grid(size, periodic=True, length=size)
        self.forcing, self.dt, self.start_spread = forcing, dt, start_spread

    def _on_attractor(self, rng: np.random.Generator) -> np.ndarray:
        state = self.forcing + rng.standard_normal((1, self.grid.points))
        _advance(state, round(BURN_IN_TIME / self.dt), self.dt, self.forcing)
        return state

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        if self.start_spread is None:
            return self._on_attractor(rng)
        centre = self._on_attractor(np.random.default_rng(0))
        return centre + self.start_spread * rng.standard_normal(centre.shape)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        states = np.ascontiguousarray(states, float)
        _advance(states.reshape(len(states), -1), noise.shape[1], self.dt, self.forcing)
        return states

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Independent noise for each variable of a block, however long the ring."""
        period = (
            self.grid.points if self.grid.points <= 2 * ROUGHENING_PERIOD else ROUGHENING_PERIOD
        )
        return np.rint(x) % period == np.arange(period)[:, None]
