"""Laws of the form y = h + σ ε, where ε has zero mean and unit variance."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from lpf_cli.observations.noises import Noise


class Additive(Noise):
    """A subclass gives the law of ε."""

    additive = True

    @abstractmethod
    def unit_draw(self, rng: np.random.Generator, count: int) -> np.ndarray: ...

    @abstractmethod
    def unit_misfit(self, residual: np.ndarray) -> np.ndarray:
        """log p(0) − log p(residual), for residuals in units of σ."""

    @abstractmethod
    def unit_log_peak(self) -> float:
        """log p(0)."""

    def unit_quantile(self, level: np.ndarray) -> np.ndarray:
        return np.interp(level, *self._distribution)

    def draw(self, rng: np.random.Generator, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return exact + sigma * self.unit_draw(rng, len(exact))

    def misfit(self, observed: np.ndarray, predicted: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return self.unit_misfit((observed - predicted) / sigma)

    def log_peak(self, observed: np.ndarray, sigma: np.ndarray) -> float:
        return len(observed) * self.unit_log_peak() - float(np.log(sigma).sum())

    def quantile(self, level: np.ndarray, exact: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        return exact + sigma * self.unit_quantile(level)

    def deviation(
        self, predicted: np.ndarray, weights: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        return sigma

    def distance(
        self, observed: np.ndarray, mean: np.ndarray, variance: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        return np.abs(observed - mean) / np.sqrt(variance + sigma**2)

    def farthest(self, chance: float) -> float:
        return float(np.abs(self.unit_quantile(np.array([chance, 1 - chance]))).max())

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """P(ε < edge), and the edges: by the midpoint rule, on cells that widen in the tails."""
        edges = np.sinh(np.linspace(-12, 12, 12_001))
        mass = np.exp(-self.unit_misfit((edges[:-1] + edges[1:]) / 2)) * np.diff(edges)
        return np.cumsum(mass) / mass.sum(), edges[1:]


class ScaleMixture(Additive):
    """A heavy-tailed law that is a Gaussian of random variance."""

    @abstractmethod
    def variance_given(self, square: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """One over the expected precision of σ ε, given its square."""

    def equivalent_sigma(
        self, innovation: np.ndarray, variance: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        """A fixed point: the error gives the expected residual, which gives the error.

        With the forecast's `variance` P, an error variance R and k = R / (R + P), the residual
        after the analysis has the expected square (k · innovation)² + k P.
        """
        error = stated = deviation**2
        for _ in range(8):
            kept = error / (error + variance)
            square = (kept * innovation) ** 2 + kept * np.maximum(variance, 0) + 1e-6 * stated
            error = self.variance_given(square, deviation)
        return np.sqrt(error)
