"""The truth of an experiment: simulated by a model, or read from a file."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lpf_cli.compute.workers import Workers
from lpf_cli.config.schema import Config
from lpf_cli.engine.context import Context
from lpf_cli.messages.errors import InputError, RunError, remark
from lpf_cli.models.base import Model, field_offset
from lpf_cli.models.checks import check_behaviour
from lpf_cli.models.climate import first_state
from lpf_cli.models.forecast import Course, Fate, Forecaster
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.observations.network import Network
from lpf_cli.results.advice import Advice, attempt

if TYPE_CHECKING:
    from lpf_cli.readers.states import StateFile


class TruthStep(NamedTuple):
    state: np.ndarray
    values: np.ndarray | None
    """What the network read from it."""
    rescued: bool


class Truth:
    """Simulated unless there is a `file`. Its noise is keyed by the step, not by the cycle, so
    that runs which observe at different rates share one truth.

    A `model` of its own may have another grid, and take several steps for each of the members'.
    """

    def __init__(self, context: Context, file: "StateFile | None", model: Model | None) -> None:
        self.context, self.model, self.file = context, model or context.model, file
        usual = context.forecaster
        self._forecaster = Forecaster(self.model, Workers(1), usual.rescue, usual.stop)
        self._substeps = round(context.model.dt / self.model.dt)
        self._regrid = _regridder(self.model, context.model)

    def initial(self) -> np.ndarray:
        if self.file is not None:
            return self.file.read(slice(0, 1), self.model.dtype)[0]
        state = first_state(self.model, self.context.seed, None)
        return np.array(state, self.model.dtype, order="C")

    def scored(self, states: np.ndarray) -> np.ndarray:
        """One or more true states, on the members' grid and in their precision."""
        return np.ascontiguousarray(self._regrid(states), self.context.model.dtype)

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
        """The simulated truth after some of the members' steps in a cycle's window."""
        first = (self.context.first_step(cycle) + steps.start) * self._substeps
        noise = np.empty((1, len(steps) * self._substeps, self.model.noise_size))
        for step in range(noise.shape[1] if noise.size else 0):
            rng = stream(self.context.seed, Purpose.TRUTH_NOISE, first + step)
            rng.standard_normal(out=noise[0, step])
        out = np.empty_like(start[None])
        values = np.empty((1, 0 if network is None else len(network)), self.context.model.dtype)
        reader = None if network is None else _Reader(network, self._substeps, self.scored)
        course = Course(start[None], noise, {}, first)
        (fate,) = self._forecaster.advance_batch(course, out, values, reader)
        if fate == Fate.LOST:
            raise BlowUp(cycle, "the truth", self._forecaster.rescue, self.model)
        return TruthStep(out[0], None if network is None else values[0], fate == Fate.RESCUED)


class _Reader:
    """The members' network, as it reads a truth with its own steps and grid."""

    def __init__(
        self, network: Network, substeps: int, scored: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._network, self._substeps, self._scored = network, substeps, scored
        self.stops = tuple(stop * substeps for stop in network.stops)

    def __len__(self) -> int:
        return len(self._network)

    def is_whole_state(self, step: int) -> bool:
        return False

    def read(self, states: np.ndarray, step: int, values: np.ndarray, time: float) -> None:
        self._network.read(self._scored(states), step // self._substeps, values, time)


def _regridder(source: Model, target: Model) -> Callable[[np.ndarray], np.ndarray]:
    offsets, source_offsets = (
        [field_offset(model, field) for field in range(len(model.fields))]
        for model in (target, source)
    )
    if source is target or (source.grid.matches(target.grid) and source_offsets == offsets):
        return np.asarray
    from lpf_cli.geometry.regrid import Regridder  # It loads SciPy.

    regrid = Regridder(source.grid, target.grid, offsets, source_offsets)
    sizes = ["×".join(map(str, model.grid.shape)) for model in (source, target)]
    remark(
        f"The truth runs on {sizes[0]} cells. It is regridded to the members' {sizes[1]}, and "
        "observed and scored there."
    )
    grids = source.grid, target.grid
    if grids[0].x.length > grids[1].x.length + grids[1].x.spacing:
        remark(
            f"The truth has a larger domain ({grids[0].extent()}), not merely finer cells. Only "
            f"the members' part of it is used ({grids[1].extent()})."
        )
    return regrid


def truth_model(config: Config, members: Model) -> Model | None:
    """The model that `truth_model.KEY` describes, if the run simulates a truth with one."""
    if not config.truth_model or config.truth is not None or config.obs.name == "file":
        return None
    keys = config.truth_keys()
    model = keys.build(config.regime)
    substeps = math.ceil(members.dt / model.dt - 1e-6)
    if not math.isclose(substeps * model.dt, members.dt, rel_tol=1e-6):
        if getattr(keys, "dt", model.dt) is not None:
            raise InputError(
                f"The truth's time step of {model.dt:g} does not divide the members' of "
                f"{members.dt:g}. Make it {members.dt / substeps:.9g}, as with truth_model.dt."
            )
        # The model chose that step itself, so a shorter one will do.
        vars(keys).update(dt=members.dt / substeps)
        model = keys.build(config.regime)
    if tuple(model.fields) != tuple(members.fields):
        raise InputError(
            f"The truth has the fields {', '.join(model.fields)}, and the members have "
            f"{', '.join(members.fields)}. Change truth_model so that they are the same."
        )
    if keys.name == "custom":
        check_behaviour(model)
    return model


def check_observable(network: Network, every: int) -> None:
    if set(network.stops) - {every}:
        raise InputError(
            "A truth from a file is known only at the ends of windows, and cannot be observed "
            "inside them. Observe at the ends, or drop truth."
        )


class BlowUp(RunError):
    """States were lost in a forecast. Every rank raises it."""

    def __init__(self, cycle: int, who: str, rescue: bool, true_model: Model | None = None) -> None:
        """No filter touches the truth, so only its `true_model` can be mended."""
        what = "left the physical range beyond rescue" if rescue else "became non-finite"
        self._event = f"Cycle {cycle}: {who} {what} in the forecast."
        self._rescue, self._of_truth = ["rescue=true"] * (not rescue), true_model is not None
        noise = ["less model noise"] * bool(true_model and true_model.noise_size)
        super().__init__(self._event + attempt([*self._rescue, "a smaller time step", *noise]))

    def advised(self, advice: Advice) -> str:
        """The message, with what the run's filter could do about it."""
        if self._of_truth:
            return str(self)
        return self._event + attempt([*advice.when_unstable(), *self._rescue])
