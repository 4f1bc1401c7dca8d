"""Counts: p(y) = hʸ e^(−h) / y!. A value of h that is not positive gives a count of zero."""

import numpy as np
import scipy

from lpf_cli.observations.noises import NOISES, Noise, positive

LEAST_RATE = 1e-9
MOST_RATE = 1e15
"""Beyond this, float64 soon cannot tell one count from the next."""
MOST_STEPS = 8
"""From the first guess of a quantile, which is off by a count or two."""


@NOISES.add("poisson")
class Poisson(Noise):
    has_sigma = False
    gives = "counts: 0, 1, 2 and so on"

    def draw(self, rng: np.random.Generator, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return rng.poisson(np.clip(exact, 0, MOST_RATE)).astype(float)

    def misfit(self, observed: np.ndarray, predicted: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        rate = positive(predicted, LEAST_RATE)
        # h − y − y log(h / y), and just h for y = 0. Large counts keep their digits in this form.
        ratio = rate / np.maximum(observed, 1)
        return np.where(observed > 0, observed * (ratio - 1 - np.log(ratio)), rate)

    def log_peak(self, observed: np.ndarray, sigma: np.ndarray) -> float:
        powers = scipy.special.xlogy(observed, observed)
        return float(np.sum(powers - observed - scipy.special.gammaln(observed + 1)))

    def quantile(self, level: np.ndarray, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Cornish and Fisher's expansion, corrected count by count. SciPy's is far slower."""
        rate, z = np.clip(exact, 0, MOST_RATE), scipy.special.ndtri(level)
        count = np.rint(rate + np.sqrt(rate) * z + (z * z - 1) / 6).clip(0)
        level, rate = np.broadcast_arrays(level, rate)
        unsure = np.ones(count.shape, bool)
        for _ in range(MOST_STEPS):
            k, h, wanted = count[unsure], rate[unsure], level[unsure]
            too_low = scipy.special.pdtr(k, h) < wanted
            too_high = (k > 0) & (scipy.special.pdtr((k - 1).clip(0), h) >= wanted)
            count[unsure] = k + too_low - too_high
            unsure[unsure.copy()] = too_low | too_high
        return count

    def deviation(
        self, predicted: np.ndarray, weights: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        rate = np.einsum("m,ms->s", weights, predicted.clip(LEAST_RATE))
        # A forecast below zero misses even a count of zero by that much.
        shortfall = np.einsum("m,ms->s", weights, predicted).clip(max=0)
        return np.sqrt(rate + shortfall**2)

    def allows(self, observed: np.ndarray) -> np.ndarray:
        return (observed >= 0) & (observed == np.rint(observed))

    def stabilised(self, observed: np.ndarray) -> np.ndarray:
        return 2 * np.sqrt(observed)
