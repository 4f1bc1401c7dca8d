"""What keeps the ensemble of a Kalman step from growing too sure of itself."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lpf_cli.filters.kalman.ensemble_space import random_rotation
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Merging, Problem
from lpf_cli.filters.window import Adjust
from lpf_cli.keys.declaration import POSITIVE, Range, between, key

MOST_ROTATED = 200
"""Members up to which a rotation, at N³ operations, is cheap."""


@dataclass
class Spreading(Merging):
    """The keys that all filters with a Kalman step have."""

    inflation: float | Literal["auto"] = key(
        1.0,
        "factor on the analysis anomalies; auto: from the innovations",
        POSITIVE,
        search=Range(1.001, 1.5, log=True, origin=1),
    )
    relaxation: float = key(0.0, "relaxation to prior spread", between(0, 1))
    rotation: bool | Literal["auto"] = key(
        False, "rotate the anomalies at random; auto: where that helps", search=[False, True]
    )
    obs_inflation: float = key(1.0, "factor on σ in the analysis", POSITIVE)

    matrices = 6

    @property
    def adapted(self) -> set[str]:
        return super().adapted | ({"inflation"} if self.inflation == "auto" else set())

    def settled(self, problem: Problem) -> Self:
        chosen = super().settled(problem)
        if self.rotation == "auto":
            # A rotation would part each member from its passive fields.
            free = problem.members <= MOST_ROTATED and not problem.model.passive_fields
            chosen.rotation = free and self.inflation == "auto"
        return chosen

    def inflation_of(self, seen: LocalObservations) -> np.ndarray:
        """(blocks, 1, 1) Inflation makes up for what an analysis wrongly removes. So a block that
        sees less than one whole observation gets that share of it."""
        if self.inflation == "auto":
            assert seen.inflation is not None
            return seen.inflation[:, None, None]
        share = np.minimum(seen.taper.sum(axis=1), 1)
        return (1 + (self.inflation - 1) * share)[:, None, None]

    def spread(self, root: np.ndarray, seen: LocalObservations) -> np.ndarray:
        """The root, inflated and rotated. All blocks rotate alike, so that they still fit."""
        if self.rotation:
            root = random_rotation(root.shape[1], seen.common_rng()) @ root
        return self.inflation_of(seen) * root

    @property
    def adjust(self) -> Adjust | None:
        """What follows the merge, if anything."""
        return self._relaxed if self.relaxation else None

    def _relaxed(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """spread ← (1 − α) · analysis spread + α · forecast spread (Whitaker and Hamill, 2012)"""
        mean, spread = after.mean(axis=0), after.std(axis=0)
        ratio = np.divide(before.std(axis=0), spread, out=np.ones_like(spread), where=spread > 0)
        return mean + (1 + self.relaxation * (ratio - 1)) * (after - mean)
