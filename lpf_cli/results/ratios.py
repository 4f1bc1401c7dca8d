"""How a stored series is averaged: always as a ratio of sums.

The mean of a ratio is ruled by the cycles in which its denominator happens to be small: a lost
filter that crosses the truth, or a field that passes through zero. So each series is taken apart
into a numerator and a denominator, which for most of them is just one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpf_cli.results.variables import STAGES

NEAR_ZERO = 0.25
"""A truth passes near zero if its size falls below this share of its mean size."""


class Ratio(NamedTuple):
    """The series (top / bottom) ** power. Both are zero where it has no value."""

    top: np.ndarray
    bottom: np.ndarray
    power: float = 1.0

    @classmethod
    def of(cls, top: np.ndarray, bottom: np.ndarray | float = 1.0, power: float = 1.0) -> "Ratio":
        known = ~(np.isnan(top) | np.isnan(bottom))
        return cls(np.where(known, top, 0.0), np.where(known, bottom, 0.0), power)

    def pooled(self, add_up: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The value over whatever `add_up` sums: time, a moving window, or blocks."""
        with np.errstate(all="ignore"):
            return np.asarray((add_up(self.top) / add_up(self.bottom)) ** self.power)


def ratio_of(name: str, read: Callable[[str], np.ndarray], particles: int) -> Ratio:
    """The parts of a variable, from the stored ones that `read` gives."""
    stage, _, score = name.partition("/")
    values = read(name)
    with np.errstate(all="ignore"):
        if stage in STAGES and score == "spread_error":
            variance = (1 + 1 / particles) * read(f"{stage}/spread") ** 2
            return Ratio.of(variance, read(f"{stage}/rmse_mean") ** 2, 0.5)
        if stage in STAGES and score in ("emre", "rb", "res"):
            error = read(f"{stage}/rmse_mean")
            size = error / read(f"{stage}/rb")  # Of the truth; unknown where there is no error.
            top = np.where((size == 0) & (score == "rb"), error, values * size)
            # The paper's plain mean stands while the truth keeps well away from zero.
            dips = (size < NEAR_ZERO * Ratio.of(size).pooled(lambda a: a.sum(axis=0))).any(axis=0)
            return Ratio.of(np.where(dips, top, values), np.where(dips, size, 1.0))
        kind, _, measure = score.partition("_")
        if stage in STAGES and kind in ("holdout", "predictive") and measure != "count":
            count, power = read(f"{stage}/{kind}_count"), 0.5 if measure == "rmse" else 1
            return Ratio.of(values ** (1 / power) * count, count, power)
        if score == "innovation_ratio":
            count = read("diagnostics/observations")
            return Ratio.of(values * count, count)
    return Ratio.of(values)
