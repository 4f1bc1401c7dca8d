"""From a file's rows and columns to the model's: reordered where they match, else regridded."""

from typing import NamedTuple

import numpy as np

from lpf_cli.geometry.axis import FULL_CIRCLE, Axis
from lpf_cli.geometry.grid import Grid
from lpf_cli.geometry.regrid import Regridder, source_grid
from lpf_cli.readers.dimensions import Coordinate

SAME_PLACE = 0.02
"""In cells. Coordinates are often rounded."""


class Along(NamedTuple):
    """How one axis of a file lies against the model's."""

    order: np.ndarray
    """The file's entries to take, in order."""
    centres: np.ndarray
    """Of their cells."""
    offset: float
    """Where the field sits in those."""
    matches: bool
    """Whether they are the model's own cells."""


def _matching(
    values: np.ndarray, points: np.ndarray, period: float | None, width: float
) -> np.ndarray | None:
    """Where each of the model's points is among the file's, if all are there with none between."""
    slack = SAME_PLACE * (np.abs(np.diff(points)).min() if len(points) > 1 else width)
    if period:
        values, points = ((each - points.min() + slack) % period for each in (values, points))
    distinct, first = np.unique(np.rint(values / slack * 10), return_index=True)
    rank = np.searchsorted(values[first], points - slack).clip(max=len(distinct) - 1)
    if (np.abs(values[first[rank]] - points) > slack).any() or np.ptp(rank) != len(points) - 1:
        return None
    return first[rank]


def _are_counters(coordinate: Coordinate, size: int) -> bool:
    """Whether coordinates only number the cells, from 0 or 1."""
    variable, values = coordinate
    if variable.text("units") not in ("", "1") or variable.bare_name.lower()[:3] in ("lon", "lat"):
        return False
    counting = any(np.array_equal(np.sort(values), np.arange(len(values)) + k) for k in (0, 1))
    return counting and (len(values) == size or variable.whole_numbers)


def along(
    axis: Axis, offset: float, count: int, coordinate: Coordinate | None, longitude: bool
) -> Along:
    """`count` is the length of the file's axis. Without coordinates it spans the model's."""
    cells = np.arange(axis.size)
    spanning = axis.at((np.arange(count) + 0.5) * axis.size / count)
    if coordinate is None or coordinate.values.dtype.kind == "U" or count == axis.size == 1:
        return Along(np.arange(count), spanning, offset, count == axis.size)
    values = coordinate.values
    period = FULL_CIRCLE if longitude else axis.length if axis.periodic else None
    counters = _are_counters(coordinate, axis.size)
    # Staggered fields often share the coordinates of the cells' centres.
    for place in (offset, 0.5):
        index = _matching(
            values, axis.at(cells + place), None if counters else period, axis.spacing
        )
        if index is not None:
            return Along(index, axis.at(cells + 0.5), offset, True)
    order = np.argsort(values)
    if counters:
        return Along(order, spanning, offset, count == axis.size)
    if np.allclose(values[order], spanning, rtol=0, atol=SAME_PLACE * axis.length / count):
        return Along(order, spanning, offset, False)
    if longitude:  # Start after the widest gap, and leave out a column that comes round again.
        around, order = np.unique(
            np.round(values % FULL_CIRCLE, 4) % FULL_CIRCLE, return_index=True
        )
        order = np.roll(order, -1 - np.argmax(np.diff(around, append=around[0] + FULL_CIRCLE)))
    return Along(order, values[order], 0.5, False)


class Placement:
    """Maps one field's arrays (count, y, x) in a file to the model's grid."""

    def __init__(self, grid: Grid, offset: tuple[float, float], x: Along, y: Along) -> None:
        self.grid, self.offset, self.x, self.y = grid, offset, x, y
        self.regrids = not (x.matches and y.matches)
        self._regridder: Regridder | None = None

    def __call__(self, arrays: np.ndarray) -> np.ndarray:
        arrays = arrays.take(self.y.order, 1).take(self.x.order, 2)
        if self.regrids:
            arrays = np.array([self._regrid(array) for array in arrays])
        return arrays.reshape(-1, *self.grid.shape)

    def _regrid(self, array: np.ndarray) -> np.ndarray:
        flat = len(self.grid.shape) == 1
        array = array[0] if flat else array
        known = np.isfinite(array)
        if not known.any():
            return np.full(self.grid.shape, np.nan)
        if self._regridder is None or (self._regridder.source.active != known.ravel()).any():
            source = source_grid(self.grid, self.x.centres, None if flat else self.y.centres, known)
            self._regridder = Regridder(
                source, self.grid, [self.offset], [(self.x.offset, self.y.offset)]
            )
        return self._regridder(array[None])[0]
