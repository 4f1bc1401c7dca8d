"""How an ensemble of members fⁱ with weights wⁱ stands against a truth f, point by point."""

from typing import NamedTuple

import numpy as np

from lpf_cli import kernels
from lpf_cli.compute.workers import Workers, pieces

POINTS_PER_TASK = 4096
ERROR, VARIANCE, CRPS, BELOW = range(4)
_DEGENERATE = 1e-6


class Pointwise(NamedTuple):
    maps: np.ndarray
    """(4, fields, points): m − f, with m the mean; Σ wⁱ (fⁱ − m)²; the CRPS; Σ wⁱ [fⁱ < f]."""
    squares: np.ndarray
    """(2, fields, members): ‖fⁱ − f‖² and ‖fⁱ − m‖²."""


def variance_correction(weights: np.ndarray) -> float:
    """1 / (1 − Σ w²), which makes a weighted variance unbiased: N / (N − 1) for equal weights.

    It is bounded, so that the spread is zero and not 0/0 once one member has all the weight.
    """
    return 1 / max(1 - float(weights.dot(weights)), _DEGENERATE)


def survey(slab: np.ndarray, truth: np.ndarray, weights: np.ndarray, workers: Workers) -> Pointwise:
    """Compare a weighted `slab` (members, fields, points) with `truth` (fields, points)."""
    members, fields, points = slab.shape
    maps = np.empty((4, fields, points), slab.dtype)
    given = (
        np.ascontiguousarray(slab),
        np.ascontiguousarray(truth, slab.dtype),
        weights.astype(slab.dtype),
        kernels.survey.sorting_network(members),
    )
    # The tasks ignore the number of threads, so the sums do too.
    tasks = [(k, p.start, p.stop) for k in range(fields) for p in pieces(points, POINTS_PER_TASK)]
    parts = workers.map(lambda task: kernels.survey.survey(*given, *task, maps), tasks)
    squares = np.zeros((2, fields, members))
    for (field, _, _), part in zip(tasks, parts, strict=True):
        squares[:, field] += part
    return Pointwise(maps, squares)
