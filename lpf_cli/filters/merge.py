"""Applying the blocks' plans to the ensemble, and blending the results.

Block b proposes, for member i,

    forecast[ancestors[b, i]] + Σ_k mix[b, i, k] · source[k],

where the source is the roughening basis for a particle filter, and the forecast itself for a
Kalman filter (which has no ancestors). The analysis is the weighted sum of the proposals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lpf_cli.filters.base import Context, Window
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.kernels.blend import blend, scratch_for, tiles_of


class Plan(NamedTuple):
    ancestors: np.ndarray | None
    """(blocks, members)"""
    mix: np.ndarray | None
    """(blocks, members, sources)"""
    basis: np.ndarray | None = None
    """A slab of sources. Without one, `mix` combines the forecast's members."""


class Merger:
    """Applies plans. With a merge of the model's own, also keeps the quantity that it names."""

    def __init__(self, context: Context, blocks: Blocks, merge: str) -> None:
        self.context, self.merge = context, merge
        self.points = context.team.share(blocks.grid.points)
        self._tiles = tiles_of(blocks, self.points, context.model.dtype)

    def blend(self, plan: Plan, slab: np.ndarray, out: np.ndarray) -> None:
        """Fill the slab `out` with the blend of what each block makes of `slab`."""
        ancestors = np.empty((0, 0), np.int64) if plan.ancestors is None else plan.ancestors
        mix = np.empty((0, 0, 0)) if plan.mix is None else plan.mix
        mix = np.ascontiguousarray(mix, slab.dtype)
        source = slab if plan.basis is None else plan.basis

        def task(chunks: slice) -> None:
            scratch = scratch_for(len(slab), mix.shape[2], slab.dtype)
            blend(
                chunks.start, chunks.stop, out, slab, ancestors, mix, source, self._tiles, scratch
            )

        workers = self.context.workers
        workers.map(task, workers.split(len(self._tiles.first) - 1))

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
