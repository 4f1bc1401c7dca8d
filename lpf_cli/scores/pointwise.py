"""How an ensemble of members fⁱ with weights wⁱ stands against a truth f, point by point."""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from lpf_cli import kernels
from lpf_cli.compute.workers import Workers

POINTS_PER_TASK = 2048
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
    slab, truth = np.ascontiguousarray(slab), np.ascontiguousarray(truth, slab.dtype)
    network = kernels.survey.sorting_network(members)

    def task(low: int) -> np.ndarray:
        high = low + POINTS_PER_TASK
        return kernels.survey.survey(slab, truth, weights, network, low, high, maps)

    # The tasks ignore the number of threads, so the sums do too.
    squares = workers.map(task, range(0, max(points, 1), POINTS_PER_TASK))
    return Pointwise(maps, reduce(add, squares))
