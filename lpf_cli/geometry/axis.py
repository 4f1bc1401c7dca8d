"""One axis of a grid: from indices to coordinates and back.

Cell i reaches from index i to i + 1, and a field with some offset has its points at i + offset.
A *position* counts along a field's own points, so that point i is at position i.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.messages.errors import InputError

FULL_CIRCLE = 360.0


@dataclass(frozen=True)
class Axis:
    """Equal cells that cover [0, length)."""

    size: int
    periodic: bool
    length: float

    @property
    def spacing(self) -> float:
        """The mean width of a cell."""
        return self.length / self.size

    @property
    def origin(self) -> float:
        """The lowest coordinate of the domain."""
        return 0.0

    @property
    def lap(self) -> float | None:
        """The mean cells after which the axis comes back to the same place, if it does."""
        return self.size if self.periodic else None

    def at(self, index: np.ndarray) -> np.ndarray:
        """The coordinates at fractional indices."""
        return index * self.spacing

    def edges(self) -> np.ndarray:
        return self.at(np.arange(self.size + 1))

    def travelled(self, position: np.ndarray) -> np.ndarray:
        """Positions as distances in mean cells, which grow with the index."""
        return position

    def wrap(self, coordinate: np.ndarray) -> np.ndarray:
        """The same places, written as the axis writes them."""
        return coordinate

    def holds(self, coordinate: np.ndarray) -> np.ndarray:
        """Whether each coordinate is in the domain. The margin admits rounding to float32."""
        margin = 1e-7 * (self.length + abs(self.origin))
        along = self.wrap(coordinate) - self.origin
        return (along >= -margin) & (along <= self.length + margin)

    def cell(self, coordinate: np.ndarray) -> np.ndarray:
        """The index of the cell that holds each coordinate."""
        index = np.floor(self._position(coordinate, 0.0) + 1e-9).astype(np.int64)
        return index % self.size if self.periodic else np.clip(index, 0, self.size - 1)

    def position(self, coordinate: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        """Coordinates as positions, with those within rounding of a point put on it."""
        position = _snapped(self._position(coordinate, offset), 1.0)
        return position % self.size if self.periodic else position

    def _position(self, coordinate: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        return coordinate / self.spacing - offset

    def neighbours(
        self, position: np.ndarray, vanishes: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Indices and weights of linear interpolation, each (places, 1 or 2).

        Past its outermost point a field stays level, unless it `vanishes` on the far wall.
        """
        below = np.floor(position)
        above_weight = position - below
        index = below.astype(np.int64)[:, None] + np.arange(2 if above_weight.any() else 1)
        weight = np.stack([1 - above_weight, above_weight], axis=1)[:, : index.shape[1]]
        if self.periodic:
            return index % self.size, weight
        weight = np.where((index >= self.size) & np.reshape(vanishes, (-1, 1)), 0.0, weight)
        return index.clip(0, self.size - 1), weight


class ListedAxis(Axis):
    """Cells around given centres, which ascend or descend, between given edges."""

    def __init__(
        self, centres: np.ndarray, edges: np.ndarray, periodic: bool, longitude: bool = False
    ) -> None:
        super().__init__(len(centres), periodic, float(abs(edges[-1] - edges[0])))
        self._longitude = longitude
        self._direction = np.sign(edges[-1] - edges[0])
        self._knots = np.insert(edges, np.arange(1, len(edges)), centres)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ListedAxis)
            and self.lap == other.lap
            and np.array_equal(self._knots, other._knots)
        )

    @property
    def origin(self) -> float:
        return float(min(self._knots[0], self._knots[-1]))

    @property
    def lap(self) -> float | None:
        return FULL_CIRCLE / self.spacing if self._longitude else super().lap

    def at(self, index: np.ndarray) -> np.ndarray:
        laps = np.floor(index / self.size) if self.periodic else 0
        within = np.interp(2 * (index - laps * self.size), np.arange(len(self._knots)), self._knots)
        return within + laps * self._direction * self.length

    def travelled(self, position: np.ndarray) -> np.ndarray:
        return self._direction * (self.at(position + 0.5) - self._knots[0]) / self.spacing

    def wrap(self, coordinate: np.ndarray) -> np.ndarray:
        if self.lap is None:
            return coordinate
        period = FULL_CIRCLE if self._longitude else self.length
        turns = np.floor((coordinate - self.origin - self.length / 2) / period + 0.5)
        # What lies further out is a fill value or another unit, and stays off the domain.
        plausible = np.abs(coordinate) <= FULL_CIRCLE if self._longitude else np.abs(turns) <= 1
        return np.where(plausible, coordinate - turns * period, coordinate)

    def _position(self, coordinate: np.ndarray, offset: np.ndarray | float) -> np.ndarray:
        ascending, index = self._direction * self.wrap(coordinate), np.arange(-1, self.size + 1)
        position = np.empty(np.shape(coordinate))
        for each in np.unique(offset):
            mine = np.broadcast_to(offset == each, position.shape)
            points = self._direction * self.at(index + each)
            position[mine] = np.interp(ascending[mine], points, index)
        # Rounding must not decide which side of a cell's edge a place is on.
        return _snapped(position, 0.5)


def _snapped(position: np.ndarray, step: float) -> np.ndarray:
    nearest = np.rint(position / step) * step
    return np.where(np.abs(position - nearest) < 1e-6, nearest, position)


def read_centres(name: str, values: ArrayLike, longitude: bool = False) -> np.ndarray:
    """A user's coordinates, checked. Longitudes are made to run on across the date line."""
    try:
        centres = np.atleast_1d(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))
    except (TypeError, ValueError):
        centres = np.empty(0)
    if centres.ndim != 1 or not centres.size or not np.isfinite(centres).all():
        raise InputError(
            f"The grid's {name} is not a list of finite numbers. Give one coordinate for each "
            f"{'column' if name == 'x' else 'row'}; curvilinear grids are not supported."
        )
    if longitude:
        if np.abs(centres).max() > 2 * FULL_CIRCLE:
            raise InputError("The grid's x is not longitude. Give degrees, or drop sphere=True.")
        centres = np.unwrap(centres, period=FULL_CIRCLE)
    steps = np.diff(centres)
    if (wrong := steps * steps[:1] <= 0).any():
        k = int(np.argmax(wrong))
        raise InputError(
            f"The grid's {name} repeats or turns back from index {k} to {k + 1}. "
            "Put the cells in order, from one side of the domain to the other."
        )
    return centres


def _edges(centres: np.ndarray, periodic: bool, lone_width: float) -> np.ndarray:
    """Edges halfway between centres, and as far past the outermost ones."""
    steps = np.diff(centres)
    first, last = steps[[0, -1]] if len(steps) else (lone_width, lone_width)
    if periodic:
        first = last = (first + last) / 2
    return np.r_[centres[0] - first / 2, centres[:-1] + steps / 2, centres[-1] + last / 2]


def straight_axis(centres: np.ndarray, periodic: bool, lone_width: float) -> Axis:
    return ListedAxis(centres, _edges(centres, periodic, lone_width), periodic)


def longitude_axis(centres: np.ndarray, periodic: bool | None, lone_width: float) -> Axis:
    """Periodic, unless told otherwise, if no further column would fit between its ends."""
    edges = _edges(centres, False, lone_width)
    widths = np.diff(edges)
    seam = FULL_CIRCLE - abs(centres[-1] - centres[0])
    if seam < 1e-2 * np.abs(widths).min():
        raise InputError(
            f"The longitudes {centres[0]:g} to {centres[-1]:g} go more than once round the globe. "
            "Drop the columns that repeat."
        )
    closed = bool(seam < 1.5 * np.abs(widths[[0, -1]]).max())
    if periodic and not closed:
        raise InputError(
            f"The longitudes {centres[0]:g} to {centres[-1]:g} do not go round the globe, so they "
            "cannot be periodic. Drop `periodic`, or sphere=True."
        )
    if closed:
        edges[[0, -1]] = centres[[0, -1]] + np.sign(widths[0]) * np.array([-seam, seam]) / 2
    return ListedAxis(centres, edges, closed and periodic is not False, longitude=True)


def latitude_axis(centres: np.ndarray, round_the_globe: bool, lone_width: float) -> Axis:
    if np.abs(centres).max() > 90 + 1e-4:
        raise InputError(
            f"The grid's y runs from {centres[0]:g} to {centres[-1]:g}, which is not latitude. "
            "Give x=longitude and y=latitude in degrees, or drop sphere=True."
        )
    centres = centres.clip(-90, 90)
    edges = _edges(centres, False, lone_width)
    if round_the_globe:  # The last row takes in the pole if no further row would fit before it.
        for end in (0, -1):
            outwards = edges[end] - centres[end]
            if np.sign(outwards) * (centres[end] + 2 * outwards) > 90 + 1e-4:
                edges[end] = 90 * np.sign(outwards)
    return ListedAxis(centres, edges.clip(-90, 90), False)
