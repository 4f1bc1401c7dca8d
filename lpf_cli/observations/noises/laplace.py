"""p(ε) ∝ exp(−√2 |ε|)."""

import math

import numpy as np

from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.noises.additive import ScaleMixture


@NOISES.add("laplace")
class Laplace(ScaleMixture):
    def unit_draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.laplace(0, math.sqrt(0.5), count)

    def unit_misfit(self, residual: np.ndarray) -> np.ndarray:
        return math.sqrt(2.0) * np.abs(residual)

    def unit_log_peak(self) -> float:
        return -0.5 * math.log(2)

    def variance_given(self, square: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return sigma * np.sqrt(square / 2)
