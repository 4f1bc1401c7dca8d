"""What `filter=NAME` picks: a filter together with its keys, diagnostics and need of memory."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from lpf_cli.errors import InputError, suggest
from lpf_cli.filters.adaptive_radius import block_width
from lpf_cli.filters.base import Filter, defines
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.geometry.blocks import Blocks, Taper
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys import POSITIVE, Named, Needs, Range, at_least, between, key
from lpf_cli.models.base import Model
from lpf_cli.models.keys import ModelKeys, Regime
from lpf_cli.registry import Registry

PAPER_BLOCKS = 4


class Diagnostic(NamedTuple):
    meaning: str
    idle: np.generic
    """Its value in a cycle that does not record it, of the type that is stored."""
    per_block: bool = True


ADAPTED = {
    "inflation": Diagnostic("factor by which the anomalies were inflated", np.float64(1)),
    "radius": Diagnostic("localization radius, in cells", np.float64(np.nan)),
}


class Problem(NamedTuple):
    """What a filter is told before the run."""

    model: Model
    members: int
    jitter: Named
    processes: int


@dataclass
class NamedFilter(Named, Filter):
    """A filter's module subclasses this, declares its keys as fields, and adds it to `FILTERS`."""

    stacked = True
    weighted: ClassVar[bool] = False
    """Whether a lost member can be given no weight, rather than be replaced."""
    jitters: ClassVar[bool] = False
    """Whether `jitter` counts."""
    matrices: ClassVar[int] = 0
    """How many N×N matrices it holds at once, for the check of memory."""
    capacity: ClassVar[float] = 1.0
    """How much of the grid a member can describe, beside one of a Kalman filter."""

    @property
    def adapted(self) -> set[str]:
        """The keys whose values are chosen anew in each cycle."""
        return set()

    def declared(self) -> dict[str, Diagnostic]:
        """Its diagnostics. The last two are in every run, so that all filters' tables line up."""
        return {
            **{name: ADAPTED[name] for name in sorted(self.adapted)},
            "tempering_steps": Diagnostic("resampling stages", np.int32(0)),
            "tempering_bounded": Diagnostic("whether filter.max_stages ended them", np.int8(0)),
        }

    def settled(self, problem: Problem) -> Self:
        """A copy with every choice made that was left open. Refuses a problem it cannot do."""
        return dataclasses.replace(self)

    def blocks(self, grid: Grid) -> Blocks:
        return Blocks(grid)

    def for_blocks(self) -> Filter:
        """What each block gets a copy of."""
        return self

    def spare_ensembles(self) -> float:
        """Its memory, in ensembles, beyond the start, the forecast and the analysis."""
        return 0

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        if defines(self.for_blocks(), "transform"):
            return engine.transform(window, lambda own, seen, rng: own.transform(seen, rng))
        return engine.update(window, lambda own, states, seen, rng: own.update(states, seen, rng))

    def idle(self, window: Window, engine: Engine) -> Analysis:
        """In place of `analyse`, in a cycle without observations."""
        return window.unchanged


FILTERS: Registry[type[NamedFilter]] = Registry("lpf_cli.filters")


@dataclass
class Merging(NamedFilter):
    merge: str = key("linear", "linear, or vorticity for shallow water")

    def settled(self, problem: Problem) -> Self:
        merge, merges = self.merge.lower(), ["linear", *problem.model.merges]
        if merge not in merges:
            raise InputError(f"This model has no filter.merge={merge}. {suggest(merge, merges)}")
        return super().settled(problem)


def _local(**wanted: str | None) -> list[Needs]:
    """A key that counts if there are several blocks, and these other keys have these values."""

    def equal(name: str, value: str | None) -> Needs:
        return Needs(lambda c: getattr(c.filter, name) == value, f"filter.{name}={value or 'null'}")

    several = Needs(lambda config: config.filter.regions != 1, "filter.regions above 1")
    return [*(equal(name, value) for name, value in wanted.items()), several]


OVERLAPS = Needs(
    lambda config: (
        (config.filter.overlap if config.filter.halo is None else config.filter.halo) > 0
    ),
    "filter.halo or filter.overlap above 0",
)


class _Run(Protocol):
    """As much of a run's config as decides its blocks."""

    model: ModelKeys
    regime: Regime
    filter: "Localizing"
    jitter: Named
    particles: int


def _spans_a_cell(config: _Run) -> bool:
    """Whether filter.overlap survives being rounded down to whole cells."""
    if config.filter.overlap == 0 or config.filter.regions == 1:
        return True
    model = config.model.build(config.regime)
    chosen = config.filter.settled(Problem(model, config.particles, config.jitter, 1))
    assert isinstance(chosen.regions, int)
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
    overlap: float = key(
        0.1,
        "reach past a block's edge, in block widths (p_ov)",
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
    taper_from: Literal["halo", "core"] = key(
        "halo",
        "where the taper starts to fall: past the block's halo, or past its core",
        needs=[*_local(), OVERLAPS],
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
                width = min(width, self._taper().reach(grid) / 2)
            chosen.regions = grid.blocks_of(max(width, 1))
        return chosen

    def blocks(self, grid: Grid) -> Blocks:
        assert self.regions != "auto"
        return Blocks(grid, self.regions or 1, self.overlap, self.halo, self._taper())

    def _taper(self) -> Taper:
        radius = 1.0 if self.radius == "auto" else self.radius  # Each cycle then sets its own.
        return Taper(self.taper, self.alpha, radius, self.radius_km, self.taper_from == "core")
