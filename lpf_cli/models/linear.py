"""Stochastic advection and diffusion on a ring. Linear and Gaussian, so Kalman's filter is exact.

    dx = (−c ∂x/∂s + κ ∂²x/∂s² − λ x) dt + σ dW,

with upwind advection, Euler steps, unit cells, and W smoothed over three cells.
"""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import POSITIVE, at_least, key
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime


def _smoothed(white: np.ndarray) -> np.ndarray:
    """Noise of unit variance that is correlated between neighbours."""
    return (np.roll(white, 1, -1) + 2 * white + np.roll(white, -1, -1)) / np.sqrt(6)


class Linear(Model):
    offsets = MappingProxyType({"x": (0.0, 0.5)})
    thread_safe = True

    def __init__(
        self, *, size: int, speed: float, diffusion: float, damping: float, noise: float, dt: float
    ) -> None:
        self.grid = Grid(size, periodic=True, length=size)
        self.dt, self.noise_size, self.kick = dt, size, noise * np.sqrt(dt)
        self.from_west = dt * (diffusion + max(speed, 0))
        self.from_east = dt * (diffusion + max(-speed, 0))
        self.kept = 1 - self.from_west - self.from_east - dt * damping
        if self.kept < 0:
            raise InputError(
                f"The time step {dt:g} is unstable for this speed, diffusion and damping. "
                f"Set model.dt to {0.9 * dt / (1 - self.kept):.2g} or less."
            )

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return _smoothed(rng.standard_normal((1, self.grid.points)))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for step in range(noise.shape[1]):
            states = (
                self.kept * states
                + self.from_west * np.roll(states, 1, -1)
                + self.from_east * np.roll(states, -1, -1)
                + self.kick * _smoothed(noise[:, step, None])
            )
        return states


@MODELS.add("linear")
@dataclass
class LinearKeys(ModelKeys):
    size: int = key(16, "cells", at_least(3))
    dt: float = key(0.5, "time step", POSITIVE)
    speed: float = key(0.5, "advection speed, in cells per unit time")
    diffusion: float = key(0.2, "diffusivity", at_least(0))
    damping: float = key(0.1, "decay rate", at_least(0))
    noise: float = key(0.5, "noise amplitude", at_least(0))

    def build(self, regime: Regime) -> Model:
        return Linear(**self.arguments())
