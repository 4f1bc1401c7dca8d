"""The truth of an experiment: simulated by the model, or read from a file."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.engine.context import Context
from lpf_cli.errors import InputError, RunError
from lpf_cli.models.forecast import Course, Fate
from lpf_cli.observations.network import Network

if TYPE_CHECKING:
    from lpf_cli.readers.states import StateFile


class TruthStep(NamedTuple):
    state: np.ndarray
    values: np.ndarray | None
    """What the network read from it."""
    rescued: bool


class Truth:
    """Simulated unless there is a `file`. Its noise is keyed by the step, not by the cycle, so
    that runs which observe at different rates share one truth."""

    def __init__(self, context: Context, file: "StateFile | None") -> None:
        self.context, self.model, self.file = context, context.model, file

    def initial(self) -> np.ndarray:
        if self.file is not None:
            return self.file.read(slice(0, 1), self.model.dtype)[0]
        state = self.model.initial(stream(self.context.seed, Purpose.TRUTH_START))
        return np.ascontiguousarray(state, self.model.dtype)

    def scored(self, state: np.ndarray) -> np.ndarray:
        """The state that members are compared with."""
        return state

    def after(self, cycle: int, start: np.ndarray, network: Network | None) -> TruthStep:
        """The truth at the end of a cycle. Only a twin experiment's `network` reads from it."""
        if self.file is None:
            return self.partway(cycle, start, range(self.context.every), network)
        states = self.file.read(slice(cycle, cycle + 1), self.model.dtype)
        if network is None:
            return TruthStep(states[0], None, False)
        check_observable(network, self.context.every)
        return TruthStep(states[0], network.read_all(states, self.context.time(cycle))[0], False)

    def partway(
        self, cycle: int, start: np.ndarray, steps: range, network: Network | None = None
    ) -> TruthStep:
        """The simulated truth after some steps of a cycle's window."""
        first, forecaster = self.context.first_step(cycle) + steps.start, self.context.forecaster
        noise = np.empty((1, len(steps), self.model.noise_size))
        for step in range(len(steps) if noise.size else 0):
            rng = stream(self.context.seed, Purpose.TRUTH_NOISE, first + step)
            rng.standard_normal(out=noise[0, step])
        out = np.empty_like(start[None])
        values = np.empty((1, 0 if network is None else len(network)), self.model.dtype)
        course = Course(start[None], noise, {}, first)
        (fate,) = forecaster.advance_batch(course, out, values, network)
        if fate == Fate.LOST:
            raise BlowUp(cycle, "the truth", forecaster.rescue)
        return TruthStep(out[0], None if network is None else values[0], fate == Fate.RESCUED)


def check_observable(network: Network, every: int) -> None:
    if set(network.stops) - {every}:
        raise InputError(
            "A truth from a file is known only at the ends of windows, and cannot be observed "
            "inside them. Observe at the ends, or drop truth."
        )


class BlowUp(RunError):
    """States were lost in a forecast. Every rank raises it."""

    def __init__(self, cycle: int, who: str, rescue: bool) -> None:
        what = "left the physical range beyond rescue" if rescue else "became non-finite"
        mend = "" if rescue else "rescue=true, "
        super().__init__(
            f"Cycle {cycle}: {who} {what} in the forecast. Try {mend}a smaller time step, less "
            "noise, or less jitter or inflation."
        )
