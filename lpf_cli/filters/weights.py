"""Importance weights, kept as logarithms in float64, and resampling from them."""

import math
from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel


@kernel
def reweigh(log_weights: Any, log_likelihood: Any, power: float, out: Any) -> tuple[float, float]:
    """Fill `out` with w·likelihood^power, normalised. Returns the ESS and the log of the sum."""
    peak = -np.inf
    for i in range(len(out)):
        out[i] = log_weights[i] + power * log_likelihood[i]
        peak = max(peak, out[i])
    total = squares = 0.0
    for i in range(len(out)):
        out[i] = math.exp(out[i] - peak)
        total += out[i]
        squares += out[i] * out[i]
    for i in range(len(out)):
        out[i] /= total
    return total * total / squares, peak + math.log(total)


class Weights:
    """Log-weights `log`, the `normalised` weights, and their effective sample size `ess`."""

    def __init__(self, log: np.ndarray) -> None:
        self.log = log
        self.normalised = np.empty(len(log))
        self.ess, self.log_total = reweigh(log, np.zeros(len(log)), 0.0, self.normalised)

    @classmethod
    def equal(cls, count: int) -> "Weights":
        return cls(np.zeros(count))

    def times(self, log_likelihood: np.ndarray) -> "Weights":
        """The updated weights. Their `log_total` is the log of the mean likelihood."""
        return Weights(self.log_normalised + log_likelihood)

    @property
    def log_normalised(self) -> np.ndarray:
        return self.log - self.log_total


@kernel
def resample(weights: Any, uniform: float) -> Any:
    """Stochastic universal sampling: each slot's parent. A survivor is its own parent."""
    count = len(weights)
    copies = np.zeros(count, np.int64)
    last = count - 1
    while weights[last] == 0:  # Rounding must not hand a copy to a particle of no weight.
        last -= 1
    source, reached = 0, weights[0]
    for pick in range(count):
        while source < last and reached <= (pick + uniform) / count:
            source += 1
            reached += weights[source]
        copies[source] += 1
    parents = np.arange(count)
    source = 0
    for slot in range(count):
        if copies[slot] == 0:
            while copies[source] < 2:
                source += 1
            parents[slot] = source
            copies[source] -= 1
    return parents


@kernel
def largest_power(
    log_weights: Any, log_likelihood: Any, most: float, ess: float, out: Any
) -> float:
    """The power of the likelihood, up to `most`, that brings the ESS down to `ess`.

    It may be anywhere between 1e-30 and 1, so a bracket is found before bisecting.
    """
    if reweigh(log_weights, log_likelihood, most, out)[0] >= ess:
        return most
    low = most / 8
    while reweigh(log_weights, log_likelihood, low, out)[0] < ess:
        if low < 1e-30:  # The carried weights alone are below the target.
            return low
        low /= 8
    high = 8 * low
    for _ in range(7):
        middle = math.sqrt(low * high)
        if reweigh(log_weights, log_likelihood, middle, out)[0] >= ess:
            low = middle
        else:
            high = middle
    return low


@kernel
def tempering_stage(
    log_weights: Any, log_likelihood: Any, remaining: float, ess: float, last: bool, uniform: float
) -> Any:
    """Assimilate as much of the `remaining` power as keeps the ESS, or all of it if `last`.

    Returns the power, each slot's parent, the stage's log-evidence, and whether `last` forced a
    larger power than the ESS allows. Resets `log_weights` to equal.
    """
    weights = np.empty(len(log_weights))
    power = largest_power(log_weights, log_likelihood, remaining, ess, weights)
    forced = last and power < remaining
    if forced:
        power = remaining
    _, log_evidence = reweigh(log_weights, log_likelihood, power, weights)
    log_weights[:] = -math.log(len(log_weights))
    return power, resample(weights, uniform), log_evidence, forced
