"""Scores of an ensemble against a truth. docs/scores.md has the formulas.

Scoring is in two steps, so that ranks can add up their `totals` in between.
"""

import math
from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, piece, summing_kernel
from lpf_cli.scores.pointwise import BELOW, CRPS, ERROR, VARIANCE

SCORES = (
    "emre",
    "rb",
    "res",
    "rmse",
    "crps",
    "rmse_mean",
    "spread",
    "crps_domain",
    "spread_error",
    "coverage_50",
    "coverage_90",
)
_TRUTH, _ERROR, _VARIANCE, _CRPS, _SITE_RMSE, _SITE_CRPS, _SITES, _SUMS = range(8)


@summing_kernel
def totals(maps: Any, squares: Any, truth: Any, cells: Any) -> Any:
    """Sums over points, with `cells` the observed ones: (fields, _SUMS + 3·members + 1).

    After the sums come the members' two kinds of squared distance, then the rank histogram.
    """
    _, fields, members = squares.shape
    out = np.zeros((fields, _SUMS + 3 * members + 1))
    for field in range(fields):
        error, variance = maps[ERROR, field], maps[VARIANCE, field]
        crps, below, true, row = maps[CRPS, field], maps[BELOW, field], truth[field], out[field]
        norm = wrong = spread = score = 0.0
        for p in range(len(error)):
            norm += np.float64(true[p]) ** 2
            wrong += np.float64(error[p]) ** 2
            spread += variance[p]
            score += crps[p]
        row[_TRUTH], row[_ERROR], row[_VARIANCE], row[_CRPS] = norm, wrong, spread, score
        for p in cells:
            row[_SITE_RMSE] += math.sqrt(np.float64(error[p]) ** 2 + variance[p])
            row[_SITE_CRPS] += crps[p]
        row[_SITES] = len(cells)
        for m in range(members):
            row[_SUMS + m], row[_SUMS + members + m] = squares[0, field, m], squares[1, field, m]
        for p in range(len(error)):
            if error[p] != 0 or variance[p] != 0:  # A value fixed by a wall has no rank.
                row[_SUMS + 2 * members + min(int(below[p] * members + 0.5), members)] += 1
    return out


@piece
def _coverage(histogram: Any, level: float) -> float:
    """How often the truth lies in the central interval. A bin on its edge counts in part."""
    bins = len(histogram)
    low, high = bins * (1 - level) / 2, bins * (1 + level) / 2
    inside = total = 0.0
    for k in range(bins):
        inside += histogram[k] * max(0.0, min(k + 1.0, high) - max(float(k), low))
        total += histogram[k]
    return inside / total


@kernel
def scores(sums: Any, weights: Any, points: int) -> Any:
    """The `SCORES` (scores, fields) and the rank histogram (fields, members + 1)."""
    members = len(weights)
    unbiased = members / (members - 1)
    out = np.empty((len(SCORES), len(sums)))
    for field in range(len(sums)):
        row = sums[field]
        norm = math.sqrt(row[_TRUTH])
        from_truth = from_mean = 0.0
        for m in range(members):
            from_truth += weights[m] * math.sqrt(row[_SUMS + m])
            from_mean += weights[m] * math.sqrt(row[_SUMS + members + m])
        error = math.sqrt(row[_ERROR] / points)
        spread = math.sqrt(unbiased * row[_VARIANCE] / points)
        histogram = row[_SUMS + 2 * members :]
        values = (
            from_truth / norm,
            math.sqrt(row[_ERROR]) / norm,
            unbiased * from_mean / norm,
            row[_SITE_RMSE] / row[_SITES],
            row[_SITE_CRPS] / row[_SITES],
            error,
            spread,
            row[_CRPS] / points,
            math.sqrt(1 + 1 / members) * spread / error,
            _coverage(histogram, 0.5),
            _coverage(histogram, 0.9),
        )
        for k in range(len(values)):
            out[k, field] = values[k]
    return out, sums[:, _SUMS + 2 * members :]
