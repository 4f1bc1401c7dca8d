"""A grid cut into overlapping rectangles, numbered with x fastest.

Each axis is cut on its own, and a block's weight is the product of one linear ramp on each axis.
That is the paper's edge and corner interpolation.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from lpf_cli.geometry.axis import Axis
from lpf_cli.geometry.sphere import arc_to_meridian, longitude_reach
from lpf_cli.geometry.stencil import Stencil
from lpf_cli.messages.errors import InputError

PAIRS_AT_ONCE = 2**15
CENTRE = -1
"""In place of a halo: each block shrinks to its middle cell, or its middle two."""


class Lattice(Protocol):
    """As much of a grid as it takes to cut it."""

    x: Axis
    y: Axis
    sphere: bool
    shape: tuple[int, ...]
    active: np.ndarray

    @property
    def cell_width(self) -> float: ...


class Cover(NamedTuple):
    """Block b has the active points `point[start[b]:start[b + 1]]`, ascending, with `weight`."""

    start: np.ndarray
    point: np.ndarray
    weight: np.ndarray

    def of(self, block: int) -> slice:
        return slice(self.start[block], self.start[block + 1])


class Pairs(NamedTuple):
    """Blocks and sites, the distance in cells between them, and whether the site lies inside."""

    block: np.ndarray
    site: np.ndarray
    distance: np.ndarray
    inside: np.ndarray


def _shapes(ny: int, nx: int, count: int) -> list[tuple[int, int]]:
    """The (rows, columns) that `count` blocks may have. A square that fits is the only choice."""
    root = math.isqrt(count)
    if root**2 == count and root <= min(ny, nx):
        return [(root, root)]
    if ny == nx:
        return []
    factors = [(k, count // k) for k in range(1, root + 1) if count % k == 0]
    factors += [pair[::-1] for pair in factors]
    return [(rows, columns) for rows, columns in factors if rows <= ny and columns <= nx]


def cut(ny: int, nx: int, count: int) -> tuple[int, int]:
    """The rows and columns of the squarest `count` blocks."""
    if count > ny * nx:
        raise InputError(
            f"filter.regions={count} is too many for this grid. Use {ny * nx} or fewer."
        )
    if shapes := _shapes(ny, nx, count):
        return min(shapes, key=lambda shape: abs(math.log(ny * shape[1] / (nx * shape[0]))))
    fewer = next(k for k in range(count, 0, -1) if _shapes(ny, nx, k))
    more = next(k for k in range(count, ny * nx + 1) if _shapes(ny, nx, k))
    fault = "a square number, as a square grid needs" if ny == nx else "rows × columns that fit"
    raise InputError(f"filter.regions={count} is not {fault}. Try {fewer} or {more}.")


def count_near(ny: int, nx: int, cells: float) -> int:
    """The number of blocks whose cut comes nearest to squares of that many cells."""
    rows, columns = (min(max(round(size / cells), 1), size) for size in (ny, nx))

    def misfit(count: int) -> float:
        sides = np.divide((ny, nx), cut(ny, nx, count))
        return float(np.sum(np.log(sides / np.minimum(cells, (ny, nx))) ** 2))

    # A product that happens to be square is cut as a square, so its neighbours may do better.
    counts = [(rows + j) * (columns + i) for j in (0, -1, 1) for i in (0, -1, 1)]
    return min((count for count in counts if count and _shapes(ny, nx, count)), key=misfit)


def _ragged(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For lists of these lengths laid end to end: each entry's list, and its place in it."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def _starts(owner: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(owner, np.arange(count + 1))


class Spans:
    """The blocks on one axis. `first` and `last` include the overlap, and may pass a seam."""

    def __init__(self, axis: Axis, count: int, overlap: float, halo: int | None) -> None:
        if count == 1:
            halo = 0
        elif halo is None:
            halo = math.floor(axis.size / count * overlap + 1e-9)
        self.axis, self.count, self._halo = axis, count, halo
        self._edges = np.floor(np.arange(count + 1) * axis.size / count + 0.5).astype(np.int64)
        self.first, self.last = self._edges[:-1] - halo, self._edges[1:] - 1 + halo
        if halo == CENTRE:
            twice_middle = self.first + self.last
            self.first, self.last = twice_middle // 2, (twice_middle + 1) // 2
        if not axis.periodic:
            self.first, self.last = self.first.clip(min=0), self.last.clip(max=axis.size - 1)
        self.low, self.high = axis.travelled(self.first), axis.travelled(self.last)

    def _rise(self, edge: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The total weight of the blocks past an edge: from 0 to 1 over 2·halo points."""
        if self._halo == 0:
            return (cells >= edge).astype(float)
        ramp = np.clip((cells - (edge - self._halo)) / (2 * self._halo - 1), 0, 1)
        wall = (not self.axis.periodic) & ((edge == 0) | (edge == self.axis.size))
        return np.where(wall, edge == 0, ramp)

    def cover(self) -> Cover:
        size = self.axis.size
        span, step = _ragged(self.last - self.first + 1)
        cells = self.first[span] + step
        weight = self._rise(self._edges[span], cells) - self._rise(self._edges[span + 1], cells)
        # A span that goes all the way round meets some cells twice.
        distinct, fold = np.unique(span * size + cells % size, return_inverse=True)
        weight = np.bincount(fold, weight)
        span, cells = np.divmod(distinct[weight > 0], size)
        return Cover(_starts(span, self.count), cells, weight[weight > 0])

    def level(self, position: np.ndarray) -> np.ndarray:
        """Positions, with those between the last point and a wall moved onto that point."""
        return position if self.axis.periodic else position.clip(0, self.axis.size - 1)

    def holds(self, span: np.ndarray | int, position: np.ndarray) -> np.ndarray:
        """Whether each position lies in one of its span's cells."""
        lap = self.axis.size if self.axis.periodic else None
        return _gap(self.first[span], self.last[span], position, lap) <= 0.5

    def gap(self, span: np.ndarray | int, travelled: np.ndarray) -> np.ndarray:
        """The distance in mean cells from spans to places."""
        return _gap(self.low[span], self.high[span], travelled, self.axis.lap)

    def within(self, reach: float, ascending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each span, the first of the places in reach and their number, counted cyclically."""
        lap = self.axis.lap
        laps = ascending if lap is None else np.r_[ascending - lap, ascending, ascending + lap]
        first, stop = np.searchsorted(laps, [self.low - reach, self.high + reach])
        return first, np.minimum(stop - first, len(ascending))

    def widest(self) -> float:
        """The widest cell, in mean cells."""
        return float(np.abs(np.diff(self.axis.edges())).max() / self.axis.spacing)


def _gap(low: np.ndarray, high: np.ndarray, place: np.ndarray, lap: float | None) -> np.ndarray:
    away = np.abs(place - (low + high) / 2)
    if lap is not None:
        away = np.abs(np.fmod(away + lap / 2, lap) - lap / 2)
    return np.maximum(away - (high - low) / 2, 0)


class Rectangles:
    def __init__(self, grid: Lattice, count: int, overlap: float, halo: int | None) -> None:
        rows, columns = cut(grid.y.size, grid.x.size, count)
        if halo is not None and halo > max(grid.shape):
            raise InputError(f"filter.halo={halo} is wider than the grid. Use a few cells.")
        self.grid, self.count = grid, count
        self.rows = Spans(grid.y, rows, overlap, halo)
        self.columns = Spans(grid.x, columns, overlap, halo)

    def bounds(self) -> np.ndarray:
        row, column = np.divmod(np.arange(self.count), self.columns.count)
        x, y = self.columns, self.rows
        return np.stack([x.first[column], x.last[column], y.first[row], y.last[row]], axis=1)

    def cover(self) -> Cover:
        y, x = self.rows.cover(), self.columns.cover()
        heights, widths = np.diff(y.start), np.diff(x.start)
        block, place = _ragged(np.outer(heights, widths).ravel())
        row, column = np.divmod(block, self.columns.count)
        j, i = np.divmod(place, widths[column])
        j, i = y.start[row] + j, x.start[column] + i
        point, weight = y.point[j] * self.grid.x.size + x.point[i], y.weight[j] * x.weight[i]
        active = self.grid.active[point]
        return Cover(_starts(block[active], self.count), point[active], weight[active])

    def pairs(self, sites: Stencil, reach: float) -> Iterator[Pairs]:
        """Every site in or within `reach` cells of each block, in order of block.

        With the sites beside a row of blocks sorted by x, each block's candidates are one slice.
        """
        rows, columns = self.rows, self.columns
        i, j = columns.level(sites.column), rows.level(sites.row)
        x, y = columns.axis.travelled(i), rows.axis.travelled(j)
        by_x = np.argsort(x, kind="stable")
        north_reach = reach * self.grid.cell_width / self.grid.y.spacing + rows.widest()
        east_margin = columns.widest()
        for row in range(rows.count):
            north = rows.gap(row, y)
            near = by_x[north[by_x] <= north_reach]
            in_row = rows.holds(row, j[near])
            first, lengths = columns.within(self._east_reach(row, reach) + east_margin, x[near])
            batches = np.flatnonzero(np.diff(np.cumsum(lengths) // PAIRS_AT_ONCE)) + 1
            for start, stop in pairwise([0, *batches, columns.count]):
                column, step = _ragged(lengths[start:stop])
                column += start
                candidate = first[column] + step
                site = near.take(candidate, mode="wrap")
                east = columns.gap(column, x[site])
                inside = in_row.take(candidate, mode="wrap") & (east <= east_margin)
                inside[inside] = columns.holds(column[inside], i[site[inside]])
                distance = self._distance(row, east, north[site], j[site])
                kept = np.flatnonzero(inside | (distance <= reach))
                block = row * columns.count + column[kept]
                yield Pairs(block, site[kept], distance[kept], inside[kept])

    def _latitudes(self, row: int) -> np.ndarray:
        """Of a row of blocks' southernmost and northernmost points."""
        return np.sort(self.grid.y.at(np.array([self.rows.first[row], self.rows.last[row]]) + 0.5))

    def _east_reach(self, row: int, reach: float) -> float:
        if not self.grid.sphere:
            return reach
        poleward = np.abs(self._latitudes(row)).max()
        return longitude_reach(reach * self.grid.cell_width, poleward) / self.grid.x.spacing

    def _distance(self, row: int, east: np.ndarray, north: np.ndarray, j: np.ndarray) -> np.ndarray:
        """In cells, from the gaps on each axis and the sites' positions along y."""
        grid = self.grid
        if not grid.sphere:
            return np.hypot(east, north * grid.y.spacing / grid.x.spacing)
        degrees = arc_to_meridian(east * grid.x.spacing, grid.y.at(j + 0.5), *self._latitudes(row))
        return degrees / grid.cell_width
