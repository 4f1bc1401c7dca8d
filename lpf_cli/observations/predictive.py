"""What a weighted ensemble predicts for observations, their own noise included."""

import numpy as np

from lpf_cli.observations.noises import Noise

POINTS, STRIDE = 610, 377
"""Consecutive Fibonacci numbers, whose lattice covers the unit square most evenly."""
LEVELS = (np.arange(POINTS) + 0.5) / POINTS


def quantiles(predicted: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(members, sites) → (sites, levels): the member whose cumulative weight reaches the level."""
    if weights.min() == weights.max():
        return np.sort(predicted.T, axis=1).take(np.searchsorted(weights.cumsum(), levels), axis=1)
    order = np.argsort(predicted.T, axis=1)
    cumulative = np.cumsum(weights[order], axis=1)
    # Each site's weights are lifted by its number, so that one search serves all.
    site = np.arange(len(order))[:, None]
    found = np.searchsorted((cumulative + site).ravel(), levels + site)
    return predicted[order.ravel()[found], site]


def crps_and_level(
    predicted: np.ndarray,
    weights: np.ndarray,
    observed: np.ndarray,
    sigma: np.ndarray,
    noise: Noise,
) -> tuple[np.ndarray, np.ndarray]:
    """For each site, the CRPS of the law of h(x) + σ ε, and its probability below the observation.

    A lattice rule pairs quantiles of h(x) with quantiles of ε, which gives an equally weighted
    sample of that law with no random error. Its CRPS is twice the mean pinball loss.
    """
    errors = noise.quantile(LEVELS)[np.arange(POINTS) * STRIDE % POINTS]
    excess = quantiles(predicted - observed, weights, LEVELS)
    excess += sigma[:, None] * errors
    excess.sort(axis=1)
    crps = 2 * (np.maximum(excess, 0).sum(axis=1) - excess @ LEVELS) / POINTS
    return crps, np.count_nonzero(excess < 0, axis=1) / POINTS
