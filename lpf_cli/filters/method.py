"""What `filter=NAME` picks: a filter together with its keys, diagnostics and need of memory."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lpf_cli.filters.base import Filter, defines
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.geometry.grid import Grid
from lpf_cli.keys.declaration import Named, key
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.models.base import Model
from lpf_cli.plugins.registry import Registry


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
class Method(Named, Filter):
    """A filter's module subclasses this, declares its keys as fields, and adds it to `FILTERS`."""

    stacked = True
    weighted: ClassVar[bool] = False
    """Whether a lost member can be given no weight, rather than be replaced."""
    jitters: ClassVar[bool] = False
    """Whether `jitter` counts."""
    shortens: ClassVar[bool] = False
    """Whether a member that the model cannot run from is taken back towards its forecast."""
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


FILTERS: Registry[type[Method]] = Registry("lpf_cli.filters", nested=True)


@dataclass
class Merging(Method):
    merge: str = key("linear", "linear, or vorticity for shallow water")

    def settled(self, problem: Problem) -> Self:
        merge, merges = self.merge.lower(), ["linear", *problem.model.merges]
        if merge not in merges:
            raise InputError(f"This model has no filter.merge={merge}. {suggest(merge, merges)}")
        return super().settled(problem)
