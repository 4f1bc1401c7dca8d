"""What a weighted ensemble predicts for observations, their own noise included."""

import numpy as np
import scipy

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


def crps_and_levels(
    predicted: np.ndarray,
    weights: np.ndarray,
    observed: np.ndarray,
    sigma: np.ndarray,
    noise: Noise,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each site, the CRPS of the law of h(x) with its noise, and that law's probabilities below
    the observation and up to it. The two differ for counts.

    A lattice rule pairs quantiles of h(x) with quantiles of the noise, which gives an equally
    weighted sample of that law with no random error. Its CRPS is twice the mean pinball loss.
    """
    paired = LEVELS[np.arange(POINTS) * STRIDE % POINTS]
    if noise.additive:  # Subtracting first keeps the digits of a σ far below the values.
        excess = noise.quantile(
            paired, quantiles(predicted - observed, weights, LEVELS), sigma[:, None]
        )
    else:
        excess = noise.quantile(paired, quantiles(predicted, weights, LEVELS), sigma[:, None])
        excess -= observed[:, None]
    excess.sort(axis=1)
    crps = 2 * (np.maximum(excess, 0).sum(axis=1) - excess @ LEVELS) / POINTS
    below, up_to = (np.count_nonzero(side, axis=1) / POINTS for side in (excess < 0, excess <= 0))
    return crps, below, up_to


def normal_crps(error: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The CRPS of a normal law with that standard deviation, whose mean is off by `error`."""
    z = error / (np.sqrt(2) * deviation)
    spread = deviation * (np.sqrt(2) * np.exp(-z * z) - 1) / np.sqrt(np.pi)
    return error * scipy.special.erf(z) + spread


def covered(below: np.ndarray, up_to: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Whether each observation lies between two levels. A count on the edge lies there in part,
    or else a calibrated forecast of small counts would cover too many."""
    inside = ((below > band[0]) & (below < band[1])).astype(float)
    overlap = np.clip(up_to, *band) - np.clip(below, *band)
    return np.divide(overlap, up_to - below, out=inside, where=up_to > below)
