"""What the filters that work block by block have in common."""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.filters.base import Context, Filter
from lpf_cli.filters.merge import Merger
from lpf_cli.geometry.blocks import Blocks, Neighbourhoods
from lpf_cli.kernels.jit import kernel
from lpf_cli.kernels.simd import pointer
from lpf_cli.observations.likelihood import Law, Observations, log_likelihoods


class LocalData(NamedTuple):
    """All members at the sites that this rank's blocks see. `near` counts from its first block."""

    values: np.ndarray
    observed: np.ndarray
    sigma: np.ndarray
    law: Law
    near: Neighbourhoods
    sites: np.ndarray
    """Which of the cycle's observations these are."""


@kernel
def columns(matrix: Any, picks: Any) -> Any:
    """Some columns of a matrix with contiguous rows."""
    out = np.empty((len(matrix), len(picks)), matrix.dtype)
    for row in range(len(matrix)):
        source, target = pointer(matrix[row]), pointer(out[row])
        for k in range(len(picks)):
            target[k] = source[picks[k]]
    return out


@kernel
def _view(data: LocalData, low: int, high: int) -> Any:
    """The arguments of `log_likelihoods` for some entries of the neighbourhoods."""
    count = high - low
    observed, sigma = np.empty(count), np.empty(count)
    for k in range(count):
        site = data.near.site[low + k]
        observed[k], sigma[k] = data.observed[site], data.sigma[site]
    values = columns(data.values, data.near.site[low:high])
    return values, observed, sigma, data.near.taper[low:high], data.law


@kernel
def split_view(data: LocalData, block: int, follow: bool) -> Any:
    """The sites that move with a particle, their view, and each slot's fixed log-likelihood."""
    low, high = data.near.start[block], data.near.start[block + 1]
    middle = high if follow else low + data.near.inside[block]
    fixed = log_likelihoods(*_view(data, middle, high))
    return data.near.site[low:middle], _view(data, low, middle), fixed


class LocalFilter(Filter):
    def __init__(self, context: Context, blocks: Blocks, merge: str) -> None:
        super().__init__(context)
        self.blocks, self.regions = blocks, blocks.count
        self.my_blocks = context.team.share(blocks.count)
        self.my_count = self.my_blocks.stop - self.my_blocks.start
        self.merger = Merger(context, blocks, merge)

    def local_data(self, observations: Observations, values: np.ndarray) -> LocalData:
        """Bring each rank the `values` (its members, sites) that its blocks need."""
        team, near = self.context.team, self.blocks.neighbourhoods(observations.sites)
        observed, sigma, law = observations.observed, observations.sigma, observations.law
        if team.size == 1:
            return LocalData(values, observed, sigma, law, near, np.arange(len(observed)))

        def entries(rank: int) -> slice:
            blocks = team.share(self.regions, rank)
            return slice(near.start[blocks.start], near.start[blocks.stop])

        needed = [np.unique(near.site[entries(rank)]) for rank in range(team.size)]
        values = np.concatenate(team.exchange([values.take(sites, axis=1) for sites in needed]))
        sites, mine = needed[team.rank], entries(team.rank)
        near = Neighbourhoods(
            near.start[self.my_blocks.start : self.my_blocks.stop + 1] - mine.start,
            near.inside[self.my_blocks],
            np.searchsorted(sites, near.site[mine]),
            near.taper[mine],
        )
        return LocalData(values, observed[sites], sigma[sites], law, near, sites)
