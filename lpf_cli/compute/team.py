"""The processes that share one run. `Team` is a team of one; `mpi.MpiTeam` is several.

An ensemble is held in one of two ways. For the forecast a rank has whole *members*, but only its
share of them. For merging and scoring it has a *slab*: every member, at its share of the points.
For a team of one these are the same array.
"""

from functools import reduce
from operator import add
from typing import TypeVar, cast

import numpy as np

from lpf_cli.compute.machine import usable_cores

Item = TypeVar("Item")


class Team:
    rank = 0
    size = 1
    on_this_host = 1
    bytes_sent = 0

    def cores(self) -> int:
        """The cores that are this rank's to use."""
        return usable_cores()

    def share(self, count: int, rank: int | None = None) -> slice:
        """A rank's part of `count` things; by default this rank's."""
        rank = self.rank if rank is None else rank
        return slice(count * rank // self.size, count * (rank + 1) // self.size)

    def exchange(self, outgoing: list[Item]) -> list[Item]:
        """Send item r to rank r, and return what each rank sent here."""
        return outgoing

    def gather(self, value: Item) -> list[Item]:
        """Every rank's value, on every rank."""
        return self.exchange([value] * self.size)

    def from_first(self, value: Item | None) -> Item:
        """Rank 0's value, on every rank."""
        return cast(Item, self.gather(value if self.rank == 0 else None)[0])

    def wait(self) -> None:
        """Return once every rank has come here."""
        self.gather(None)

    def join(self, part: np.ndarray, axis: int = 0) -> np.ndarray:
        """Every rank's part of an array, joined, on every rank."""
        return part if self.size == 1 else np.concatenate(self.gather(part), axis)

    def total(self, part: Item) -> Item:
        """The sum of every rank's part, on every rank."""
        return reduce(add, self.gather(part))

    def to_slab(self, members: np.ndarray, count: int) -> np.ndarray:
        """(my members, fields, *grid) → (all `count` members, fields, my points)."""
        return members.reshape(*members.shape[:2], -1)

    def slab_for(self, members: np.ndarray, count: int) -> np.ndarray:
        """Room for a slab that `from_slab` will turn into `members`."""
        return self.to_slab(members, count)

    def from_slab(self, slab: np.ndarray, members: np.ndarray) -> None:
        """Fill `members` from the slabs that `slab_for` gave."""
