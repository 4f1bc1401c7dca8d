"""The keys that all filters with a Kalman step have, and where they act on its spread."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lpf_cli.filters.kalman.ensemble_space import random_rotation
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Diagnostic, Merging, Problem
from lpf_cli.filters.spread.ceiling import capped, inflated
from lpf_cli.filters.window import Adjust, Window
from lpf_cli.keys.declaration import POSITIVE, Range, between, key

MOST_ROTATED = 200
"""Members up to which a rotation, at N³ operations, is cheap."""


@dataclass
class Spreading(Merging):
    """Every ensemble that a filter carries forward goes through `spread`, and then `adjust`."""

    inflation: float | Literal["auto"] = key(
        1.0,
        "factor on the analysis anomalies; auto: from the innovations, up to a ceiling",
        POSITIVE,
        search=Range(1.001, 1.5, log=True, origin=1),
    )
    relaxation: float = key(0.0, "relaxation to prior spread", between(0, 1))
    rotation: bool | Literal["auto"] = key(
        False, "rotate the anomalies at random; auto: where that helps", search=[False, True]
    )
    obs_inflation: float = key(1.0, "factor on σ in the analysis", POSITIVE)

    matrices = 6
    shortens = True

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

    def spare_ensembles(self) -> float:
        return 1  # The last forecast, for a step that has to be shortened.

    def declared(self) -> dict[str, Diagnostic]:
        shortened = Diagnostic("members whose last step was shortened", np.int32(0), False)
        return super().declared() | {"shortened": shortened}

    def factors(self, seen: LocalObservations) -> tuple[np.ndarray, np.ndarray]:
        """(blocks,) The inflation, and its ceiling for a direction that nothing observes."""
        if self.inflation == "auto":
            assert seen.allowance is not None
            return seen.allowance.inflation[seen.block], seen.allowance.ceiling[seen.block]
        # Inflation makes up for what an analysis wrongly removes. So a block that sees less than
        # one whole observation gets that share of it.
        inflation = 1 + (self.inflation - 1) * np.minimum(seen.taper.sum(axis=1), 1)
        return inflation, inflation

    def spread(self, root: np.ndarray, seen: LocalObservations) -> np.ndarray:
        """The root, rotated and inflated. All blocks rotate alike, so that they still fit."""
        if self.rotation:
            root = random_rotation(root.shape[1], seen.common_rng()) @ root
        return inflated(root, *self.factors(seen))

    def adjust(self, window: Window) -> Adjust | None:
        """What follows the merge, if anything."""
        allowance = window.allowance

        def adjusted(before: np.ndarray, after: np.ndarray, field: int | None) -> np.ndarray:
            if self.relaxation:
                after = relaxed(before, after, self.relaxation)
            if allowance is None:
                return after
            return capped(before, after, 0 if field is None else allowance.widest[field])

        return adjusted if self.relaxation or allowance else None


def relaxed(before: np.ndarray, after: np.ndarray, share: float) -> np.ndarray:
    """spread ← (1 − α) · analysis spread + α · forecast spread (Whitaker and Hamill, 2012)"""
    mean, spread = after.mean(axis=0), after.std(axis=0)
    ratio = np.divide(before.std(axis=0), spread, out=np.ones_like(spread), where=spread > 0)
    return mean + (1 + share * (ratio - 1)) * (after - mean)
