"""Noise laws: the ε of y = h(value at a site) + σ ε, always with zero mean and unit variance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from lpf_cli.plugins.registry import Registry


@dataclass
class Noise(ABC):
    """The law of ε. A subclass's dataclass fields are its keys under `obs`."""

    gaussian: ClassVar[bool] = False

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray: ...

    @abstractmethod
    def misfit(self, residual: np.ndarray) -> np.ndarray:
        """log p(0) − log p(residual), for residuals in units of σ."""

    @abstractmethod
    def log_peak(self) -> float:
        """log p(0)."""

    def equivalent_sigma(
        self, innovation: np.ndarray, variance: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        """For each observation, the Gaussian error that acts as its true one does."""
        return sigma

    def quantile(self, level: np.ndarray) -> np.ndarray:
        return np.interp(level, *self._distribution)

    @cached_property
    def _distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """P(ε < edge), and the edges: by the midpoint rule, on cells that widen in the tails."""
        edges = np.sinh(np.linspace(-12, 12, 12_001))
        mass = np.exp(-self.misfit((edges[:-1] + edges[1:]) / 2)) * np.diff(edges)
        return np.cumsum(mass) / mass.sum(), edges[1:]


class ScaleMixture(Noise):
    """A heavy-tailed law that is a Gaussian of random variance."""

    @abstractmethod
    def variance_given(self, square: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """One over the expected precision of σ ε, given its square."""

    def equivalent_sigma(
        self, innovation: np.ndarray, variance: np.ndarray, sigma: np.ndarray
    ) -> np.ndarray:
        """A fixed point: the error gives the expected residual, which gives the error.

        With the forecast's `variance` P, an error variance R and k = R / (R + P), the residual
        after the analysis has the expected square (k · innovation)² + k P.
        """
        error = sigma**2
        for _ in range(8):
            kept = error / (error + variance)
            square = (kept * innovation) ** 2 + kept * np.maximum(variance, 0) + 1e-6 * sigma**2
            error = self.variance_given(square, sigma)
        return np.sqrt(error)


NOISES: Registry[type[Noise]] = Registry(__name__)
