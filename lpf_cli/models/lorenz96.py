"""Lorenz's 1996 model on a ring: dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + F."""

from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import numpy as np

from lpf_cli import kernels
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import Needs, Rule, at_least, key
from lpf_cli.models.base import Model, ParameterValues, own_parameters
from lpf_cli.models.keys import MODELS, ModelKeys, Regime

BURN_IN_TIME = 10.0
SHORTEST_TILE = 20
MOST_MODES = 256
"""Tempering costs the square of the number of roughening modes."""
BASIS_NUMBERS = 2**24
"""The size of the roughening basis on a long ring: 130 MB."""


class Lorenz96(Model):
    """Variable i sits at x = i."""

    offsets = MappingProxyType({"x": (0.0, 0.5)})
    thread_safe = True
    batch_invariant = True
    estimable = ("forcing",)

    def __init__(
        self,
        *,
        size: int,
        forcing: float,
        dt: float,
        start_spread: float | None,
        start_forcing: float | None = None,
    ) -> None:
        self.grid = Grid(size, periodic=True, length=size)
        self.forcing, self.dt, self.start_spread = forcing, dt, start_spread
        self.start_forcing = forcing if start_forcing is None else start_forcing

    def _on_attractor(self, rng: np.random.Generator, forcing: float) -> np.ndarray:
        state = forcing + rng.standard_normal((1, self.grid.points))
        steps = round(BURN_IN_TIME / self.dt)
        kernels.lorenz96.advance(state, steps, self.dt, np.full(1, forcing, float))
        return state

    @cached_property
    def _centre(self) -> np.ndarray:
        return self._on_attractor(np.random.default_rng(0), self.start_forcing)

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        if self.start_spread is None:
            return self._on_attractor(rng, self.forcing)
        return self._centre + self.start_spread * rng.standard_normal(self._centre.shape)

    def advance(
        self, states: np.ndarray, noise: np.ndarray, parameters: ParameterValues | None = None
    ) -> np.ndarray:
        states = np.ascontiguousarray(states, float)
        forcing = np.array((parameters or own_parameters(self, len(states)))["forcing"], float)
        kernels.lorenz96.advance(states.reshape(len(states), -1), noise.shape[1], self.dt, forcing)
        return states

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Independent noise of unit variance for each variable of a block.

        Blocks draw their own coefficients, so the ring is cut into tiles at least a block long,
        and a mode is a place in a tile. A block that is too long for that gets K random waves,
        under which two variables have a correlation of about 1/√K.
        """
        size, variable = self.grid.points, np.rint(x).astype(np.int64) % self.grid.points
        block = max(self.block_cells or size, SHORTEST_TILE)
        tiles = 1 if size <= 2 * SHORTEST_TILE else max(size // block, 1)
        longest = -(-size // tiles)
        most = max(2 * SHORTEST_TILE, min(MOST_MODES, BASIS_NUMBERS // size))
        if longest <= most:
            starts = np.arange(tiles) * size // tiles
            place = variable - starts[np.searchsorted(starts, variable, "right") - 1]
            return place == np.arange(longest)[:, None]
        numbers = 1 + np.random.default_rng(0).choice(size // 2, (most // 2, 1), replace=False)
        angle = 2 * np.pi / size * numbers * variable
        return np.vstack([np.cos(angle), np.sin(angle)]) / np.sqrt(len(numbers))


@MODELS.add("lorenz96")
@dataclass
class Lorenz96Keys(ModelKeys):
    size: int = key(40, "variables", at_least(4))
    dt: float = key(0.05, "time step", Rule(lambda dt: 1e-6 <= dt <= 0.1, "from 1e-6 to 0.1"))
    forcing: float = key(8.0, "F")
    start_spread: float | None = key(
        0.03, "initial spread around one state; null: anywhere on the attractor", at_least(0)
    )
    start_forcing: float | None = key(
        None,
        "F on whose attractor that one state lies; null: model.forcing",
        needs=Needs(lambda config: config.model.start_spread is not None, "model.start_spread"),
    )

    def build(self, regime: Regime) -> Model:
        return Lorenz96(**self.arguments())
