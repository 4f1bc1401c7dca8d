"""The stochastic rotating shallow water model."""

from dataclasses import dataclass
from typing import Literal

from lpf_cli.keys.declaration import POSITIVE, Needs, at_least, between, key
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model
from lpf_cli.models.keys import MODELS, ModelKeys, Regime

PAPER_SIZE = 128
NOISY = Needs(lambda config: config.model.noise_amplitude > 0, "model.noise_amplitude above 0")
ROUGHENED = Needs(
    lambda config: config.jitter.name == "roughening" and getattr(config.filter, "jitters", False),
    "a particle filter with jitter=roughening",
)


@MODELS.add("shallow_water")
@dataclass
class ShallowWaterKeys(ModelKeys):
    size: int = key(128, "cells on each side", between(16, 100_000))
    dt: float | None = key(None, "time step; null: the regime's, less on finer grids", POSITIVE)
    viscosity: float = key(1e-5, "ν", at_least(0))
    precision: Literal["float32", "float64"] = key("float32", "float32 or float64")
    noise_amplitude: float = key(0.1, "σ_noise", at_least(0))
    noise_modes: int = key(25, "components of the transport noise", between(1, 10_000), NOISY)
    noise_decay: float = key(2.0, "p: component n is scaled by 1/n^p", between(0, 50), NOISY)
    noise_seed: int = key(0, "seed of the noise's fixed coefficients", at_least(0), NOISY)
    burn_in: int = key(1000, "deterministic burn-in, in steps of regime.dt", between(0, 10**6))
    stochastic_burn_in: int = key(50, "stochastic burn-in, likewise", between(0, 10**6))
    basis: Literal["printed", "swapped"] = key(
        "printed", "roughening basis: printed or swapped", needs=ROUGHENED
    )

    def build(self, regime: Regime) -> Model:
        from lpf_cli.models.shallow_water.model import ShallowWater  # It loads Numba.

        settings = self.arguments()
        settings["dt"] = self.dt or regime.dt * min(1, PAPER_SIZE / self.size)
        for steps in ("burn_in", "stochastic_burn_in"):
            count = settings[steps] = round(settings[steps] * regime.dt / settings["dt"])
            if count > 10**7:
                raise InputError(f"The burn-in would take {count:,} steps. Raise model.dt.")
        return ShallowWater(rossby=regime.rossby, froude=regime.froude, **settings)
