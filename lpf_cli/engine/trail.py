"""What an analysis says of the sites that were observed before its window's end.

An analysis holds states at the end only, and errors move and grow on the way there. So each
ensemble that the engine makes for a filter leaves its values at those sites on a trail:

- a rerun reads them at their own steps, as the forecast did;
- a merge puts them through each block's answer, and blends them as it blends the states.

Each entry also has the values at the same sites at the window's end. By those, the entry that an
analysis came from is found, so a filter hands over nothing. What was changed after that entry, such
as by roughening or a bound, is taken back in time by the forecast's regression at each site.

Entries hold all members, so that no sum depends on the ranks.
"""

from collections import ChainMap, deque
from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np
import scipy

from lpf_cli.engine.context import Context
from lpf_cli.engine.stacks import padded_entries
from lpf_cli.filters.window import Window
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.models.forecast import Fate

THEN, AT_END = 0, 1
"""An entry is (members, 2, sites): at each site's own step, and at the window's end."""
MOST_ENTRIES = 8
"""Besides the forecast's. An analysis comes from one of a smoother's last few runs."""


def _slope(entry: np.ndarray) -> np.ndarray:
    """(sites,) Of the regression of the values at their own steps on those at the end."""
    then, at_end = (entry - entry.mean(axis=0, dtype=float)).swapaxes(0, 1)
    with np.errstate(over="ignore", invalid="ignore"):  # A member may be about to blow up.
        slope = np.sum(then * at_end, axis=0) / np.sum(at_end**2, axis=0)
    return np.where(np.isfinite(slope), slope, 0)


class Trail:
    """`whole` is the forecast with all its observations, and `used` picks those to assimilate."""

    def __init__(
        self, context: Context, blocks: Blocks, whole: Window, used: np.ndarray | None
    ) -> None:
        self.team, self.network = context.team, whole.observations.network
        self._mine, self._time = self.team.share(context.particles), context.time(whole.cycle)
        self._used, self._early = used, np.flatnonzero(self.network.steps < context.every)
        self._early_network = self.network.take(self._early)
        self._forecast = self._entry(whole.forecast, whole.values)
        self._later: deque[np.ndarray] = deque(maxlen=MOST_ENTRIES)
        self._slope = _slope(self._forecast)

        cover, shape = blocks.cover, (blocks.grid.points, blocks.count)
        weights = scipy.sparse.csc_array((cover.weight, cover.point, cover.start), shape)
        self.blend = weights[self._early_network.sites.cell]
        """(sites, blocks) The weight of each block's answer."""

    def assimilated(self, values: np.ndarray) -> np.ndarray:
        """Of values at all of the cycle's sites, those that the filter may see."""
        return values if self._used is None else values.take(self._used, axis=1)

    def add_run(self, states: np.ndarray, values: np.ndarray, fates: np.ndarray) -> None:
        """This rank's members after a rerun, with what they read at all of the cycle's sites."""
        entry, lost = self._entry(states, values), fates == Fate.LOST
        entry[lost] = self._forecast[lost]
        self.add(entry)

    def add(self, entry: np.ndarray) -> None:
        self._later.append(entry)

    def entry_for(self, states: np.ndarray) -> np.ndarray:
        """For any members at the window's end: at each site, from the entry nearest to them."""
        at_end = self._at_end(states)
        nearest, least = self._forecast.copy(), np.full(at_end.shape[1], np.inf)
        for entry in (self._forecast, *self._later):
            distance = np.abs(entry[:, AT_END] - at_end).sum(axis=0, dtype=float)
            nearer = distance <= least
            nearest[..., nearer], least[nearer] = entry[..., nearer], distance[nearer]
        nearest[:, THEN] += self._slope * (at_end - nearest[:, AT_END])
        nearest[:, AT_END] = at_end
        return nearest

    def values(self, states: np.ndarray) -> np.ndarray:
        """This rank's members of an analysis at all of the cycle's sites, each at its own step."""
        values = self.network.read_all(states, self._time)
        values[:, self._early] = self.entry_for(states)[self._mine, THEN]
        return values

    def _at_end(self, states: np.ndarray) -> np.ndarray:
        # Read-only states would cost the interpolation a second compiled kernel.
        states = np.require(states, requirements=("C", "W"))
        return self.team.join(self._early_network.read_all(states, self._time))

    def _entry(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        then = self.team.join(values.take(self._early, axis=1))
        return np.stack([then, self._at_end(states)], axis=1)


class SiteMerge:
    """The trail's entry for one merge of `states`. This rank answers for the stacks `at_home`."""

    def __init__(self, trail: Trail, states: np.ndarray, at_home: Iterable[range]) -> None:
        self._trail, self._before = trail, trail.entry_for(states)
        self._at_home = set(chain(*at_home))
        self._changes: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def add(self, stack: range, answer: Callable[[np.ndarray], np.ndarray]) -> None:
        """`answer` does to values (blocks, members, any) what the blocks do to their variables."""
        blend = self._trail.blend
        entries, real = padded_entries(blend.indptr, stack)
        if stack.start not in self._at_home or not real.any():
            return
        sites = blend.indices[entries]
        before = np.moveaxis(self._before[..., sites], 2, 0)
        after = answer(before.reshape(*before.shape[:2], -1).copy())
        change = (after.reshape(before.shape) - before) * blend.data[entries][:, None, None]
        for k, block in enumerate(stack):
            self._changes[block] = sites[k, real[k]], change[k][..., real[k]]

    def finish(self) -> None:
        changes, after = ChainMap(*self._trail.team.gather(self._changes)), self._before
        for block in sorted(changes):
            sites, change = changes[block]
            after[..., sites] += change
        self._trail.add(after)
