"""Whether the ensemble's spread is a fair statement of its error."""

from functools import cache

import numpy as np

from lpf_cli.scores.case import Case, score


@score("root mean ensemble variance, over the domain", needs_truth=False)
def spread(case: Case) -> np.ndarray:
    """The root of the mean of Σ wⁱ (fⁱ − m)² / (1 − Σ w²)."""
    return case.spread


@score("spread over error: 1 if calibrated, less if overconfident")
def spread_error(case: Case) -> np.ndarray:
    """√(1 + 1/N) spread / error, since the mean of N members has a sampling error of its own."""
    return (1 + 1 / len(case.weights)) ** 0.5 * case.spread / case.error


@score("points at each rank", dimensions="field rank")
def rank_histogram(case: Case) -> np.ndarray:
    return case.rank_counts


@score("share of points where the central 50% interval holds the truth")
def coverage_50(case: Case) -> np.ndarray:
    return _coverage(case, 0.5)


@score("share of points where the central 90% interval holds the truth")
def coverage_90(case: Case) -> np.ndarray:
    return _coverage(case, 0.9)


def _coverage(case: Case, level: float) -> np.ndarray:
    return case.rank_counts.dot(_central(len(case.weights) + 1, level)) / case.ranked


@cache
def _central(ranks: int, level: float) -> np.ndarray:
    """How much of each rank lies in the central interval."""
    return np.diff(np.clip(np.arange(ranks + 1), ranks * (1 - level) / 2, ranks * (1 + level) / 2))
