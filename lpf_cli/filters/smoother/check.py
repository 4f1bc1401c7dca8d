"""Whether a rerun has earned its place beside the linear update of the forecast.

In a linear model without a taper the two are the same. A rerun gains where the window is
nonlinear. It loses where the steps find a false minimum, where the flow carries a correction out
of the taper, or where the model cannot bear the corrected starts. Both have used the observations
alike, so the one that lies nearer to them is taken to lie nearer to the truth.
"""

from collections.abc import Callable

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.window import Engine, Window

CLEARLY = 3.0
"""Standard deviations by which a rerun must be worse, since it is the better one in most cycles."""


def moved_mean(
    predicted: np.ndarray,
    shift_of: Callable[[LocalObservations], np.ndarray],
    window: Window,
    engine: Engine,
) -> np.ndarray:
    """(sites,) The mean of all members' `predicted` after each block's shift, as a merge blends."""
    mean, cells = predicted.mean(axis=0), window.observations.sites.cell

    def change(seen: LocalObservations) -> tuple[np.ndarray, np.ndarray]:
        weights = engine.blocks.weights_at(seen.block[:, None], cells[seen.sites])
        anomalies = predicted.T[seen.sites] - mean[seen.sites, None]
        moves = (anomalies @ shift_of(seen)[..., None])[..., 0]
        sites, which = np.unique(seen.sites.ravel(), return_inverse=True)
        return sites, np.bincount(which, (weights * (seen.taper > 0) * moves).ravel(), len(sites))

    total = np.zeros(len(mean))
    for sites, moves in engine.in_order(engine.each(window, change)):
        total[sites] += moves
    return mean + total


def clearly_worse(residual: np.ndarray, other: np.ndarray) -> bool:
    """Of two estimates' residuals in units of σ.

    The observations' noise moves the difference of their χ² by 2 |residual − other|.
    """
    noise = max(1.0, float(np.mean(other**2))) ** 0.5
    excess = residual @ residual - other @ other
    return not excess <= CLEARLY * 2 * noise * np.linalg.norm(residual - other)
