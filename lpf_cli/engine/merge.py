"""Blending the blocks' answers into one ensemble.

Block b proposes new members on its own points. With its blending weight w_b,

    analysis = Σ_b w_b · proposal_b,    where Σ_b w_b = 1 at every point.

Answers are added a few at a time and in the order of their blocks, so that they need not all be
in memory, and each point's sum is the same whatever the threads and ranks.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpf_cli import kernels
from lpf_cli.engine.context import Context
from lpf_cli.engine.stacks import Stacks, padded_entries
from lpf_cli.filters.window import Adjust
from lpf_cli.models.base import basis_at
from lpf_cli.numerics.arrays import pieces, read_only

POINTS_AT_ONCE = 2048


class Plan(NamedTuple):
    """A linear answer. Block b proposes, for member i,

    states[ancestors[b, i]] + Σ_k mix[b, i, k] · source[k].
    """

    ancestors: np.ndarray | None
    """Without them, the first term is left out."""
    mix: np.ndarray
    of_members: bool
    """Whether the source is the states, or else the model's roughening modes."""

    def applied_to(self, values: np.ndarray) -> np.ndarray:
        """Its effect on values (blocks, members, any), leaving out the model's modes."""
        new = np.zeros_like(values)
        if self.ancestors is not None:
            new += np.take_along_axis(values, self.ancestors[..., None], axis=1)
        if self.of_members:
            new += self.mix @ values[:, : self.mix.shape[2]]
        return new


class Layout:
    """What the merges of a run share: where blocks lie among this rank's points."""

    def __init__(self, context: Context, stacks: Stacks, kind: str) -> None:
        self.context, self.stacks, self.kind = context, stacks, kind
        model, self.cover = context.model, stacks.blocks.cover
        self.points = context.team.share(model.grid.points)
        self.masked = np.flatnonzero(~model.grid.active[self.points])
        passive = np.isin(model.fields, list(model.passive_fields))
        self.passive, self.analysed = np.flatnonzero(passive), np.flatnonzero(~passive)
        self._tiles: dict[tuple[range, ...], tuple[np.ndarray, ...]] = {}

    @cached_property
    def modes(self) -> np.ndarray:
        """The model's roughening modes, as a slab."""
        model, points = self.context.model, np.arange(self.points.start, self.points.stop)
        return read_only(
            np.stack([basis_at(model, k, points) for k in range(len(model.fields))], 1)
        )

    @cached_property
    def main_block(self) -> np.ndarray:
        """For each grid point, the block that has the most weight there."""
        block = np.repeat(np.arange(self.stacks.blocks.count), np.diff(self.cover.start))
        order = np.argsort(self.cover.weight, kind="stable")
        main = np.zeros(self.context.model.grid.points, np.intp)
        main[self.cover.point[order]] = block[order]
        return main

    @cached_property
    def reached(self) -> list[np.ndarray]:
        """For each rank, all the points of its stacks, its own or not."""
        return self.stacks.needed(self.cover.start, self.cover.point)

    def tiles(self, stacks: tuple[range, ...]) -> tuple[np.ndarray, ...]:
        """The blend's list of work for some stacks."""
        if stacks not in self._tiles:
            start, blocks = self.cover.start, np.concatenate(stacks)
            entries = np.concatenate([np.arange(start[s.start], start[s.stop]) for s in stacks])
            row = np.repeat(np.arange(len(blocks)), start[blocks + 1] - start[blocks])
            point = self.cover.point[entries] - self.points.start
            size = self.points.stop - self.points.start
            mine = (point >= 0) & (point < size)
            weight, dtype = self.cover.weight[entries[mine]], self.context.model.dtype
            self._tiles[stacks] = kernels.blend.tiles_of(
                row[mine], point[mine], weight, size, dtype
            )
        return self._tiles[stacks]


class Merge:
    """One analysis in the making.

    It blends *layers*: the states, and with a merge of the model's own the quantity that this
    names, to which the blended states are then fitted.
    """

    def __init__(self, layout: Layout, states: np.ndarray, slab: np.ndarray) -> None:
        self._layout, context = layout, layout.context
        self._context, self._team, count = context, context.team, context.particles
        self._layers, self._before = [states], [slab]
        if layout.kind != "linear":
            self._layers.append(self._quantity(states))
            self._before.append(read_only(self._team.to_slab(self._layers[1], count)))
        self._merged = [np.empty(layer.shape, layer.dtype) for layer in self._layers]
        self._after = [self._team.slab_for(merged, count) for merged in self._merged]
        self._fields = [layout.analysed, *(np.arange(q.shape[1]) for q in self._layers[1:])]
        self._begun = False
        self._reach = self._before

    def add_plans(self, stacks: tuple[range, ...], plan: Plan) -> None:
        tiles, workers = self._layout.tiles(stacks), self._context.workers
        for layer, (before, after) in enumerate(zip(self._before, self._after, strict=True)):
            mix, source = plan.mix, before[: max(plan.mix.shape[2], 1)]
            if not plan.of_members and layer:
                mix = mix[..., :0]  # Roughening is left out, so it adds none of the quantity.
            elif not plan.of_members and mix.size:
                source = self._layout.modes
            kernels.blend.blend(
                after, before, plan.ancestors, mix, source, tiles, self._begun, workers
            )
        self._begun = True

    def fetch_borders(self) -> None:
        """Before `states_of`, on all ranks: bring in the points that other ranks hold."""
        if self._team.size > 1:
            flat = [layer.reshape(*layer.shape[:2], -1) for layer in self._layers]
            parts = ([layer[..., at] for at in self._layout.reached] for layer in flat)
            joined = (np.concatenate(self._team.exchange(part)) for part in parts)
            self._reach = [read_only(np.ascontiguousarray(each)) for each in joined]

    def states_of(self, stack: range, extra: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """(blocks, members, variables): each field at the block's points, and then `extra`."""
        entries, _ = padded_entries(self._layout.cover.start, stack)
        points = self._layout.cover.point[entries]
        if self._team.size > 1:
            points = np.searchsorted(self._layout.reached[self._team.rank], points)
        width = sum(map(len, self._fields)) * points.shape[1]
        states = np.empty((len(stack), len(extra), width + extra.shape[1]), dtype)
        first = 0
        for slab, fields in zip(self._reach, self._fields, strict=True):
            kernels.patches.gather(states, first, slab, fields, points)
            first += len(fields) * points.shape[1]
        states[..., width:] = extra
        return states

    def add_states(self, stacks: tuple[range, ...], proposals: list[np.ndarray]) -> None:
        """Add new states, laid out as `states_of` gave the old."""
        layout, workers, begun = self._layout, self._context.workers, self._begun
        places = []
        for stack in stacks:
            entries, real = padded_entries(layout.cover.start, stack)
            points = layout.cover.point[entries] - layout.points.start
            places.append((points, layout.cover.weight[entries] * real))

        def add(members: slice) -> None:
            for after in () if begun else self._after:
                after[members] = 0
            for proposal, (points, weights) in zip(proposals, places, strict=True):
                first, some = 0, (members.start, members.stop)
                for after, fields in zip(self._after, self._fields, strict=True):
                    kernels.patches.add(after, *some, proposal, first, fields, points, weights)
                    first += len(fields) * points.shape[1]

        count = self._context.particles
        workers.map(add, pieces(count, -(-count // workers.threads)))
        self._begun = True

    def add_whole(self, block: int, states: np.ndarray) -> None:
        """Add a block's part of whole states. In one process only."""
        layout = self._layout
        weight = layout.stacks.blocks.weight_map(block).ravel().astype(states.dtype)
        layers = [states, self._quantity(states)] if layout.kind != "linear" else [states]
        for after, layer in zip(self._after, layers, strict=True):
            if not self._begun:
                after[...] = 0
            weights = np.tile(weight, (layer.shape[1], 1))
            if layer is states and len(layout.passive):
                weights[layout.passive] = layout.main_block == block
            after += weights * layer.reshape(after.shape)
        self._begun = True

    def follow(self, ancestors: np.ndarray) -> None:
        """Copy passive fields from `ancestors` (blocks, members), with no blending."""
        layout, before, after = self._layout, self._before[0], self._after[0]
        source = ancestors[layout.main_block[layout.points]].T
        for field in layout.passive:
            after[:, field] = np.take_along_axis(before[:, field], source, axis=0)

    def finish(self, adjust: Adjust | None) -> np.ndarray:
        """This rank's members of the analysis."""
        masked = self._layout.masked
        layers = zip(self._before, self._after, self._fields, self._merged, strict=True)
        for before, after, fields, merged in layers:
            if adjust is not None:
                self._adjust(adjust, before, after, fields)
            if len(masked):
                after[..., masked] = before[..., masked]
            self._team.from_slab(after, merged)
        if self._layout.kind != "linear":
            self._restore(*self._merged)
        return self._merged[0]

    def _adjust(
        self, adjust: Adjust, before: np.ndarray, after: np.ndarray, fields: np.ndarray
    ) -> None:
        def task(points: slice) -> None:
            with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
                for field in fields:
                    piece = np.s_[:, field, points]
                    named = field if before is self._before[0] else None
                    after[piece] = adjust(before[piece], after[piece], named)

        self._context.workers.map(task, pieces(after.shape[2], POINTS_AT_ONCE))

    def _quantity(self, states: np.ndarray) -> np.ndarray:
        model, kind = self._context.model, self._layout.kind
        first = model.merged_quantity(kind, states[:1])
        quantity = np.empty((len(states), *first.shape[1:]), states.dtype)

        def task(batch: slice) -> None:
            quantity[batch] = model.merged_quantity(kind, states[batch])

        self._context.forecaster.in_batches(task, len(states))
        return quantity

    def _restore(self, states: np.ndarray, quantity: np.ndarray) -> None:
        model = self._context.model

        def task(batch: slice) -> None:
            model.constrain(states[batch])
            model.restore_quantity(self._layout.kind, states[batch], quantity[batch])

        self._context.forecaster.in_batches(task, len(states))
