"""Many piecewise linear functions at once, each a row of a table."""

import numpy as np


def interpolated(
    at: np.ndarray, row: np.ndarray, knots: np.ndarray, heights: np.ndarray
) -> np.ndarray:
    """`np.interp` of each entry of `at` on its own `row` of ascending `knots` and their `heights`.

    The rows are laid end to end, each scaled to [0, 1] and with a gap after it.
    """
    first, span = knots[:, 0], np.ptp(knots, axis=1).clip(1e-300)
    laid = (knots - first[:, None]) / span[:, None] + 2 * np.arange(len(knots))[:, None]
    within = np.clip(at - first[row], 0, span[row]) / span[row]
    return np.interp(within + 2 * row, laid.ravel(), heights.ravel())
