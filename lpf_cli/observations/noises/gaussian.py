"""p(ε) ∝ exp(−ε² / 2)."""

import math

import numpy as np

from lpf_cli.observations.noises import NOISES, Noise


@NOISES.add("gaussian")
class Gaussian(Noise):
    gaussian = True

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal(count)

    def misfit(self, residual: np.ndarray) -> np.ndarray:
        return 0.5 * residual * residual

    def log_peak(self) -> float:
        return -0.5 * math.log(2 * math.pi)
