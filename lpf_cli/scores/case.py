"""What a score is given, and how it declares itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpf_cli import kernels
from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.registry import Registry
from lpf_cli.scores.pointwise import survey, variance_correction


class Case:
    """Members fⁱ with weights wⁱ and mean m, beside the truth f, at one time.

    `members` (members, fields, points), `truth` (fields, points) and the `maps` of
    `pointwise.py` hold this rank's active points; `mean` averages such an array over the domain.
    The other attributes are ready-made means, with fields on their last axis.
    """

    def __init__(
        self,
        members: np.ndarray,
        weights: np.ndarray,
        truth: np.ndarray,
        observed: np.ndarray,
        workers: Workers,
        team: Team,
    ) -> None:
        self.members, self.weights, self.truth, self._team = members, weights, truth, team
        self.maps, squares = survey(members, truth, weights, workers)
        sums = team.total(kernels.survey.totals(self.maps, squares, truth, observed))
        count, self._points = len(weights), sums[0, 0]
        means = sums / self._points
        roots = np.sqrt(means)
        self.correction = variance_correction(weights)
        self.truth_rms = roots[1]
        self.error_rms = roots[2]
        """The root mean square of m − f."""
        self.spread = roots[3] * self.correction**0.5
        self.crps = means[4]
        at_sites = sums[6:8] / sums[5, 0]
        self.observed_rmse, self.observed_crps = at_sites[0], at_sites[1]
        self.member_error_rms = roots[8 : 8 + count]
        """(members, fields): the root mean square of fⁱ − f."""
        self.anomaly_rms = roots[8 + count : 8 + 2 * count]
        """(members, fields): the root mean square of fⁱ − m."""
        self.rank_counts = sums[8 + 2 * count :]
        """(members + 1, fields): the points with 0, 1, … members below the truth."""

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of `values` (..., points) over the domain."""
        return np.asarray(self._team.total(values.sum(axis=-1, dtype=float)) / self._points)


Formula = Callable[[Case], np.ndarray]


class Score(NamedTuple):
    formula: Formula
    meaning: str
    needs_truth: bool
    dimensions: str


SCORES: Registry[Score] = Registry("lpf_cli.scores")


def score(
    meaning: str, needs_truth: bool = True, dimensions: str = "field"
) -> Callable[[Formula], Formula]:
    """Store a function's value in every cycle, as `forecast/NAME` and `analysis/NAME`."""

    def declare(formula: Formula) -> Formula:
        SCORES.add(formula.__name__)(Score(formula, meaning, needs_truth, dimensions))
        return formula

    return declare
