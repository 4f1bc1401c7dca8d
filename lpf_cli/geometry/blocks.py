"""Overlapping blocks: their blending weights, and the observations that each one sees."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.geometry.rectangles import CENTRE, Cover
from lpf_cli.geometry.sphere import KM_PER_DEGREE
from lpf_cli.geometry.stencil import Stencil
from lpf_cli.messages.errors import InputError

NEGLIGIBLE = 1e-6
MANY_BLOCKS = 2**15
"""From so many, their tapers rival the ensemble in size, and are kept in float32."""


def gaspari_cohn(distance: np.ndarray, radius: float) -> np.ndarray:
    """Gaspari and Cohn's fifth-order polynomial, which reaches zero at `radius`."""
    z = np.minimum(2 * distance / radius, 2)
    near = (((-z / 4 + 1 / 2) * z + 5 / 8) * z - 5 / 3) * z**2 + 1
    far = (2 - z) ** 4 * (z**2 + 2 * z - 1 / 2) / (12 * np.maximum(z, 1))
    return np.where(z <= 1, near, far)


@dataclass(frozen=True)
class Taper:
    """exp(−alpha·d) with d in domain sides, or Gaspari–Cohn with `radius` in cells along x.

    On the sphere, `radius_km` may stand for `radius`.
    """

    kind: str = "exponential"
    alpha: float = 0.0
    radius: float = 1.0
    radius_km: float | None = None
    origin: str = "halo"
    """Whence d is measured: the block's `halo`, its `core` without that, or its `centre`."""

    def _rate(self, grid: Grid) -> float:
        return self.alpha * grid.cell_width / grid.side

    def weight(self, cells: np.ndarray, grid: Grid) -> np.ndarray:
        if self.kind == "exponential":
            return np.exp(-self._rate(grid) * cells)
        return gaspari_cohn(cells, self.reach(grid))

    def reach(self, grid: Grid) -> float:
        """The distance in cells past which the weight is negligible."""
        if self.kind == "exponential":
            return -math.log(NEGLIGIBLE) / self._rate(grid) if self.alpha else math.inf
        if self.radius_km is None:
            return self.radius
        if not grid.sphere:
            raise InputError(
                "A radius in km needs a grid on the sphere. Give filter.radius in cells, or build "
                "the model's grid with Grid.from_coordinates(..., sphere=True)."
            )
        return self.radius_km / (KM_PER_DEGREE * grid.cell_width)


class Placed(Protocol):
    """Sites, as far as blocks care."""

    @property
    def stencil(self) -> Stencil: ...


class Neighbourhoods(NamedTuple):
    """Block b sees `site[start[b]:start[b + 1]]` with `taper`. Its own `inside[b]` lead."""

    start: np.ndarray
    inside: np.ndarray
    site: np.ndarray
    taper: np.ndarray

    def of(self, block: int) -> slice:
        return slice(self.start[block], self.start[block + 1])


class Blocks:
    """A block that is wholly masked has no points and sees no sites."""

    def __init__(
        self,
        grid: Grid,
        regions: int = 1,
        overlap: float = 0.0,
        halo: int | None = None,
        taper: Taper = Taper(),  # It is frozen.
    ) -> None:
        self.grid, self.taper, self.count = grid, taper, regions
        self._partition = grid.partition(regions, overlap, halo)
        self._seeing = self._partition
        if taper.origin != "halo":
            self._seeing = grid.partition(regions, 0.0, CENTRE if taper.origin == "centre" else 0)
        self._reach = taper.reach(grid)
        self._recent: tuple[Placed, Neighbourhoods] | None = None

    def set_radius(self, radius: float) -> None:
        if radius != self.taper.radius:
            self.taper, self._recent = replace(self.taper, radius=radius), None
            self._reach = self.taper.reach(self.grid)

    @cached_property
    def cover(self) -> Cover:
        return self._partition.cover()

    def weight_map(self, block: int) -> np.ndarray:
        """A block's blending weight at every point, in the grid's shape."""
        weights, mine = np.zeros(self.grid.points), self.cover.of(block)
        weights[self.cover.point[mine]] = self.cover.weight[mine]
        return weights.reshape(self.grid.shape)

    def weights_at(self, block: np.ndarray, point: np.ndarray) -> np.ndarray:
        """The blending weights of blocks at points, which broadcast."""
        wanted = block.astype(np.int64) * self.grid.points + point
        found = np.searchsorted(self._entries, wanted).clip(max=len(self._entries) - 1)
        return np.where(self._entries[found] == wanted, self.cover.weight[found], 0)

    @cached_property
    def _entries(self) -> np.ndarray:
        block = np.repeat(np.arange(self.count, dtype=np.int64), np.diff(self.cover.start))
        return block * self.grid.points + self.cover.point

    def bounds(self) -> np.ndarray:
        """The first and last column and the first and last row of each block: (blocks, 4)."""
        return self._partition.bounds()

    def neighbourhoods(self, sites: Placed) -> Neighbourhoods:
        if self._recent is None or self._recent[0] is not sites:
            self._recent = None  # Free the old ones first.
            self._recent = sites, self._search(sites.stencil)
        return self._recent[1]

    def _search(self, sites: Stencil) -> Neighbourhoods:
        has_points = np.diff(self.cover.start) > 0
        seen, own = np.zeros((2, self.count), np.int64)
        dtype = np.float64 if self.count < MANY_BLOCKS else np.float32
        # These grow in place, where joining a list of arrays would double the memory.
        all_sites, all_tapers = bytearray(), bytearray()
        for block, site, distance, inside in self._seeing.pairs(sites, self._reach):
            taper = np.where(inside, 1.0, self.taper.weight(distance, self.grid))
            kept = np.flatnonzero((taper > NEGLIGIBLE) & has_points[block])
            rank = (2 * block + ~inside) * len(sites.cell) + site
            kept = kept[np.argsort(rank[kept])]
            all_sites += site[kept].astype(np.int32).tobytes()
            all_tapers += taper[kept].astype(dtype).tobytes()
            np.add.at(seen, block[kept], 1)
            np.add.at(own, block[kept[inside[kept]]], 1)
        start = np.r_[0, np.cumsum(seen)]
        return Neighbourhoods(
            start, own, np.frombuffer(all_sites, np.int32), np.frombuffer(all_tapers, dtype)
        )
