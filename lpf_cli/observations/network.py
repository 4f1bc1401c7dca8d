"""Where, when and what one cycle observes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lpf_cli.observations.operators import EVERY_SITE, Index, Operator
from lpf_cli.observations.operators.elementary import Identity
from lpf_cli.observations.sites import Sites


@dataclass(frozen=True, eq=False)
class Network:
    """A predicted observation is made in two parts: `read` from states, then `predict`.

    Filters work on the values in between, which for a built-in operator are linear in the state.
    """

    sites: Sites
    steps: np.ndarray
    """The step of the window, from 1, after which each site is observed."""
    held: np.ndarray
    """Whether each is held out: scored, and never assimilated."""
    operator: Operator = field(default_factory=Identity)
    user_operator: Callable[[np.ndarray, "Network", float], np.ndarray] | None = None
    """From states, a network and a time to (members, sites), in place of interpolation."""
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The file's other columns, as far as the user's operator asks for them."""

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def identity(self) -> bool:
        """Whether `predict` changes nothing."""
        return isinstance(self.operator, Identity)

    @property
    def pointwise(self) -> bool:
        """Whether a value depends on the state at its own site alone."""
        return self.user_operator is None

    @cached_property
    def stops(self) -> tuple[int, ...]:
        """The distinct steps, ascending."""
        return tuple(np.flatnonzero(np.bincount(self.steps)).tolist())

    def is_whole_state(self, step: int) -> bool:
        """Whether the values are just the state's variables after this step, in their order."""
        return self.pointwise and self.stops == (step,) and self.sites.are_all_variables

    def read(self, states: np.ndarray, step: int, values: np.ndarray, time: float) -> None:
        """Fill the columns of `values` (members, sites) that are observed at this step."""
        if self.stops == (step,):
            values[...] = self.read_all(states, time)
        elif step in self.stops:
            index, part = self._by_step[step]
            values[:, index] = part.read_all(states, time)

    def read_all(self, states: np.ndarray, time: float) -> np.ndarray:
        """Values (members, sites), as if every site were observed at these states."""
        if self.user_operator is None or not len(self):
            return self.sites.values(states)
        return self.user_operator(states, self, time)

    def read_freely(self, states: np.ndarray, time: float) -> np.ndarray:
        """As `read_all`, for states that are no members: NaN if the operator cannot take them."""
        assert self.user_operator is not None
        return getattr(self.user_operator, "attempt", self.user_operator)(states, self, time)

    def predict(self, values: np.ndarray, index: Index = EVERY_SITE) -> np.ndarray:
        """h of values of any shape, as a new float64 array."""
        return self.operator.at(np.array(values, np.float64, order="C"), index)

    def take(self, index: np.ndarray) -> "Network":
        return replace(
            self,
            sites=self.sites.take(index),
            steps=self.steps[index],
            held=self.held[index],
            columns={name: column[index] for name, column in self.columns.items()},
        )

    @cached_property
    def _by_step(self) -> dict[int, tuple[np.ndarray, "Network"]]:
        indices = {step: np.flatnonzero(self.steps == step) for step in self.stops}
        return {step: (index, self.take(index)) for step, index in indices.items()}
