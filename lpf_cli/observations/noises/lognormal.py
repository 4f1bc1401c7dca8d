"""Positive values: y = h exp(σ ε − σ² / 2), with ε standard normal.

So σ is the standard deviation of log y, and h is the mean of y. Were h its median, every filter
and score that works with y − h would be biased.
"""

import math

import numpy as np
import scipy

from lpf_cli.observations.noises import NOISES, Noise, positive

LEAST_SHARE = 1e-12
"""Of the observed value. No prediction below it has any weight beside one that is near."""
LEAST_DEVIATION = 1e-30
"""As for `obs.sigma`. It acts only where every member predicts zero."""


@NOISES.add("lognormal")
class Lognormal(Noise):
    most_sigma = 5.0  # A factor of 150 either way: such a σ was meant in the values' units.
    sigma_means = "the standard deviation of the log, so that 0.1 is about 10%"
    gives = "positive values"

    def draw(self, rng: np.random.Generator, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return exact * rng.lognormal(-0.5 * sigma**2, sigma)

    def misfit(self, observed: np.ndarray, predicted: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            share = np.clip(predicted / observed, -1e100, 1e300)
        return 0.5 * (np.log(positive(share, LEAST_SHARE)) / sigma - 0.5 * sigma) ** 2

    def log_peak(self, observed: np.ndarray, sigma: np.ndarray) -> float:
        return -float(np.sum(np.log(observed) + np.log(math.sqrt(2 * math.pi) * sigma)))

    def quantile(self, level: np.ndarray, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return exact.clip(0) * np.exp(sigma * (scipy.special.ndtri(level) - 0.5 * sigma))

    def deviation(
        self, predicted: np.ndarray, weights: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        square = np.einsum("m,ms->s", weights, predicted**2)
        return np.sqrt(square * np.expm1(sigma**2)).clip(LEAST_DEVIATION)

    def allows(self, observed: np.ndarray) -> np.ndarray:
        return observed > 0

    def stabilised(self, observed: np.ndarray) -> np.ndarray:
        return np.log(observed)
