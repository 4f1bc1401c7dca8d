"""Running a filter's step on every block, and merging the answers."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from functools import partial, reduce
from itertools import chain
from operator import add
from typing import NamedTuple, cast

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.engine.filter_call import FilterCall
from lpf_cli.engine.filter_state import BlockFilters, FilterState
from lpf_cli.engine.merge import Layout, Merge, Plan
from lpf_cli.engine.priors import Prior
from lpf_cli.engine.reruns import Reruns
from lpf_cli.engine.stacks import Stacks
from lpf_cli.engine.trail import SiteMerge
from lpf_cli.filters.base import defines
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Method
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import (
    Adjust,
    Analysis,
    Copy,
    Offspring,
    Out,
    Rerun,
    Transform,
    Update,
    Window,
)
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.messages.errors import RunError
from lpf_cli.numerics.arrays import read_only
from lpf_cli.numerics.streams import Purpose, stream

# A checkpoint holds a filter's memory by stack, so other values here need a migration.
MOST_STACKED, STACKED_MATRICES, STACKED_STATES = 256, 80_000, 500_000
BYTES_AT_ONCE = 16_000_000
"""Answers are merged whenever about so much has piled up."""


class Outcome(NamedTuple):
    """What is kept of a stack's answer once it is merged."""

    records: dict[str, np.ndarray]
    parameters: np.ndarray
    """(blocks, members, parameters) What each block made of them."""
    ancestors: np.ndarray | None
    """(blocks, members) Whom each member's passive fields follow, if the model has any."""


class BlockEngine(Reruns):
    """The `filters.window.Engine` of a run."""

    def __init__(
        self, context: Context, chosen: Method, blocks: Blocks, priors: Mapping[str, Prior]
    ) -> None:
        super().__init__(context, priors)
        self.blocks, original = blocks, chosen.for_blocks()
        self._stacked, self._filters = original.stacked, BlockFilters(original)
        widest = int(np.diff(blocks.cover.start).max())
        self._block_numbers = self.members * len(self.model.fields) * widest
        size = min(MOST_STACKED, STACKED_MATRICES // self.members**2) if self._stacked else 1
        if defines(original, "update") and not defines(original, "transform"):
            size = min(size, STACKED_STATES // self._block_numbers)
        self._size = max(size, 1)
        self._stacks = Stacks(context, blocks, self._size)
        self._layout = Layout(context, self._stacks, getattr(chosen, "merge", "linear").lower())
        self._slab: tuple[np.ndarray, np.ndarray] | None = None
        self._reweighed: tuple[Window, Weights] | None = None

    def restore(self, memory: FilterState) -> None:
        self._filters.restore(memory)

    def end_cycle(self) -> FilterState:
        """Let go of the cycle's arrays, and return what the filter remembers."""
        self._slab = self._reweighed = self.trail = None
        parts = self.context.team.gather(self._filters.memory(self._stacks.at_home))
        return {label: changed for part in parts for label, changed in part.items()}

    def rng(self, purpose: Purpose, *indices: int) -> np.random.Generator:
        return stream(self.context.seed, purpose, *indices)

    def slab(self, states: np.ndarray) -> np.ndarray:
        """Every member at this rank's points. Scores and merge share one transposition."""
        if self._slab is None or self._slab[0] is not states:
            self._slab = None
            self._slab = states, read_only(self.context.team.to_slab(states, self.members))
        return self._slab[1]

    def reweighed(self, window: Window) -> Weights:
        if self._reweighed is None or self._reweighed[0] is not window:
            log_likelihood = self.gather(window.observations.log_likelihoods(window.values))
            self._reweighed = window, window.weights.times(log_likelihood)
        return self._reweighed[1]

    def most_sites(self, window: Window) -> int:
        return int(np.diff(self.blocks.neighbourhoods(window.observations.sites).start).max())

    def each(self, window: Window, step: Callable[[LocalObservations], Out]) -> dict[int, Out]:
        view, mine = self._stacks.views(window, stacked=True), self._stacks.mine
        found = self.context.workers.map(lambda stack: step(view(stack)), mine)
        return {stack.start: each for stack, each in zip(mine, found, strict=True)}

    def in_order(self, parts: Mapping[int, Out]) -> list[Out]:
        own = {stack.start: parts[stack.start] for stack in self._stacks.at_home}
        everyone = ChainMap(*self.context.team.gather(own))
        return [everyone[first] for first in sorted(everyone)]

    def total(self, parts: Mapping[int, np.ndarray]) -> np.ndarray:
        return reduce(add, self.in_order(parts))

    def transform(
        self,
        window: Window,
        step: Transform[Copy],
        of: np.ndarray | None = None,
        adjust: Adjust | None = None,
    ) -> Analysis:
        merge, view = self._merge(window, of), self._stacks.views(window, self._stacked)
        at_sites = self._site_merge(window, of)

        def answer(stack: range) -> tuple[Plan, Outcome]:
            own, seen = cast(Copy, self._filters.of(stack)), view(stack)
            call, rng = FilterCall(own, "transform", seen), self._rng_of(window, stack)
            given: np.ndarray | Offspring = np.eye(self.members)
            if self._stacked or seen.taper.any():
                given = call.run(lambda: step(own, seen, rng))
            if isinstance(given, Offspring):
                ancestors, mix, of_members = given
                plan = Plan(ancestors, mix.astype(self.model.dtype), of_members)
                parameters = window.parameters[ancestors]
                if of_members:
                    parameters += mix @ window.parameters[: mix.shape[2]]
                copied = ancestors if self.model.passive_fields else None
                return plan, Outcome(call.records(), parameters, copied)
            matrix = call.array(given, (len(stack), self.members, self.members))
            copied = _copied_by(matrix) if self.model.passive_fields else None
            outcome = Outcome(call.records(), matrix @ window.parameters, copied)
            return Plan(None, matrix.astype(self.model.dtype), True), outcome

        def merged(stacks: tuple[range, ...]) -> tuple[Outcome, ...]:
            plans, outcomes = zip(*self.context.workers.map(answer, stacks), strict=True)
            if at_sites:
                for stack, plan in zip(stacks, plans, strict=True):
                    at_sites.add(stack, plan.applied_to)
            ancestors, mix, of_members = zip(*plans, strict=True)
            joined = None if ancestors[0] is None else np.concatenate(ancestors)
            merge.add_plans(stacks, Plan(joined, np.concatenate(mix), of_members[0]))
            return outcomes

        rounds = self._rounds(self.members * max(self.members, 64))
        return self._finish(window, merge, at_sites, adjust, list(chain(*map(merged, rounds))))

    def update(
        self,
        window: Window,
        step: Update[Copy],
        of: np.ndarray | None = None,
        adjust: Adjust | None = None,
    ) -> Analysis:
        merge, view = self._merge(window, of), self._stacks.views(window, self._stacked)
        merge.fetch_borders()
        dtype = np.dtype(self.model.dtype if self._stacked else float)
        at_sites = self._site_merge(window, of)

        def rehearsed(stack: range, states: np.ndarray, values: np.ndarray) -> np.ndarray:
            """Values updated as further variables. In a call of its own, with the same random
            numbers, since scoring must not change the analysis or what the filter remembers."""
            seen, rng = view(stack), self._rng_of(window, stack)
            call = FilterCall(self._filters.of(stack), "update", seen)
            wider = np.concatenate([states, values], axis=2, dtype=dtype)
            given = wider if self._stacked else wider[0]
            try:
                new = call.run(
                    lambda: step(cast(Copy, self._filters.spare(stack)), given, seen, rng)
                )
                return call.array(new, wider.shape)[..., states.shape[2] :]
            except RunError:  # It takes its own variables only, which leaves the regression.
                return values

        def answer(stack: range) -> tuple[np.ndarray, Outcome]:
            own, seen = cast(Copy, self._filters.of(stack)), view(stack)
            call, rng = FilterCall(own, "update", seen), self._rng_of(window, stack)
            new = states = merge.states_of(stack, window.parameters, dtype)
            # Taken first, since the filter may change the states in place.
            sums = states.sum(axis=2) if self.model.passive_fields else None
            if self._stacked or seen.taper.any():
                if at_sites:
                    at_sites.add(stack, partial(rehearsed, stack, states))
                given = states if self._stacked else states[0]
                new = call.array(call.run(lambda: step(own, given, seen, rng)), states.shape)
                new = np.require(new, dtype, ("C", "W"))
            ancestors = None if sums is None else _copies_among(new.sum(axis=2), sums)
            parameters = new[..., new.shape[2] - window.parameters.shape[1] :].astype(float)
            return new, Outcome(call.records(), parameters, ancestors)

        def merged(stacks: tuple[range, ...]) -> tuple[Outcome, ...]:
            proposals, outcomes = zip(*self.context.workers.map(answer, stacks), strict=True)
            merge.add_states(stacks, list(proposals))
            return outcomes

        rounds = self._rounds(self._block_numbers)
        return self._finish(window, merge, at_sites, adjust, list(chain(*map(merged, rounds))))

    def measure(
        self, window: Window, step: Callable[[LocalObservations], tuple[np.ndarray, ...]]
    ) -> np.ndarray:
        """(numbers, blocks) The numbers that `step` finds for each block, on every rank."""
        view, home = self._stacks.views(window, stacked=True), self._stacks.at_home
        found = self.context.workers.map(lambda stack: (stack, step(view(stack))), home)
        parts = [each for part in self.context.team.gather(list(found)) for each in part]
        numbers = np.zeros((len(parts[0][1]), self.blocks.count))
        for stack, part in parts:
            numbers[:, stack.start : stack.stop] = part
        return numbers

    def splice(self, window: Window, step: Callable[[LocalObservations], Rerun]) -> Analysis:
        merge, view = self._merge(window, None), self._stacks.views(window, stacked=True)
        at_sites, outcomes = self._site_merge(window, None), []
        for stack in self._stacks.mine:
            records, parameters = [], []
            for block in stack:
                seen = view(range(block, block + 1))
                ancestors, states = step(seen)
                merge.add_whole(block, states)
                if at_sites:
                    at_sites.add(
                        range(block, block + 1), partial(np.take, indices=ancestors, axis=1)
                    )
                records.append(seen.records)
                parameters.append(window.parameters[ancestors])
            joined = {name: np.hstack([each[name] for each in records]) for name in records[0]}
            outcomes.append(Outcome(joined, np.stack(parameters), None))
        return self._finish(window, merge, at_sites, None, outcomes, follow=False)

    def _merge(self, window: Window, of: np.ndarray | None) -> Merge:
        states = window.forecast if of is None else read_only(of)
        return Merge(self._layout, states, self.slab(states))

    def _site_merge(self, window: Window, of: np.ndarray | None) -> SiteMerge | None:
        """None if there is no trail, or the states are from before the window's end."""
        if self.trail is None or any(of is past for past in (window.start, *window.kept.values())):
            return None
        return SiteMerge(self.trail, window.forecast if of is None else of, self._stacks.at_home)

    def _rng_of(self, window: Window, stack: range) -> np.random.Generator:
        return self.rng(Purpose.FILTER, window.cycle, stack.start)

    def _rounds(self, numbers_a_block: int) -> Iterator[tuple[range, ...]]:
        threads, mine = self.context.workers.threads, self._stacks.mine
        each = numbers_a_block * self._size * np.dtype(self.model.dtype).itemsize
        count = threads * max(1, BYTES_AT_ONCE // (each * threads))
        return (tuple(mine[first : first + count]) for first in range(0, len(mine), count))

    def _finish(
        self,
        window: Window,
        merge: Merge,
        at_sites: SiteMerge | None,
        adjust: Adjust | None,
        outcomes: list[Outcome],
        follow: bool = True,
    ) -> Analysis:
        count, mine = self.blocks.count, dict(zip(self._stacks.mine, outcomes, strict=True))
        if follow and self.model.passive_fields:
            ancestors = np.zeros((count, self.members), np.intp)
            for stack, outcome in mine.items():
                assert outcome.ancestors is not None
                ancestors[stack.start : stack.stop] = outcome.ancestors
            merge.follow(ancestors)
        states = merge.finish(adjust)
        if at_sites:
            at_sites.finish()

        reports = [(stack, *mine[stack][:2]) for stack in self._stacks.at_home]
        diagnostics: dict[str, np.ndarray] = {}
        proposed = np.repeat(window.parameters[None], count, axis=0)
        for part in self.context.team.gather(reports):
            for stack, records, parameters in part:
                proposed[stack.start : stack.stop] = parameters
                for name, values in records.items():
                    if name not in diagnostics:
                        diagnostics[name] = np.full(count, np.nan)
                    diagnostics[name][stack.start : stack.stop] = values
        return Analysis(states, proposed.mean(axis=0), window.weights, diagnostics)


def _copied_by(matrices: np.ndarray) -> np.ndarray:
    """The member that each row copies. A row that mixes members stands for its own."""
    copies = np.count_nonzero(matrices, axis=2) == 1
    return np.where(copies, np.abs(matrices).argmax(axis=2), np.arange(matrices.shape[1]))


def _copies_among(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """Likewise for new members, told apart by the sums of their variables."""
    same = new[:, :, None] == old[:, None, :]
    copies = same.any(axis=2) & (new != old)
    return np.where(copies, same.argmax(axis=2), np.arange(new.shape[1]))
