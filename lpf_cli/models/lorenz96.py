"""Lorenz's 1996 model on a ring: dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + F."""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from lpf_cli import kernels
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys import Rule, at_least, key
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime

BURN_IN_TIME = 10.0
ROUGHENING_PERIOD = 20


class Lorenz96(Model):
    """Variable i sits at x = i."""

    offsets = MappingProxyType({"x": (0.0, 0.5)})
    thread_safe = True

    def __init__(self, *, size: int, forcing: float, dt: float, start_spread: float | None) -> None:
        self.grid = Grid(size, periodic=True, length=size)
        self.forcing, self.dt, self.start_spread = forcing, dt, start_spread

    def _on_attractor(self, rng: np.random.Generator) -> np.ndarray:
        state = self.forcing + rng.standard_normal((1, self.grid.points))
        kernels.lorenz96.advance(state, round(BURN_IN_TIME / self.dt), self.dt, self.forcing)
        return state

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        if self.start_spread is None:
            return self._on_attractor(rng)
        centre = self._on_attractor(np.random.default_rng(0))
        return centre + self.start_spread * rng.standard_normal(centre.shape)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        states = np.ascontiguousarray(states, float)
        kernels.lorenz96.advance(
            states.reshape(len(states), -1), noise.shape[1], self.dt, self.forcing
        )
        return states

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Independent noise for each variable of a block, however long the ring."""
        period = (
            self.grid.points if self.grid.points <= 2 * ROUGHENING_PERIOD else ROUGHENING_PERIOD
        )
        return np.rint(x) % period == np.arange(period)[:, None]


@MODELS.add("lorenz96")
@dataclass
class Lorenz96Keys(ModelKeys):
    size: int = key(40, "variables", at_least(4))
    dt: float = key(0.05, "time step", Rule(lambda dt: 1e-6 <= dt <= 0.1, "from 1e-6 to 0.1"))
    forcing: float = key(8.0, "F")
    start_spread: float | None = key(
        0.03, "initial spread around one state; null: anywhere on the attractor", at_least(0)
    )

    def build(self, regime: Regime) -> Model:
        return Lorenz96(**self.arguments())
