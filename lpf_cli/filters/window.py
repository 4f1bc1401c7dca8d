"""For filters that look beyond one block: a whole cycle's forecast, and what can be done with it.

An array of states or noise holds only some of the members when several processes share a run.
A filter hands such arrays to the engine, or works on them member by member.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.filters.base import Filter
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.spread.ceiling import Allowance
from lpf_cli.filters.weights import Weights
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.models.base import Model
from lpf_cli.numerics.arrays import read_only
from lpf_cli.numerics.streams import Purpose
from lpf_cli.observations.likelihood import Observations


@dataclass(frozen=True)
class Window:
    """One cycle's forecast. Nothing in it can be changed: a rerun makes a new window."""

    cycle: int
    start: np.ndarray
    """(members, fields, *grid) The states before the forecast."""
    noise: np.ndarray
    """(members, steps, noise_size)"""
    parameters: np.ndarray
    """(all members, parameters) Those being estimated, in coordinates without bounds."""
    forecast: np.ndarray
    values: np.ndarray
    """(members, sites) The forecast at the observations' places and steps."""
    fates: np.ndarray
    """(all members,) Whether each came through healthy, was rescued or was lost."""
    weights: Weights
    observations: Observations
    kept: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The arrays of members that the last analysis kept."""
    shortened: int = 0
    """Members that start from less than their last analysis, as the model could not bear it."""
    allowance: Allowance | None = None
    bend: np.ndarray | None = None
    """(sites,) How far the operator is from linear, once `kalman.damping` has measured that."""

    def __post_init__(self) -> None:
        for name in ("start", "noise", "parameters", "forecast", "values", "fates"):
            object.__setattr__(self, name, read_only(getattr(self, name)))
        object.__setattr__(self, "kept", {k: read_only(v) for k, v in self.kept.items()})

    @cached_property
    def unchanged(self) -> "Analysis":
        return Analysis(self.forecast, self.parameters, self.weights)


@dataclass(frozen=True)
class Analysis:
    states: np.ndarray
    parameters: np.ndarray
    weights: Weights
    diagnostics: Mapping[str, ArrayLike] = field(default_factory=dict)
    """This cycle's entries under `diagnostics/`. Declared ones that are left out stay idle."""
    kept: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Arrays with members on a first axis, for the next cycle's window."""
    smoothed: np.ndarray | None = None
    """A smoother's members for the time `lag` cycles ago."""
    lag: int = 0


class Offspring(NamedTuple):
    """A block's answer after resampling and roughening. New member i is

    states[ancestors[i]] + Σ_k coefficients[i, k] · (the model's roughening mode k).
    """

    ancestors: np.ndarray
    coefficients: np.ndarray
    of_members: bool = False
    """Whether the modes are the leading members themselves instead."""


class Rerun(NamedTuple):
    """A block's answer as whole states from the model, of which the block keeps its part."""

    ancestors: np.ndarray
    states: np.ndarray


Out = TypeVar("Out")
Copy = TypeVar("Copy", bound=Filter)
Transform = Callable[[Copy, LocalObservations, np.random.Generator], np.ndarray | Offspring]
Update = Callable[[Copy, np.ndarray, LocalObservations, np.random.Generator], np.ndarray]
Adjust = Callable[[np.ndarray, np.ndarray, int | None], np.ndarray]
"""From a piece (members, variables) of one field before and after a merge, to what it should be.
The field is None for the quantity of a model's own merge."""


class Engine(Protocol):
    """`transform`, `update` and `splice` call `step` for each block, with the block's own copy of
    the filter, and blend the answers. They act on the forecast, or on the states given as `of`."""

    model: Model
    blocks: Blocks
    members: int
    mine: slice
    """The members that this process holds."""

    def transform(
        self,
        window: Window,
        step: Transform[Copy],
        of: np.ndarray | None = None,
        adjust: Adjust | None = None,
    ) -> Analysis: ...

    def update(
        self,
        window: Window,
        step: Update[Copy],
        of: np.ndarray | None = None,
        adjust: Adjust | None = None,
    ) -> Analysis: ...

    def splice(self, window: Window, step: Callable[[LocalObservations], Rerun]) -> Analysis:
        """Blocks take turns, so that each may run the model."""

    def each(self, window: Window, step: Callable[[LocalObservations], Out]) -> dict[int, Out]:
        """What `step` makes of each stack that this process works on, by its first block."""

    def in_order(self, parts: Mapping[int, Out]) -> list[Out]:
        """The part of every stack, on whichever process, given those of `each`."""

    def total(self, parts: Mapping[int, np.ndarray]) -> np.ndarray:
        """The sum over all stacks, given those of `each`."""

    def mended(
        self,
        states: np.ndarray,
        forecast: np.ndarray | None = None,
        weights: Weights | None = None,
        counts: dict[str, int] | None = None,
    ) -> np.ndarray:
        """Newly merged members, brought in place within the constraints, bounds and floor.

        Every process must call it. `forecast` is what they were made from, and says how many may
        lie on a bound. If they are the forecast itself, only the bounds act, and on a copy.
        `counts` gains the diagnostics of what was done.
        """

    def reweighed(self, window: Window) -> Weights:
        """The window's weights times the likelihood of all its observations."""

    def rerun(
        self,
        window: Window,
        start: np.ndarray | None = None,
        noise: np.ndarray | None = None,
        parameters: np.ndarray | None = None,
    ) -> Window:
        """The window again with these changes. A member that is lost stays as it was."""

    def run(
        self, window: Window, start: np.ndarray, noise: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Any states through the window, in this process: their ends, values and fates."""

    def advance(
        self, cycle: int, start: np.ndarray, noise: np.ndarray, parameters: np.ndarray
    ) -> np.ndarray:
        """The members through the window of any cycle. One that is lost stays at its start."""

    def probe(self, window: Window, state: np.ndarray, paths: np.ndarray) -> np.ndarray:
        """(paths, sites) The predicted observations of one start state along each noise path."""

    def modes_at_sites(self, window: Window) -> np.ndarray:
        """(modes, sites) How the window's values respond to the model's roughening modes."""

    def most_sites(self, window: Window) -> int:
        """The most observations that any block sees."""

    def time(self, cycle: int) -> float:
        """Model time at the end of a cycle."""

    def gather(self, members: np.ndarray) -> np.ndarray:
        """All members, from each process's own. For small arrays."""

    def mean(self, members: np.ndarray) -> np.ndarray:
        """The plain mean of all members, in float64."""

    def rng(self, purpose: Purpose, *indices: int) -> np.random.Generator: ...


def predictions(window: Window, engine: Engine) -> np.ndarray:
    """(all members, sites)"""
    return window.observations.network.predict(engine.gather(window.values))
