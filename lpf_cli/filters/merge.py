"""Applying the blocks' plans to the ensemble, and blending the results.

Block b proposes, for member i,

    forecast[ancestors[b, i]] + Σ_k mix[b, i, k] · source[k],

where the source is the roughening basis for a particle filter, and the forecast itself for a
Kalman filter (which has no ancestors). The analysis is the weighted sum of the proposals.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lpf_cli.compute.jit import kernel
from lpf_cli.compute.matmul import copy, matmul, padded
from lpf_cli.compute.simd import offset, pointer
from lpf_cli.compute.workers import pieces
from lpf_cli.filters.base import Context, Window
from lpf_cli.filters.blocks import Blocks

LONGEST_RUN = 128
POINTS_PER_TASK = 1024


class Plan(NamedTuple):
    ancestors: np.ndarray | None
    """(blocks, members)"""
    mix: np.ndarray | None
    """(blocks, members, sources)"""
    basis: np.ndarray | None = None
    """A slab of sources. Without one, `mix` combines the forecast's members."""


class Runs(NamedTuple):
    """Stretches of consecutive slab points within one block: rows of (block, start, length)."""

    table: np.ndarray
    weights: np.ndarray
    """The blending weights of all the runs' points, end to end."""
    low: int
    high: int


def _runs(blocks: Blocks, points: slice, dtype: Any) -> list[Runs]:
    """The slab's runs, in tasks that share no point."""
    width = blocks.grid.x.size
    parts = []
    for block in range(blocks.count):
        rows, columns = blocks.spans(block)
        flat = (rows.cells[:, None] * width + columns.cells).ravel()
        mine = (flat >= points.start) & (flat < points.stop)
        weights = np.outer(rows.weights, columns.weights).ravel()
        parts.append((np.full(mine.sum(), block), flat[mine] - points.start, weights[mine]))
    block_of, point, weight = map(np.concatenate, zip(*parts, strict=True))
    # Within a row the blocks keep their order, and so does every point's sum.
    line = (point + points.start) // width
    order = np.lexsort((line, point // POINTS_PER_TASK))
    block_of, point, weight = block_of[order], point[order], weight[order].astype(dtype)
    tasks = pieces(points.stop - points.start, POINTS_PER_TASK)
    limits = np.searchsorted(point // POINTS_PER_TASK, np.arange(len(tasks) + 1))
    runs = []
    for task, low, high in zip(tasks, limits, limits[1:], strict=False):
        b, p = block_of[low:high], point[low:high]
        begins = np.r_[True, (np.diff(b) != 0) | (np.diff(p) != 1)] | (p % LONGEST_RUN == 0)
        first = np.flatnonzero(begins)
        table = np.stack([b[first], p[first], np.diff(np.r_[first, len(p)])], axis=1)
        runs.append(Runs(table, weight[low:high], task.start, task.stop))
    return runs


@kernel
def _blend(out: Any, forecast: Any, ancestors: Any, mix: Any, source: Any, runs: Runs) -> None:
    members, fields, points = out.shape
    sources = mix.shape[2]
    pitch = padded(fields * LONGEST_RUN) + 16
    scratch = np.zeros((sources + members) * pitch, out.dtype)
    panel, mixed = pointer(scratch), offset(pointer(scratch), sources * pitch)
    for line in range(members * fields):
        target = offset(pointer(out), line * points + runs.low)
        for i in range(runs.high - runs.low):
            target[i] = 0
    weights = pointer(runs.weights)
    for run in range(len(runs.table)):
        block, start, length = runs.table[run, 0], runs.table[run, 1], runs.table[run, 2]
        if sources:
            for k in range(sources):
                for field in range(fields):
                    line = offset(pointer(source), (k * fields + field) * points + start)
                    copy(offset(panel, k * pitch + field * length), line, length)
            matmul(mixed, mix[block], panel, fields * length, pitch)
        for member in range(members):
            for field in range(fields):
                target = offset(pointer(out), (member * fields + field) * points + start)
                extra = offset(mixed, member * pitch + field * length)
                if ancestors.size:
                    origin = (ancestors[block, member] * fields + field) * points + start
                    parent = offset(pointer(forecast), origin)
                    for i in range(length):
                        target[i] += weights[i] * (parent[i] + extra[i])
                else:
                    for i in range(length):
                        target[i] += weights[i] * extra[i]
        weights = offset(weights, length)
    scratch[0] = 0  # Keeps the array alive while pointers into it are in use.


class Merger:
    """Applies plans. With a merge of the model's own, also keeps the quantity that it names."""

    def __init__(self, context: Context, blocks: Blocks, merge: str) -> None:
        self.context, self.merge = context, merge
        self.points = context.team.share(blocks.grid.points)
        self._tasks = _runs(blocks, self.points, context.model.dtype)

    def blend(self, plan: Plan, slab: np.ndarray, out: np.ndarray) -> None:
        """Fill the slab `out` with the blend of what each block makes of `slab`."""
        ancestors = np.empty((0, 0), np.int64) if plan.ancestors is None else plan.ancestors
        mix = np.empty((0, 0, 0)) if plan.mix is None else plan.mix
        mix = np.ascontiguousarray(mix, slab.dtype)
        source = slab if plan.basis is None else plan.basis
        self.context.workers.map(
            lambda runs: _blend(out, slab, ancestors, mix, source, runs), self._tasks
        )

    def apply(
        self,
        plan: Plan,
        window: Window,
        adjust: Callable[[np.ndarray, np.ndarray], None] | None = None,
    ) -> np.ndarray:
        """The analysis, written over the window's start states.

        `adjust(before, after)` may change each blended slab in place.
        """

        def transform(plan: Plan, slab: np.ndarray, members: np.ndarray) -> np.ndarray:
            out = self.context.team.slab_for(members, self.context.particles)
            self.blend(plan, slab, out)
            if adjust is not None:
                adjust(slab, out)
            self.context.team.from_slab(out, members)
            return members

        states = transform(plan, window.slab, window.start)
        if self.merge != "linear":
            before = self.quantity(window.forecast)
            slab = self.context.team.to_slab(before, self.context.particles)
            # Roughening is left out, so that it adds none of the quantity either.
            unroughened = plan if plan.basis is None else Plan(plan.ancestors, None)
            self.restore(states, transform(unroughened, slab, np.empty_like(before)))
        return states

    def quantity(self, states: np.ndarray) -> np.ndarray:
        model = self.context.model
        first = model.merged_quantity(self.merge, states[:1])
        out = np.empty((len(states), *first.shape[1:]), states.dtype)

        def task(batch: slice) -> None:
            out[batch] = model.merged_quantity(self.merge, states[batch])

        self.context.forecaster.in_batches(task, len(states))
        return out

    def restore(self, states: np.ndarray, quantity: np.ndarray) -> None:
        model = self.context.model

        def task(batch: slice) -> None:
            model.constrain(states[batch])
            model.restore_quantity(self.merge, states[batch], quantity[batch])

        self.context.forecaster.in_batches(task, len(states))
