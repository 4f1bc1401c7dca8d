"""What a block sees of one cycle's observations."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.filters.spread.ceiling import Allowance
from lpf_cli.observations.likelihood import Observations


@dataclass(frozen=True)
class LocalObservations:
    """Shapes are for one block. A stack of blocks adds a first axis, and pads with taper zero."""

    cycle: int
    time: float
    block: np.ndarray
    """The block's number."""
    sites: np.ndarray
    """(sites,) Which of the cycle's observations these are. Those inside the block come first."""
    inside: np.ndarray
    """(sites,) Whether each lies in the block."""
    taper: np.ndarray
    """(sites,) The power with which each counts: one inside the block, and less with distance."""
    values: np.ndarray
    """(members, sites) The members at the sites, before the observation operator."""
    observations: Observations
    """All of the cycle's."""
    common_rng: Callable[[], np.random.Generator]
    """A generator that gives every block the same numbers in this cycle."""
    allowance: Allowance | None = None
    records: dict[str, ArrayLike] = field(default_factory=dict)

    @cached_property
    def predicted(self) -> np.ndarray:
        """(members, sites) What each member says should have been observed."""
        return self.predict(self.values)

    def predict(self, values: np.ndarray) -> np.ndarray:
        """The observation operator, for any values (members, sites)."""
        return self.observations.network.predict(values, self.sites[..., None, :])

    @cached_property
    def observed(self) -> np.ndarray:
        """(sites,)"""
        return self.observations.observed[self.sites]

    @cached_property
    def sigma(self) -> np.ndarray:
        """(sites,) The standard deviation of each observation's error, without the taper."""
        return self.observations.sigma[self.sites]

    @property
    def single(self) -> bool:
        """Whether the members are float32, so that their update need be no more precise."""
        return self.values.dtype == np.float32

    def misfit(self, predicted: np.ndarray) -> np.ndarray:
        """(members, sites) How far each observation's log density lies below its peak."""
        return self.observations.misfit(predicted, self.sites[..., None, :])

    def log_likelihood(self, predicted: np.ndarray) -> np.ndarray:
        """(members,) Σ taper · log p(observed | predicted), up to a constant."""
        return -np.einsum("...ms,...s->...m", self.misfit(predicted), self.taper)

    def record(self, **diagnostics: ArrayLike) -> None:
        """Store one number for this block and cycle under each name, as `diagnostics/NAME`."""
        self.records.update(diagnostics)
