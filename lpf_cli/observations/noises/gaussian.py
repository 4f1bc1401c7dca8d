"""p(ε) ∝ exp(−ε² / 2)."""

import math

import numpy as np

from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.noises.additive import Additive


@NOISES.add("gaussian")
class Gaussian(Additive):
    gaussian = True

    def unit_draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal(count)

    def unit_misfit(self, residual: np.ndarray) -> np.ndarray:
        return 0.5 * residual * residual

    def unit_log_peak(self) -> float:
        return -0.5 * math.log(2 * math.pi)
