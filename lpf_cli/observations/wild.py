"""Telling a wild value from a forecast that is merely bad.

A bad forecast is far from many observations, by distances that run on from small to large. A wild
value stands apart: a wide gap lies between it and the rest.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

ORDINARY = 3.0
"""Standard deviations within which nothing counts as a gap."""


class Source(Protocol):
    """The file that observations came from."""

    place: Callable[[int], str]
    """How a user would find a row."""
    number: Callable[[int], int]
    """The number that `place` gives it."""

    def usual_range(self, field: int) -> tuple[float, float]:
        """Bounds that leave out only those of a field's stabilised values that stand apart."""


def gap(distances: np.ndarray, least: float) -> float:
    """The distance beyond which values stand apart, or infinity. At most half of them can.

    A gap is a step to three times the distance before it, or more where few values lie before it,
    since few values leave wide gaps by chance. Distances below `least` count as `least`.
    """
    ordered = np.maximum(np.sort(distances), least)
    before = np.arange((len(ordered) + 1) // 2, len(ordered))
    bounds = (3 + 30 / before) * ordered[before - 1]
    return float(bounds[ordered[before] > bounds].min(initial=np.inf))


def usual_range(values: np.ndarray, sigma: float) -> tuple[float, float]:
    """Each distinct value counts once, so a fill value stands apart however often it is used."""
    distinct = np.unique(values)
    centre = float(np.median(distinct if len(distinct) > 2 else values))
    reach = gap(np.abs(distinct - centre), ORDINARY * sigma)
    return centre - reach, centre + reach
