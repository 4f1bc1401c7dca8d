"""What the filters that work block by block have in common."""

from typing import NamedTuple

import numpy as np

from lpf_cli.filters.base import Context, Filter
from lpf_cli.filters.blocks import Blocks, Neighbourhoods
from lpf_cli.filters.merge import Merger
from lpf_cli.observations.likelihood import Law, Observations


class LocalData(NamedTuple):
    """All members at the sites that this rank's blocks see. `near` counts from its first block."""

    values: np.ndarray
    observed: np.ndarray
    sigma: np.ndarray
    law: Law
    near: Neighbourhoods
    sites: np.ndarray
    """Which of the cycle's observations these are."""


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
