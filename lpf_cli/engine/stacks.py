"""Blocks in stacks, stacks among ranks, and what each stack sees.

A rank works on every stack that touches its points. A stack on a border is thus worked out twice,
to the same bits, and no block's answer has to travel.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.window import Window
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.numerics.streams import Purpose, stream


def padded_entries(start: np.ndarray, stack: range) -> tuple[np.ndarray, np.ndarray]:
    """Indices (blocks, widest) of each block's entries in a ragged list, and which are real."""
    first, stop = start[stack.start : stack.stop, None], start[stack.start + 1 : stack.stop + 1]
    entries = first + np.arange(max((stop[:, None] - first).max(), 1))
    real = entries < stop[:, None]
    return np.where(real, entries, start[stack.start]), real


class Stacks:
    """Runs of at most `size` blocks. The cut ignores threads and ranks, so results do too."""

    def __init__(self, context: Context, blocks: Blocks, size: int) -> None:
        self.context, self.blocks = context, blocks
        team, cover, count = context.team, blocks.cover, -(-blocks.count // size)
        edges = [blocks.count * k // count for k in range(count + 1)]
        ends = [team.share(blocks.grid.points, rank).stop for rank in range(team.size)]

        self.of_rank: list[list[range]] = [[] for _ in range(team.size)]
        self.at_home: list[range] = []
        """Those whose diagnostics and memory this rank reports."""
        for stack in map(range, edges, edges[1:]):
            points = cover.point[cover.start[stack.start] : cover.start[stack.stop]]
            ranks = np.unique(np.searchsorted(ends, points, side="right"))
            for rank in ranks:
                self.of_rank[rank].append(stack)
            if len(ranks) and ranks[0] == team.rank:
                self.at_home.append(stack)
        self.mine = self.of_rank[team.rank]

    def needed(self, start: np.ndarray, items: np.ndarray) -> list[np.ndarray]:
        """For each rank, the sorted distinct `items` of its stacks, and item 0 for padding."""
        return [
            np.unique(np.concatenate([[0], *(items[start[s.start] : start[s.stop]] for s in own)]))
            for own in self.of_rank
        ]

    def views(self, window: Window, stacked: bool) -> Callable[[range], LocalObservations]:
        """A function from one of this rank's stacks to what it sees. All ranks call this."""
        context, team = self.context, self.context.team
        near = self.blocks.neighbourhoods(window.observations.sites)
        values, held = window.values, None
        if team.size > 1:
            needed = self.needed(near.start, near.site)
            values = np.concatenate(team.exchange([values[:, sites] for sites in needed]))
            held = needed[team.rank]
        common_rng = partial(stream, context.seed, Purpose.ROTATION, window.cycle)

        def view(stack: range) -> LocalObservations:
            entries, real = padded_entries(near.start, stack)
            sites, taper = np.zeros(real.shape, np.intp), np.zeros(real.shape)
            if real.any():
                sites[...], taper[...] = near.site[entries], near.taper[entries] * real
            inside = np.arange(real.shape[1]) < near.inside[stack.start : stack.stop, None]
            columns = sites if held is None else np.searchsorted(held, sites)
            at_sites = np.ascontiguousarray(values.take(columns, axis=1).swapaxes(0, 1))
            part = slice(None) if stacked else 0
            return LocalObservations(
                window.cycle,
                context.time(window.cycle),
                np.array(stack)[part],
                sites[part],
                inside[part],
                taper[part],
                at_sites[part],
                window.observations,
                common_rng,
                window.allowance,
            )

        return view
