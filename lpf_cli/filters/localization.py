"""The keys that cut the grid into blocks, and taper the observations around each."""

from dataclasses import dataclass
from typing import Literal, Protocol, Self

import numpy as np

from lpf_cli.filters.adaptive_radius import BLOCKS_PER_RADIUS, block_width
from lpf_cli.filters.method import Merging, Problem
from lpf_cli.geometry.blocks import Blocks, Taper
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import POSITIVE, Named, Needs, Range, at_least, between, key
from lpf_cli.models.keys import ModelKeys, Regime

PAPER_BLOCKS = 4
CENTRE_TO_CENTRE, SEAM = 0.6, 0.35
"""Overlaps. The first blends all the way, even when it is rounded down to whole cells."""


def _local(**wanted: str | None) -> list[Needs]:
    """A key that counts if there are several blocks, and these other keys have these values."""

    def equal(name: str, value: str | None) -> Needs:
        return Needs(lambda c: getattr(c.filter, name) == value, f"filter.{name}={value or 'null'}")

    several = Needs(lambda config: config.filter.regions != 1, "filter.regions above 1")
    return [*(equal(name, value) for name, value in wanted.items()), several]


class _Run(Protocol):
    """As much of a run's config as decides its blocks."""

    model: ModelKeys
    regime: Regime
    filter: "Localizing"
    jitter: Named
    particles: int


def _spans_a_cell(config: _Run) -> bool:
    """Whether filter.overlap survives being rounded down to whole cells."""
    if config.filter.overlap in (0, "auto") or config.filter.regions == 1:
        return True
    model = config.model.build(config.regime)
    chosen = config.filter.settled(Problem(model, config.particles, config.jitter, 1))
    assert isinstance(chosen.regions, int) and chosen.overlap != "auto"
    wide, bare = (Blocks(model.grid, chosen.regions, share) for share in (chosen.overlap, 0))
    return not np.array_equal(wide.bounds(), bare.bounds())


@dataclass
class Localizing(Merging):
    """The keys that the engine owns."""

    regions: int | Literal["auto"] | None = key(
        None,
        "number of blocks, square on a square grid; auto: to suit the grid and N; null: 4",
        at_least(1),
    )
    overlap: float | Literal["auto"] = key(
        0.1,
        "reach past a block's edge, in block widths (p_ov); auto: to suit filter.taper_from",
        between(0, 1),
        [*_local(halo=None), Needs(_spans_a_cell, "blocks so wide that it comes to a whole cell")],
    )
    halo: int | None = key(
        None,
        "that reach in cells, instead of filter.overlap; 2 or more to blend",
        at_least(0),
        _local(),
    )
    taper: Literal["exponential", "gaspari_cohn"] = key(
        "exponential", "exponential or gaspari_cohn", needs=_local()
    )
    taper_from: Literal["halo", "core", "centre", "auto"] = key(
        "auto",
        "where the taper starts to fall: past the block's halo, core or centre; auto: the centre "
        "of automatic blocks without filter.halo, and else the halo",
        needs=_local(),
    )
    alpha: float = key(
        500.0,
        "the exponential taper's rate, per domain side",
        at_least(0),
        _local(taper="exponential"),
        Range(2, 1000, log=True),
    )
    radius: float | Literal["auto"] = key(
        16.0,
        "cells at which the gaspari_cohn taper is zero; auto: from the ensemble",
        POSITIVE,
        _local(taper="gaspari_cohn", radius_km=None),
        lambda model: Range(2, max(model.grid.shape), log=True) if model.grid.points > 2 else None,
    )
    radius_km: float | None = key(
        None,
        "that radius in kilometres, on a sphere",
        POSITIVE,
        _local(taper="gaspari_cohn"),
    )

    @property
    def adapted(self) -> set[str]:
        tapers = self.regions != 1 and self.taper == "gaspari_cohn" and self.radius_km is None
        return super().adapted | ({"radius"} if tapers and self.radius == "auto" else set())

    def settled(self, problem: Problem) -> Self:
        chosen, grid = super().settled(problem), problem.model.grid
        if chosen.regions is None:
            chosen.regions = min(PAPER_BLOCKS, grid.most_blocks)
        elif chosen.regions == "auto":
            width = block_width(grid, self.capacity * problem.members)
            if self.taper == "exponential" or self.radius != "auto" or self.radius_km:
                width = min(width, self._taper().reach(grid) / BLOCKS_PER_RADIUS)
            chosen.regions = grid.blocks_of(max(width, 1))
        if self.taper_from == "auto":
            # Small blocks that taper from their centres act like one block for each cell.
            small = self.regions == "auto" and self.taper == "gaspari_cohn" and self.halo is None
            chosen.taper_from = "centre" if small else "halo"
        if self.overlap == "auto":
            chosen.overlap = CENTRE_TO_CENTRE if chosen.taper_from == "centre" else SEAM
        return chosen

    def blocks(self, grid: Grid) -> Blocks:
        assert self.regions != "auto" and self.overlap != "auto"
        return Blocks(grid, self.regions or 1, self.overlap, self.halo, self._taper())

    def _taper(self) -> Taper:
        radius = 1.0 if self.radius == "auto" else self.radius  # Each cycle then sets its own.
        return Taper(self.taper, self.alpha, radius, self.radius_km, self.taper_from)
