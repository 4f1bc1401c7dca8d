"""The local ensemble transform Kalman filter. With one block it is the ETKF.

`ensemble_space` has the update, and `spread` the inflation.
"""

from dataclasses import dataclass

import numpy as np

from lpf_cli.filters.kalman.damping import damped
from lpf_cli.filters.kalman.ensemble_space import (
    MANY_MEMBERS,
    as_transform,
    shift_and_factors,
    shift_and_root,
    whitened,
)
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS
from lpf_cli.filters.spread.keys import Spreading
from lpf_cli.filters.window import Analysis, Engine, Window

SMALL_BLOCK = 4_000_000
"""Numbers in a block's members, up to which a copy of them is no burden."""


@FILTERS.add("etkf")
@dataclass
class Etkf(Spreading):
    def _whitened(self, seen: LocalObservations) -> tuple[np.ndarray, np.ndarray]:
        return whitened(seen.predicted, seen.observed, self.obs_inflation * seen.sigma, seen.taper)

    def transform(self, seen: LocalObservations, rng: np.random.Generator) -> np.ndarray:
        shift, root = shift_and_root(*self._whitened(seen), seen.single)
        return as_transform(shift, self.spread(root, seen))

    def update(
        self, states: np.ndarray, seen: LocalObservations, rng: np.random.Generator
    ) -> np.ndarray:
        """The same as `transform`, less the rotation, without forming any N×N matrix."""
        at_sites, innovation = self._whitened(seen)
        shift, left, right = shift_and_factors(at_sites, innovation, seen.single)
        inflation, ceiling = (each[:, None, None] for each in self.factors(seen))
        if (ceiling < inflation).any():  # `spread` gives c (I + c²/ρ² S Sᵀ)^−½.
            _, left, right = shift_and_factors(ceiling / inflation * at_sites, innovation)
        factors = (shift, left, right, ceiling)
        shift, left, right, ceiling = (each.astype(states.dtype) for each in factors)
        mean = states.mean(axis=1, keepdims=True)
        anomalies = states - mean
        mean += shift[:, None] @ anomalies
        anomalies += left @ (right @ anomalies)
        anomalies *= ceiling
        return np.add(anomalies, mean, out=anomalies)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        if self.inflation == "auto":
            window = damped(window, engine)
        if self._low_rank_pays(window, engine):
            return engine.update(window, Etkf.update, adjust=self.adjust(window))
        return engine.transform(window, Etkf.transform, adjust=self.adjust(window))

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
