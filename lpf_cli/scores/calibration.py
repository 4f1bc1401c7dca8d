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
    return (1 + 1 / len(case.weights)) ** 0.5 * case.spread / case.error_rms


@score("points at each rank", dimensions="field rank")
def rank_histogram(case: Case) -> np.ndarray:
    return case.rank_counts.T.astype(np.int32)


@score("share of points where the central 50% interval holds the truth")
def coverage_50(case: Case) -> np.ndarray:
    return _coverage(case.rank_counts, 0.5)


@score("share of points where the central 90% interval holds the truth")
def coverage_90(case: Case) -> np.ndarray:
    return _coverage(case.rank_counts, 0.9)


def _coverage(counts: np.ndarray, level: float) -> np.ndarray:
    sums = _central_and_all(len(counts), level).dot(counts)
    return sums[0] / sums[1]


@cache
def _central_and_all(ranks: int, level: float) -> np.ndarray:
    """(2, ranks): how much of each rank lies in the central interval, and ones."""
    edges = np.clip(np.arange(ranks + 1), ranks * (1 - level) / 2, ranks * (1 + level) / 2)
    return np.stack([np.diff(edges), np.ones(ranks)])
