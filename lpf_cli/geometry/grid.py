"""The grid of rows and columns that a model's fields live on."""

import math
from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.geometry.axis import Axis, latitude_axis, longitude_axis, read_centres, straight_axis
from lpf_cli.geometry.rectangles import Rectangles, count_near
from lpf_cli.geometry.sphere import arc
from lpf_cli.geometry.stencil import Stencil
from lpf_cli.messages.errors import InputError

CENTRE = (0.5, 0.5)


class Location(IntEnum):
    USABLE = 0
    OUTSIDE = 1
    MASKED = 2


class Grid:
    """A 1-D or 2-D grid of equal cells that covers [0, length) on each axis.

    `shape` is (nx,) or (ny, nx). `periodic` and `length` are one value for every axis, or one
    for each in the order of `shape`. A line counts as one row: its `y` axis has a single cell.
    `mask` has the grid's shape and is true where cells are active. `names` and `units` label
    plots, as in `units={"x": "km"}`. For any other cells, see `from_coordinates`.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        periodic: bool | Sequence[bool] = True,
        length: float | Sequence[float] = 1.0,
        *,
        mask: ArrayLike | None = None,
        names: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self.shape = tuple(int(size) for size in np.atleast_1d(shape))
        try:
            per_axis = np.broadcast_arrays(self.shape, periodic, length)
            axes = [Axis(int(n), bool(p), float(s)) for n, p, s in zip(*per_axis, strict=True)]
        except ValueError:
            axes = []
        if not 1 <= len(axes) == len(self.shape) <= 2 or any(
            axis.size < 1 or not axis.length > 0 for axis in axes
        ):
            raise InputError(
                f"Grid({shape}, {periodic}, {length}) is not a grid. Give one or two positive "
                "sizes, and `periodic` and a positive `length` once or once for each axis."
            )
        self.x = axes[-1]
        self.y = axes[0] if len(axes) == 2 else Axis(1, False, self.x.spacing)
        self.points = math.prod(self.shape)
        self.sphere = False
        # A view, so that a grid too large for memory can still be built, and then refused.
        everywhere = np.broadcast_to(True, self.points)
        self.active = everywhere if mask is None else _read_mask(mask, self.shape)
        self.masked = mask is not None and not self.active.all()
        self._labels = _read_labels("name", names) | _read_labels("units", units)

    @classmethod
    def from_coordinates(
        cls,
        x: ArrayLike,
        y: ArrayLike | None = None,
        *,
        sphere: bool = False,
        mask: ArrayLike | None = None,
        periodic: bool | Sequence[bool] | None = None,
        names: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
    ) -> "Grid":
        """A grid of shape (len(y), len(x)), or a line, with these cell centres.

        They may be uneven, and ascend or descend. On the `sphere` they are longitudes and
        latitudes in degrees, and longitudes that go round the globe are periodic. Otherwise no
        axis is, unless `periodic` says so.
        """
        columns = read_centres("x", x, longitude=sphere)
        rows = np.zeros(1) if y is None else read_centres("y", y)
        shape = (len(columns),) if y is None else (len(rows), len(columns))
        if _dimensions(mask) and _dimensions(mask) == _dimensions(x) + _dimensions(y):
            mask = np.asarray(mask).T
        wraps = False if periodic is None else periodic
        grid = cls(shape, wraps, mask=mask, names=names, units=units)
        # A lone row or column is as wide as the other axis' cells.
        steps = np.abs(np.r_[np.diff(columns), np.diff(rows)])
        width = float(steps.mean()) if len(steps) else 1.0
        if not sphere:
            grid.x = straight_axis(columns, grid.x.periodic, width)
            line = Axis(1, False, grid.x.spacing)
            grid.y = line if y is None else straight_axis(rows, grid.y.periodic, width)
            return grid
        if grid.y.periodic and np.ndim(wraps):
            raise InputError("Latitude cannot be periodic. Drop `periodic`, or sphere=True.")
        grid.sphere = True
        grid.x = longitude_axis(columns, None if periodic is None else grid.x.periodic, width)
        grid.y = latitude_axis(rows, grid.x.periodic, width)
        grid._labels = {
            "x_name": "longitude",
            "x_units": "degrees_east",
            "y_name": "latitude",
            "y_units": "degrees_north",
        } | grid._labels
        return grid

    def stored(self) -> dict[str, bool | str | list[bool]]:
        """What a result file says about the grid. `periodic` is in the order of `shape`."""
        periodic = [self.y.periodic, self.x.periodic][-len(self.shape) :]
        return {"sphere": self.sphere, "periodic": periodic, **self._labels}

    def matches(self, other: "Grid") -> bool:
        """Whether both have the same cells, so that states need no regridding."""
        same_axes = (self.sphere, self.x, self.y) == (other.sphere, other.x, other.y)
        return same_axes and self.shape == other.shape and np.array_equal(self.active, other.active)

    # Where each variable is.

    def coordinates(
        self, points: np.ndarray, offset: tuple[float, float] = CENTRE
    ) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) of flat point indices, for a field that sits at `offset` (x, y) in its cell."""
        j, i = np.divmod(points, self.x.size)
        return self.x.at(i + offset[0]), self.y.at(j + offset[1])

    def axis_labels(self, offset: tuple[float, float] = CENTRE) -> dict[str, np.ndarray]:
        """The coordinates of a field's columns and rows."""
        return {
            "x": self.x.at(np.arange(self.x.size) + offset[0]),
            "y": self.y.at(np.arange(self.y.size) + offset[1]),
        }

    def areas(self) -> np.ndarray:
        """Each cell's share of the active area: (points,), and zero under the mask."""
        y = np.sin(np.radians(self.y.edges())) if self.sphere else self.y.edges()
        areas = np.abs(np.outer(np.diff(y), np.diff(self.x.edges()))).ravel() * self.active
        return areas / areas.sum()

    def scatter(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) of random places, spread evenly over the active area."""
        across, along = rng.random((2, count))
        if not (self.masked or self.sphere):
            x = self.x.origin + across * self.x.length
            return self.canonical(x, self.y.origin + along * self.y.length)
        j, i = np.divmod(rng.choice(self.points, count, p=self.areas()), self.x.size)
        x, y = self.x.edges(), self.y.edges()
        y = np.sin(np.radians(y)) if self.sphere else y
        x, y = x[i] + across * np.diff(x)[i], y[j] + along * np.diff(y)[j]
        return self.canonical(x, np.degrees(np.arcsin(y)) if self.sphere else y)

    # Places that a user gives.

    def canonical(self, x: np.ndarray, y: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The same places in the grid's own longitudes. A line needs no y, and ignores it."""
        if y is None or self.y.size == 1:
            y = np.full(np.shape(x), self.y.at(np.array(0.5)))
        return self.x.wrap(x), self.y.wrap(y)

    def locate(self, x: np.ndarray, y: np.ndarray | None) -> np.ndarray:
        """The `Location` of each place."""
        x, y = self.canonical(x, y)
        inside = self.x.holds(x) & self.y.holds(y)
        found = np.where(inside, np.int8(Location.USABLE), np.int8(Location.OUTSIDE))
        if self.masked:
            active = self.active[self._cell(x[inside], y[inside])]
            found[inside] = np.where(active, Location.USABLE, Location.MASKED)
        return found

    def extent(self) -> str:
        """The domain in words, for messages."""
        axes = {"x": self.x, "y": self.y} if self.y.size > 1 else {"x": self.x}
        return " and ".join(
            f"{name} from {axis.origin:g} to {axis.origin + axis.length:g}"
            for name, axis in axes.items()
        )

    def _cell(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.y.cell(y) * self.x.size + self.x.cell(x)

    def stencil(
        self, x: np.ndarray, y: np.ndarray, offsets: np.ndarray, vanishes: np.ndarray
    ) -> Stencil:
        """Bilinear interpolation from active points.

        Each place has its field's `offsets` (places, 2), and says whether that field `vanishes`
        on the far walls.
        """
        column = self.x.position(x, offsets[:, 0])
        row = self.y.position(y, offsets[:, 1]) if self.y.size > 1 else np.zeros(len(x))
        i, across = self.x.neighbours(column, vanishes & (offsets[:, 0] == 0))
        j, along = self.y.neighbours(row, vanishes & (offsets[:, 1] == 0))
        corners = (len(x), i.shape[1] * j.shape[1])
        point = (j[:, :, None] * self.x.size + i[:, None, :]).reshape(corners)
        weight = (along[:, :, None] * across[:, None, :]).reshape(corners)
        cell = self._cell(x, y)
        if self.masked:
            point, weight = _off_the_mask(point, weight, cell, self.active)
        return Stencil(point, weight, cell, column, row)

    # Distances.

    @property
    def cell_width(self) -> float:
        """The unit of distance: a mean cell along x. On the sphere, at the middle latitude."""
        middle = self.y.origin + self.y.length / 2 if self.sphere else 0.0
        return self.x.spacing * math.cos(math.radians(middle))

    @property
    def side(self) -> float:
        """The length of the domain's longer side."""
        return max(self.x.length * (self.cell_width / self.x.spacing), self.y.length)

    def distance(self, x1: ArrayLike, y1: ArrayLike, x2: ArrayLike, y2: ArrayLike) -> np.ndarray:
        """The shortest distance between places, in cells."""
        east, north = np.subtract(x2, x1), np.subtract(y2, y1)
        if self.sphere:
            return arc(east, np.asarray(y1), np.asarray(y2)) / self.cell_width
        if self.x.periodic:
            east = east - self.x.length * np.rint(east / self.x.length)
        if self.y.periodic:
            north = north - self.y.length * np.rint(north / self.y.length)
        return np.hypot(east, north) / self.cell_width

    # Blocks.

    @property
    def most_blocks(self) -> int:
        return self.points

    def blocks_of(self, cells: float) -> int:
        """A valid number of blocks that are about so many cells wide."""
        return count_near(self.y.size, self.x.size, cells)

    def partition(self, count: int, overlap: float, halo: int | None) -> Rectangles:
        return Rectangles(self, count, overlap, halo)


def _off_the_mask(
    point: np.ndarray, weight: np.ndarray, cell: np.ndarray, active: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Share the weight of masked corners among the others, or give it to the place's own cell.

    No masked point is even read, since zero times NaN is NaN.
    """
    kept = weight * active[point]
    total, left = weight.sum(axis=1), kept.sum(axis=1)
    stranded = left == 0
    heaviest = np.where(stranded, cell, point[np.arange(len(point)), kept.argmax(axis=1)])
    point = np.where(kept > 0, point, heaviest[:, None])
    kept[stranded, 0] = left[stranded] = 1.0
    return point, kept * (total / left)[:, None]


def _dimensions(array: object) -> tuple[str, ...]:
    """The names of an xarray's dimensions."""
    return tuple(getattr(array, "dims", ()))


def _read_mask(mask: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    values: np.ndarray = np.ma.filled(np.ma.asarray(mask), 0)
    if values.shape != shape:
        raise InputError(
            f"The mask has shape {values.shape}, and the grid {shape}. Give one value for each "
            "cell, with y before x."
        )
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise InputError(
            "The mask holds more than true and false. Make it true where cells are active, "
            "for example with np.isfinite(field)."
        )
    if not values.any():
        raise InputError("The mask leaves no cell active. Make it true where cells are active.")
    return np.array(values, bool).ravel()


def _read_labels(kind: str, labels: Mapping[str, str] | None) -> dict[str, str]:
    if labels is None:
        return {}
    if not isinstance(labels, Mapping) or not set(labels) <= {"x", "y"}:
        raise InputError(f"The grid cannot use {labels!r}. Give {{'x': '...', 'y': '...'}}.")
    return {f"{axis}_{kind}": str(text) for axis, text in labels.items()}
