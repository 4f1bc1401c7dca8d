"""What a smoother does when its iterations end far from the observations.

They have then found a false minimum, or the truth has left the ensemble. A linear update of the
forecast has no false minima. With a wider prior and a narrower taper it can follow the
observations at once, and the next cycle's iterations start near the truth again.
"""

import numpy as np

from lpf_cli.filters.kalman.ensemble_space import as_transform, shift_and_root, whitened
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.particle.site_weights import Matched
from lpf_cli.filters.window import Engine, Window

UNLIKELY = 2.8
"""Standard deviations of χ². A sound analysis lies below its mean, as it has seen the errors."""
NARROWING = 12
"""The power of the taper, which divides its radius by about the root of that."""
WIDENING = (1.15, 3.5)
"""The least and the largest factor on the forecast's anomalies."""


def misses(states: np.ndarray, rerun: Window, engine: Engine, sigma: np.ndarray) -> bool:
    """Whether an analysis, made from this rerun, is too far from the observations."""
    observations, network, values = rerun.observations, rerun.observations.network, rerun.values
    if isinstance(observations, Matched) or not (network.identity and observations.noise.gaussian):
        return False  # The residuals of a sound analysis would not follow the χ² law.
    if states is not rerun.forecast:
        now = engine.time(rerun.cycle)
        values = values + network.read_all(states, now) - network.read_all(rerun.forecast, now)
    residual = (observations.observed - engine.mean(network.predict(values))) / sigma
    return bool(residual @ residual > len(residual) + UNLIKELY * np.sqrt(2 * len(residual)))


def linear_update(seen: LocalObservations, sigma: np.ndarray) -> np.ndarray:
    """The ETKF's transform for the prior widened by λ, where λ² tr(S Sᵀ) = |d|² − tr R."""
    taper = seen.taper**NARROWING
    anomalies, innovation = whitened(seen.predicted, seen.observed, sigma[seen.sites], taper)
    degrees = anomalies.shape[1] - 1
    excess = degrees * np.sum(innovation**2, axis=1) - taper.sum(axis=1)
    expected = np.sum(anomalies**2, axis=(1, 2))
    ratio = np.divide(excess, expected, out=np.zeros_like(excess), where=expected > 0)
    least, most = WIDENING
    widening = np.minimum(least * np.sqrt(ratio.clip(min=1)), most)
    widening = 1 + (widening - 1) * taper.sum(axis=1).clip(max=1)  # None where none is seen.
    shift, root = shift_and_root(widening[:, None, None] * anomalies, innovation, seen.single)
    return as_transform(widening[:, None] * shift, widening[:, None, None] * root)
