"""Building and checking everything that a run needs, before any long work."""

import dataclasses
import hashlib
import json
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from lpf_cli.compute.machine import keep_freed_memory
from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.config.memory import check_memory
from lpf_cli.config.schema import Config
from lpf_cli.dates.calendar import Calendar
from lpf_cli.engine.blockwise import BlockEngine
from lpf_cli.engine.context import Context
from lpf_cli.engine.parameters import Estimator
from lpf_cli.engine.priors import Prior
from lpf_cli.experiment import innovations, verification
from lpf_cli.experiment.inputs import Data, file_digest, named_data
from lpf_cli.experiment.scoring import Scorer
from lpf_cli.experiment.screening import Screen
from lpf_cli.experiment.tracing import Tracer
from lpf_cli.experiment.truth import Truth, check_observable, truth_model
from lpf_cli.filters.method import Diagnostic, Method, Problem
from lpf_cli.geometry.grid import CENTRE
from lpf_cli.keys.parsing import plain
from lpf_cli.messages.errors import InputError, existing, remark
from lpf_cli.models.base import Model, field_offset, state_shape
from lpf_cli.models.bounds import Bounds, bounds_of
from lpf_cli.models.checks import check_behaviour
from lpf_cli.models.forecast import Forecaster
from lpf_cli.models.pool import PooledForecaster
from lpf_cli.observations.observer import Observer, make_observer
from lpf_cli.observations.unobserved import Unobserved
from lpf_cli.results.advice import Advice
from lpf_cli.results.checkpoint import Checkpoint, is_checkpoint, read_checkpoint
from lpf_cli.results.variables import CHECKPOINT, Variable

if TYPE_CHECKING:
    from lpf_cli.readers.states import StateFile

DEFAULT_CYCLES = 100
WORTH_A_THREAD = 20_000
"""Numbers in an ensemble below which handing out work costs more than it saves."""


@dataclass
class Setup:
    config: Config
    """As given, but with `cycles` and the filter's open choices settled."""
    cycles: int
    context: Context
    calendar: Calendar | None
    observer: Observer
    filter: Method
    diagnostics: dict[str, Diagnostic]
    engine: BlockEngine
    estimator: Estimator
    truth: Truth | None
    initial: "StateFile | None"
    origin: Checkpoint | None
    """Where a forecast starts."""
    screen: Screen
    scorer: Scorer
    verifier: verification.Verifier
    tracer: Tracer | None
    data: dict[str, Data]
    """The files that keys name, less those that the model writes, such as a log."""

    @property
    def twin(self) -> bool:
        """Whether the observations are drawn from the truth."""
        return self.config.obs.name != "file"

    @property
    def wants_analysis(self) -> bool:
        """Whether the analysis is read at the sites."""
        return self.verifier.wants_analysis or innovations.sigma_in_doubt(self.config)

    def advice(self) -> Advice:
        model = self.context.model
        return Advice(plain(self.config), model.noise_size > 0, " ".join(model.merges))

    def input_digest(self) -> str:
        """Changes when a file that the run reads as it goes does."""
        digest, stored = hashlib.sha256(), self.truth.file if self.truth else None
        for path in (*self.observer.paths, *(stored.paths if stored else ())):
            digest.update(bytes.fromhex(file_digest(path)))
        return digest.hexdigest()

    def attributes(self) -> dict[str, object]:
        """For the root of run.h5."""
        model = self.context.model
        return {
            "skipped_observations": 0,
            "noise_size": model.noise_size,
            "merges": " ".join(model.merges),
            "units": json.dumps(dict(getattr(model, "units", {}))),
            **model.grid.stored(),
            **self.observer.attributes,
            **(self.calendar.attributes() if self.calendar else {}),
        }

    def labels(self) -> dict[str, Sequence[str] | np.ndarray]:
        """Coordinates of run.h5's dimensions."""
        model = self.context.model
        places = {field_offset(model, field) for field in range(len(model.fields))}
        # Staggered fields share no points, so their axes are the cell centres.
        offset = places.pop() if len(places) == 1 else CENTRE
        return {
            "field": model.fields,
            "invariant": model.invariant_names,
            "parameter": self.estimator.names,
            "edge": ("west", "east", "south", "north"),
            **model.grid.axis_labels(offset),
        }

    def variables(self) -> dict[str, Variable]:
        """Those that this run's parts declare."""
        smoothed = {"smoothed/lag": Variable(("cycle",), "cycles by which the smoothed mean lags")}
        return (
            verification.VARIABLES
            | innovations.VARIABLES
            | smoothed
            | {
                f"diagnostics/{name}": Variable(
                    ("cycle", "region")[: 1 + each.per_block], each.meaning
                )
                for name, each in self.diagnostics.items()
            }
        )


def prepare(config: Config, team: Team, stop: threading.Event | None = None) -> Setup:
    _check_choices(config, team)
    keep_freed_memory()
    named = named_data(config)
    model = config.model.build(config.regime)
    bounds = bounds_of(model, config.bounds)
    chosen = config.filter.settled(Problem(model, config.particles, config.jitter, team.size))
    check_memory(config, model, chosen, team)
    blocks = chosen.blocks(model.grid)
    model.block_cells = int(np.diff(blocks.cover.start).max())
    if config.model.name == "custom":
        check_behaviour(model)
    context = _context(config, model, bounds, team, stop)
    priors = {name: Prior.of(model, name, keys) for name, keys in config.estimate.items()}
    engine = BlockEngine(context, chosen, blocks, priors)
    estimator = Estimator(engine)

    calendar, origin = Calendar.of(config.start, config.time_unit), _origin(config, context)
    stored = _state_file(config.truth, "truth", context, calendar)
    initial = _state_file(config.initial, "initial", context, calendar)
    cycles = config.cycles or (max(stored.count - 1, 1) if stored else None)
    observer: Observer
    if origin is None:
        observer = make_observer(config.obs, model, config.seed, calendar, cycles)
    else:
        observer = Unobserved(config.obs, model)
    cycles = cycles or observer.last_cycle or DEFAULT_CYCLES
    if config.spinup is not None and config.spinup >= cycles:
        raise InputError(f"spinup={config.spinup} leaves none of the {cycles} cycles. Lower it.")
    if initial:
        initial.require(config.particles)
    truth = _truth(config, context, stored, observer, origin, cycles)

    tracer = None
    if config.trace.every or config.trace.point:
        if truth is None or stored:
            raise InputError("trace needs the truth between cycles. Use it in twin experiments.")
        tracer = Tracer(engine, truth, config.trace)
    return Setup(
        dataclasses.replace(config, cycles=cycles, filter=chosen),
        cycles,
        context,
        calendar,
        observer,
        chosen,
        chosen.declared(),
        engine,
        estimator,
        truth,
        initial,
        origin,
        Screen(config.obs, context),
        Scorer(context, members=config.snapshots.members),
        verification.Verifier(context, truth is not None, observer),
        tracer,
        {key: data for key, data in named_data(config).items() if data == named.get(key)},
    )


def _check_choices(config: Config, team: Team) -> None:
    if config.particles < team.size:
        raise InputError(f"{team.size} ranks need at least as many particles. Use fewer ranks.")
    if config.initial and config.out and config.initial == config.out / CHECKPOINT:
        raise InputError(
            "initial is this folder's own checkpoint. Choose another folder with out=."
        )


def _context(
    config: Config, model: Model, bounds: Bounds, team: Team, stop: threading.Event | None
) -> Context:
    small = config.particles * len(model.fields) * model.grid.points < WORTH_A_THREAD
    cores = config.threads or team.cores()
    workers = Workers(1 if small else cores)
    if model.thread_safe or cores == 1 or team.size > 1:
        forecaster = Forecaster(model, workers, config.rescue, stop if team.size == 1 else None)
    else:
        build = partial(config.model.build, config.regime)
        forecaster = PooledForecaster(model, build, cores, config.rescue, stop)
    return Context(
        model, forecaster, workers, team, config.particles, config.seed, config.obs.every, bounds
    )


def _state_file(
    path: Path | None, name: str, context: Context, calendar: Calendar | None
) -> "StateFile | None":
    if path is None:
        return None
    from lpf_cli.readers.states import StateFile  # Only runs on files wait for xarray.

    return StateFile(path, name, context.model, calendar, context.time(1))


def _origin(config: Config, context: Context) -> Checkpoint | None:
    """The last analysis of another run, as the start of a forecast."""
    if config.forecast_from is None:
        return None
    path = existing(config.forecast_from, "forecast_from")
    last = read_checkpoint(path, context.team.share(context.particles), None)
    found = (len(last.log_weights), *last.states.shape[1:])
    if found != (wanted := (context.particles, *state_shape(context.model))):
        raise InputError(
            f"{path} holds members of shape {found}, and this run needs {wanted}. Use "
            "`lpf forecast`, which keeps the run's settings."
        )
    memory = {name: last.memory[name] for name in {"parameters", "estimator"} & set(last.memory)}
    memory["origin"] = cast(int, last.memory.get("origin", 0)) + last.cycle
    return Checkpoint(0, last.states, last.log_weights, last.truth, memory=memory)


def _truth(
    config: Config,
    context: Context,
    stored: "StateFile | None",
    observer: Observer,
    origin: Checkpoint | None,
    cycles: int,
) -> Truth | None:
    twin, model = config.obs.name != "file", truth_model(config, context.model)
    if origin is not None:
        last = cast(int, origin.memory["origin"]) + cycles
        if stored and stored.count <= last:
            remark(f"truth={stored.path} ends before the forecast does, so nothing is scored.")
            return None
        return None if origin.truth is None else Truth(context, stored, model)
    if stored:
        stored.require(cycles + 1)
        if twin:
            check_observable(observer.sample(), context.every)
    elif twin and config.initial and is_checkpoint(config.initial):
        remark(
            f"initial={config.initial} is a checkpoint, but the truth starts afresh, so the scores "
            "compare unrelated states. To go on from a run, use `lpf forecast` or `lpf resume`."
        )
    return Truth(context, stored, model) if twin or stored else None
