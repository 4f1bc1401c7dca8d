"""The two searches of a tempering stage, for a stack of blocks."""

import math

import numpy as np

from lpf_cli.kernels.jit import kernel, piece


@piece
def _ess(log_weights: np.ndarray, log_likelihood: np.ndarray, power: float) -> float:
    peak = -np.inf
    for i in range(len(log_weights)):
        peak = max(peak, log_weights[i] + power * log_likelihood[i])
    total = squares = 0.0
    for i in range(len(log_weights)):
        weight = math.exp(log_weights[i] + power * log_likelihood[i] - peak)
        total += weight
        squares += weight * weight
    return total * total / squares


@kernel
def largest_power(
    log_weights: np.ndarray, log_likelihood: np.ndarray, most: np.ndarray, ess: float
) -> np.ndarray:
    """For each row, the power of the likelihood, up to `most`, that brings the ESS down to `ess`.

    It may be anywhere between 1e-30 and 1, so a bracket is found before bisecting.
    """
    powers = np.empty(len(most))
    for row in range(len(most)):
        prior, likelihood, low = log_weights[row], log_likelihood[row], most[row]
        enough = _ess(prior, likelihood, low) >= ess
        # The search gives up if the carried weights alone are below the target.
        while not enough and low >= 1e-30:
            low /= 8
            enough = _ess(prior, likelihood, low) >= ess
        high = 8 * low
        for _ in range(7 if enough and low < most[row] else 0):
            middle = math.sqrt(low * high)
            if _ess(prior, likelihood, middle) >= ess:
                low = middle
            else:
                high = middle
        powers[row] = low
    return powers


@kernel
def resample(weights: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Stochastic universal sampling of each row: every slot's parent. A survivor is its own."""
    rows, count = weights.shape
    parents, copies = np.empty((rows, count), np.int64), np.zeros((rows, count), np.int64)
    for row in range(rows):
        last = count - 1
        while weights[row, last] == 0:  # Rounding must not hand a copy to a particle of no weight.
            last -= 1
        source, reached = 0, weights[row, 0]
        for pick in range(count):
            while source < last and reached <= (pick + uniforms[row]) / count:
                source += 1
                reached += weights[row, source]
            copies[row, source] += 1
        source = 0
        for slot in range(count):
            parents[row, slot] = slot
            if copies[row, slot] == 0:
                while copies[row, source] < 2:
                    source += 1
                parents[row, slot] = source
                copies[row, source] -= 1
    return parents
