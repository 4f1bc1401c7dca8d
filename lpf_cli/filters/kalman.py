"""The local ensemble transform Kalman filter. With one block it is the ETKF.

`ensemble_space` has the update. Here is what keeps the ensemble from growing too sure of itself.
"""

from dataclasses import dataclass

import numpy as np

from lpf_cli.filters.ensemble_space import (
    as_transform,
    random_rotation,
    shift_and_factors,
    shift_and_root,
    whitened,
)
from lpf_cli.filters.named import FILTERS, Localizing, Merging
from lpf_cli.filters.seen import Seen
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys import POSITIVE, Range, between, key

MANY_MEMBERS = 100
SMALL_BLOCK = 4_000_000
"""Numbers in a block's members, up to which a copy of them is no burden."""


@dataclass
class Spreading(Merging):
    """The keys that all filters with a Kalman step have."""

    inflation: float = key(
        1.0,
        "factor on the analysis anomalies",
        POSITIVE,
        search=Range(1.001, 1.5, log=True, origin=1),
    )
    relaxation: float = key(0.0, "relaxation to prior spread", between(0, 1))
    rotation: bool = key(False, "rotate the anomalies at random", search=[False, True])
    obs_inflation: float = key(1.0, "factor on σ in the analysis", POSITIVE)

    matrices = 6

    def inflation_of(self, seen: Seen) -> np.ndarray:
        """(blocks, 1, 1) Inflation makes up for what an analysis wrongly removes. So a block that
        sees less than one whole observation gets that share of it."""
        share = np.minimum(seen.taper.sum(axis=1), 1)
        return (1 + (self.inflation - 1) * share)[:, None, None]

    def spread(self, root: np.ndarray, seen: Seen) -> np.ndarray:
        """The root, inflated and rotated. All blocks rotate alike, so that they still fit."""
        if self.rotation:
            root = random_rotation(root.shape[1], seen.common_rng()) @ root
        return self.inflation_of(seen) * root

    def relaxed(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """spread ← (1 − α) · analysis spread + α · forecast spread (Whitaker and Hamill, 2012)"""
        mean, spread = after.mean(axis=0), after.std(axis=0)
        ratio = np.divide(before.std(axis=0), spread, out=np.ones_like(spread), where=spread > 0)
        return mean + (1 + self.relaxation * (ratio - 1)) * (after - mean)


@FILTERS.add("etkf")
@dataclass
class Etkf(Spreading):
    def _whitened(self, seen: Seen) -> tuple[np.ndarray, np.ndarray]:
        return whitened(seen.predicted, seen.observed, self.obs_inflation * seen.sigma, seen.taper)

    def transform(self, seen: Seen, rng: np.random.Generator) -> np.ndarray:
        shift, root = shift_and_root(*self._whitened(seen))
        return as_transform(shift, self.spread(root, seen))

    def update(self, states: np.ndarray, seen: Seen, rng: np.random.Generator) -> np.ndarray:
        """The same as `transform`, less the rotation, without forming any N×N matrix."""
        factors = (*shift_and_factors(*self._whitened(seen)), self.inflation_of(seen))
        shift, left, right, inflation = (each.astype(states.dtype) for each in factors)
        mean = states.mean(axis=1, keepdims=True)
        anomalies = states - mean
        mean += shift[:, None] @ anomalies
        anomalies += left @ (right @ anomalies)
        anomalies *= inflation
        return np.add(anomalies, mean, out=anomalies)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        adjust = self.relaxed if self.relaxation else None
        if self._low_rank_pays(window, engine):
            return engine.update(window, Etkf.update, adjust=adjust)
        return engine.transform(window, Etkf.transform, adjust=adjust)

    def _low_rank_pays(self, window: Window, engine: Engine) -> bool:
        numbers = engine.members * window.forecast[0].size / engine.blocks.count
        return (
            not self.rotation
            and engine.members >= max(MANY_MEMBERS, 1.5 * engine.most_sites(window))
            and numbers <= SMALL_BLOCK
        )


@FILTERS.add("letkf")
@dataclass
class Letkf(Etkf, Localizing):
    pass
