"""A filter sees one block's problem, and returns that block's answer.

Everything else is the engine's: which observations a block sees, how blocks are shared out, and
how their answers are blended into one ensemble.
"""

from typing import ClassVar

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations


class Filter:
    """Subclass this, and write either `update` or `transform`.

    Each block has a copy of the filter to itself. Numbers, arrays, lists and dicts that it stores
    on `self` are there in the next cycle, and after a resume.
    """

    stacked: ClassVar[bool] = False
    """Whether to take many blocks in one call. Every array then has a first axis of blocks."""

    def update(
        self, states: np.ndarray, seen: LocalObservations, rng: np.random.Generator
    ) -> np.ndarray:
        """The block's new `states` (members, variables)."""
        raise NotImplementedError

    def transform(self, seen: LocalObservations, rng: np.random.Generator) -> np.ndarray:
        """The matrix T (members, members) of the update states ← T @ states."""
        raise NotImplementedError


def defines(chosen: Filter, method: str) -> bool:
    return getattr(type(chosen), method) is not getattr(Filter, method)
