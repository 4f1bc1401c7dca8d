"""What a score is given, and how it declares itself."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpf_cli import kernels
from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.plugins.registry import Registry
from lpf_cli.scores.pointwise import survey, variance_correction


class Case:
    """Members fⁱ with weights wⁱ and mean m, beside the truth f, at one time.

    `members` (members, fields, points), `truth` (fields, points) and the `maps` of
    `pointwise.py` hold this rank's active points; `mean` averages such an array over the domain.
    The other attributes are ready-made, for each field. |·| is a root mean square over the domain.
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
        means, self.rank_counts = kernels.survey.means(sums, weights, variance_correction(weights))
        self._points = means[0, 0]
        self.truth_size = means[1]  # |f|
        self.error = means[2]  # |m − f|
        self.spread = means[3]  # √(Σ wⁱ |fⁱ − m|² / (1 − Σ w²))
        self.crps = means[4]
        self.observed_rmse = means[5]  # The mean of √Σ wⁱ (fⁱ − f)² over observed points
        self.observed_crps = means[6]
        self.member_error = means[7]  # Σ wⁱ |fⁱ − f|
        self.member_anomaly = means[8]  # Σ wⁱ |fⁱ − m| / (1 − Σ w²)
        self.ranked = means[9]  # The sum of `rank_counts` (fields, members + 1)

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
