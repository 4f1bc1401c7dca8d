"""Noise laws: p(y | h, σ), for an observation y whose exact value is h. The mean of y is h.

Arguments broadcast against each other.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lpf_cli.plugins.registry import Registry


@dataclass
class Noise(ABC):
    """A subclass's dataclass fields are its keys under `obs`."""

    gaussian: ClassVar[bool] = False
    additive: ClassVar[bool] = False
    """Whether y − h has the standard deviation σ, and one law whatever h is."""
    has_sigma: ClassVar[bool] = True
    most_sigma: ClassVar[float] = np.inf
    sigma_means: ClassVar[str] = "the standard deviation of the error"
    gives: ClassVar[str] = "any number"

    @abstractmethod
    def draw(self, rng: np.random.Generator, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """One observation of each exact value."""

    @abstractmethod
    def misfit(self, observed: np.ndarray, predicted: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """How far log p(observed | predicted) lies below its peak. Finite for any prediction."""

    @abstractmethod
    def log_peak(self, observed: np.ndarray, sigma: np.ndarray) -> float:
        """The sum of those peaks, over (sites,)."""

    @abstractmethod
    def quantile(self, level: np.ndarray, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The least y at which the law's distribution function reaches the level."""

    @abstractmethod
    def deviation(
        self, predicted: np.ndarray, weights: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        """(sites,) The root of the mean of (y − h)² under a forecast (members, sites).

        With this error a Kalman update is the best linear one. An error taken from the observed
        value would give low readings more weight than high ones.
        """

    def equivalent_sigma(
        self, innovation: np.ndarray, variance: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        """For each observation, the Gaussian error that acts as its true one does."""
        return deviation

    def allows(self, observed: np.ndarray) -> np.ndarray:
        """Whether each value is one that the law `gives`."""
        return np.ones(observed.shape, bool)

    def stabilised(self, observed: np.ndarray) -> np.ndarray:
        """The values on a scale where their error is about σ, whatever their size."""
        return observed

    def distance(
        self, observed: np.ndarray, mean: np.ndarray, variance: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        """(sites,) How far each observation is from a forecast, in standard deviations:

            distance² = the least, over h, of (h − mean)² / variance + 2 misfit(y, h).

        For Gaussian noise that is (y − mean)² / (variance + σ²). Under a skewed law that ratio
        would make outliers of sound values, such as a count of 1 where 0.03 is expected.
        """
        least = 2 * self.misfit(observed, mean, sigma)
        # Shares of the way from the mean to y. The least may lie very near to either.
        for share in 1 / (1 + np.exp(np.linspace(-14, 14, 57))):
            step = share * (observed - mean)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                cost = step**2 / variance + 2 * self.misfit(observed, mean + step, sigma)
            least = np.fmin(least, cost)
        return np.sqrt(least)

    def farthest(self, chance: float) -> float:
        """The distance that the noise alone exceeds with this chance."""
        return float(np.sqrt(-2 * np.log(chance)))


def positive(predicted: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    """Predictions for a law that needs positive ones. Those below `least` are bent towards zero.

    They keep their order, so if no member is positive the weights still favour the highest.
    """
    return np.where(
        predicted >= least, predicted, least / (2 - np.minimum(predicted, least) / least)
    )


NOISES: Registry[type[Noise]] = Registry(__name__)
