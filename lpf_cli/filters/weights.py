"""Importance weights, kept as logarithms in float64."""

import numpy as np


def normalise(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights that sum to one along the last axis, and the logarithm of the sum they had."""
    peak = log_weights.max(axis=-1, keepdims=True)
    weights = np.exp(log_weights - peak)
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (peak + np.log(total))[..., 0]


def effective_size(weights: np.ndarray) -> np.ndarray:
    """ESS = 1 / Σ w²"""
    return 1 / np.square(weights).sum(axis=-1)


class Weights:
    """Log-weights `log`, the `normalised` weights, and their effective sample size `ess`."""

    def __init__(self, log: np.ndarray) -> None:
        self.log = log
        self.normalised, log_total = normalise(log)
        self.ess, self.log_total = float(effective_size(self.normalised)), float(log_total)

    @classmethod
    def equal(cls, count: int) -> "Weights":
        return cls(np.zeros(count))

    def times(self, log_likelihood: np.ndarray) -> "Weights":
        """The updated weights. Their `log_total` is the log of the mean likelihood."""
        return Weights(self.log_normalised + log_likelihood)

    @property
    def log_normalised(self) -> np.ndarray:
        return self.log - self.log_total
