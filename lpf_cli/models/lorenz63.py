"""Lorenz's 1963 model: dx/dt = σ (y − x), dy/dt = x (ρ − z) − y, dz/dt = x y − β z."""

from dataclasses import dataclass

import numpy as np

from lpf_cli import kernels
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import POSITIVE, Rule, at_least, key
from lpf_cli.models.base import Model, ParameterValues, own_parameters
from lpf_cli.models.keys import MODELS, ModelKeys, Regime

CUSTOMARY_START = (1.509, -1.531, 25.46)


class Lorenz63(Model):
    fields = ("x", "y", "z")
    thread_safe = True
    batch_invariant = True
    estimable = ("sigma", "rho", "beta")

    def __init__(
        self, *, sigma: float, rho: float, beta: float, dt: float, start_spread: float
    ) -> None:
        self.grid = Grid(1)
        self.sigma, self.rho, self.beta = sigma, rho, beta
        self.dt, self.start_spread = dt, start_spread

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(CUSTOMARY_START, self.start_spread)[:, None]

    def advance(
        self, states: np.ndarray, noise: np.ndarray, parameters: ParameterValues | None = None
    ) -> np.ndarray:
        states = np.ascontiguousarray(states, float)
        parameters = parameters or own_parameters(self, len(states))
        constants = np.column_stack([parameters[name] for name in self.estimable])
        kernels.lorenz63.advance(states.reshape(-1, 3), noise.shape[1], self.dt, constants)
        return states


@MODELS.add("lorenz63")
@dataclass
class Lorenz63Keys(ModelKeys):
    dt: float = key(0.01, "time step", Rule(lambda dt: 1e-6 <= dt <= 0.1, "from 1e-6 to 0.1"))
    sigma: float = key(10.0, "σ", POSITIVE)
    rho: float = key(28.0, "ρ")
    beta: float = key(8 / 3, "β", POSITIVE)
    start_spread: float = key(2**0.5, "initial spread around one state", at_least(0))

    def build(self, regime: Regime) -> Model:
        return Lorenz63(**self.arguments())
