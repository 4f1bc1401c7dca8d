"""Overlapping blocks: their blending weights, and the observations that each one sees.

Blocks are numbered with x fastest. Each axis is cut on its own, and a block's weight is the
product of one linear ramp on each axis. That is the paper's edge and corner interpolation.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lpf_cli.errors import InputError
from lpf_cli.geometry.grid import Axis, Grid
from lpf_cli.observations.sites import Sites

NEGLIGIBLE = 1e-6


class Span(NamedTuple):
    """A block on one axis. `first` and `last` include the overlap and may pass a periodic seam."""

    first: int
    last: int
    cells: np.ndarray
    weights: np.ndarray


def _spans(axis: Axis, count: int, overlap: float, halo: int | None) -> list[Span]:
    if count == 1:
        return [Span(0, axis.size - 1, np.arange(axis.size), np.ones(axis.size))]
    if halo is None:
        halo = math.floor(axis.size / count * overlap + 1e-9)
    edges = [math.floor(k * axis.size / count + 0.5) for k in range(count + 1)]

    def rise(edge: int, cells: np.ndarray) -> np.ndarray:
        """The total weight of the blocks past an edge: from 0 to 1 over 2·halo points."""
        if not axis.periodic and edge in (0, axis.size):
            return np.full(len(cells), float(edge == 0))
        if halo == 0:
            return (cells >= edge).astype(float)
        return np.clip((cells - (edge - halo)) / (2 * halo - 1), 0, 1)

    spans = []
    for start, stop in pairwise(edges):
        first, last = start - halo, stop - 1 + halo
        if not axis.periodic:
            first, last = max(first, 0), min(last, axis.size - 1)
        unwrapped = np.arange(first, last + 1)
        cells, fold = np.unique(unwrapped % axis.size, return_inverse=True)
        weights = np.bincount(fold, rise(start, unwrapped) - rise(stop, unwrapped))
        spans.append(Span(first, last, cells[weights > 0], weights[weights > 0]))
    return spans


def gaspari_cohn(distance: np.ndarray, radius: float) -> np.ndarray:
    """Gaspari and Cohn's fifth-order polynomial, which reaches zero at `radius`."""
    z = np.minimum(2 * distance / radius, 2)
    near = (((-z / 4 + 1 / 2) * z + 5 / 8) * z - 5 / 3) * z**2 + 1
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, near, far)


@dataclass(frozen=True)
class Taper:
    """exp(−alpha·d) with d in domain sides, or Gaspari–Cohn with `radius` in cells along x."""

    kind: str = "exponential"
    alpha: float = 0.0
    radius: float = 1.0

    def _rate(self, grid: Grid) -> float:
        return self.alpha * grid.x.spacing / max(grid.x.length, grid.y.length)

    def weight(self, cells: np.ndarray, grid: Grid) -> np.ndarray:
        if self.kind == "exponential":
            return np.exp(-self._rate(grid) * cells)
        return gaspari_cohn(cells, self.radius)

    def reach(self, grid: Grid) -> float:
        if self.kind == "exponential":
            return -math.log(NEGLIGIBLE) / self._rate(grid) if self.alpha else math.inf
        return self.radius


class Neighbourhoods(NamedTuple):
    """Block b sees `site[start[b]:start[b + 1]]` with `taper`. Its own `inside[b]` lead."""

    start: np.ndarray
    inside: np.ndarray
    site: np.ndarray
    taper: np.ndarray

    def of(self, block: int) -> slice:
        return slice(self.start[block], self.start[block + 1])


def _gap(axis: Axis, span: Span, position: np.ndarray) -> np.ndarray:
    """The distance in cells from a span to each position."""
    if not axis.periodic:
        position = position.clip(0, axis.size - 1)
    away = np.abs(position - (span.first + span.last) / 2)
    if axis.periodic:
        away = np.abs((away + axis.size / 2) % axis.size - axis.size / 2)
    return np.maximum(away - (span.last - span.first) / 2, 0)


class Blocks:
    def __init__(
        self,
        grid: Grid,
        regions: int = 1,
        overlap: float = 0.0,
        halo: int | None = None,
        taper: Taper = Taper(),  # It is frozen.
    ) -> None:
        line = grid.y.size == 1
        across = regions if line else math.isqrt(regions)
        if not line and across**2 != regions:
            raise InputError(
                f"filter.regions={regions} is not a square number, as a 2-D grid needs. "
                f"Try {across**2} or {(across + 1) ** 2}."
            )
        most = grid.x.size if line else min(grid.shape) ** 2
        if regions > most:
            raise InputError(
                f"filter.regions={regions} is too many for this grid. Use {most} or fewer."
            )
        if halo is not None and halo > max(grid.shape):
            raise InputError(f"filter.halo={halo} is wider than the grid. Use a few cells.")
        self.grid, self.taper, self.count = grid, taper, regions
        self.columns = _spans(grid.x, across, overlap, halo)
        self.rows = _spans(grid.y, 1 if line else across, overlap, halo)
        self._recent: tuple[Sites, Neighbourhoods] | None = None

    def spans(self, block: int) -> tuple[Span, Span]:
        """A block's extent in y and in x."""
        row, column = divmod(block, len(self.columns))
        return self.rows[row], self.columns[column]

    def weight_map(self, block: int) -> np.ndarray:
        """A block's blending weight at every point, in the grid's shape."""
        rows, columns = self.spans(block)
        weights = np.zeros((self.grid.y.size, self.grid.x.size))
        weights[np.ix_(rows.cells, columns.cells)] = np.outer(rows.weights, columns.weights)
        return weights.reshape(self.grid.shape)

    def bounds(self) -> np.ndarray:
        """The first and last column and the first and last row of each block: (blocks, 4)."""
        return np.array([(*x[:2], *y[:2]) for y in self.rows for x in self.columns])

    def neighbourhoods(self, sites: Sites) -> Neighbourhoods:
        if self._recent is None or self._recent[0] is not sites:
            self._recent = sites, self._search(sites)
        return self._recent[1]

    def _search(self, sites: Sites) -> Neighbourhoods:
        grid, reach = self.grid, self.taper.reach(self.grid) + 1
        # Sorted by x, with a copy beyond each seam, a block's candidates are one slice.
        order = np.argsort(sites.column, kind="stable")
        laps = (-1, 0, 1) if grid.x.periodic else (0,)
        positions = np.concatenate([sites.column[order] + lap * grid.x.size for lap in laps])
        order = np.tile(order, len(laps))
        found = {}
        for i, column in enumerate(self.columns):
            low, high = np.searchsorted(positions, [column.first - reach, column.last + reach])
            near = np.unique(order[low:high])
            east_west = _gap(grid.x, column, sites.column[near])
            for j, row in enumerate(self.rows):
                north_south = _gap(grid.y, row, sites.row[near])
                distance = np.hypot(east_west, north_south * grid.y.spacing / grid.x.spacing)
                taper = self.taper.weight(distance, grid)
                # A site belongs to a block if it lies in one of its cells.
                own = (east_west <= 0.5) & (north_south <= 0.5)
                taper[own] = 1.0
                kept = np.r_[np.flatnonzero(own), np.flatnonzero(~own & (taper > NEGLIGIBLE))]
                found[j, i] = own.sum(), near[kept], taper[kept]
        inside, site, tapers = zip(*(found[key] for key in sorted(found)), strict=True)
        start = np.cumsum([0, *map(len, site)])
        return Neighbourhoods(start, np.array(inside), np.concatenate(site), np.concatenate(tapers))
