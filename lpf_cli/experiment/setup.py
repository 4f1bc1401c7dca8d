"""Building and checking everything that a run needs, before any long work."""

import dataclasses
import hashlib
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers, pieces, usable_cores
from lpf_cli.config.memory import check_memory
from lpf_cli.config.parts import make_filter
from lpf_cli.config.schema import Config
from lpf_cli.errors import InputError, existing
from lpf_cli.experiment.scoring import Scorer
from lpf_cli.experiment.tracing import Tracer
from lpf_cli.experiment.truth import Truth
from lpf_cli.filters.base import Context, Filter
from lpf_cli.models.base import Model, field_offset
from lpf_cli.models.custom import check_behaviour
from lpf_cli.models.forecast import Forecaster
from lpf_cli.observations.observer import Observer, make_observer
from lpf_cli.results.states import StateFile
from lpf_cli.results.variables import CHECKPOINT

DEFAULT_CYCLES = 100
WORTH_A_THREAD = 20_000
"""Numbers in an ensemble below which handing out work costs more than it saves."""


@dataclass
class Setup:
    config: Config
    """As given, but with `cycles` settled."""
    cycles: int
    context: Context
    observer: Observer
    filter: Filter
    truth: Truth | None
    initial: StateFile | None
    scorer: Scorer
    tracer: Tracer | None

    def input_digest(self) -> str:
        """Changes when a file that the run reads as it goes does."""
        digest = hashlib.sha256()
        for path in filter(None, (getattr(self.config.obs, "path", None), self.config.truth)):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        return digest.hexdigest()

    def labels(self) -> dict[str, Any]:
        """Coordinates of run.h5's dimensions."""
        model = self.context.model
        places = {field_offset(model, field) for field in range(len(model.fields))}
        # Staggered fields share no points, so their axes are the cell centres.
        offset = places.pop() if len(places) == 1 else (0.5, 0.5)
        return {
            "field": model.fields,
            "invariant": model.invariant_names,
            "x": (np.arange(model.grid.x.size) + offset[0]) * model.grid.x.spacing,
            "y": (np.arange(model.grid.y.size) + offset[1]) * model.grid.y.spacing,
            "edge": ("west", "east", "south", "north"),
        }


def _state_file(path: Path | None, name: str, model: Model) -> StateFile | None:
    return None if path is None else StateFile(existing(path, name), model.fields, model.grid.shape)


def _check_states(file: StateFile | None, count: int, name: str, mend: str, model: Model) -> None:
    if file is None:
        return
    if file.count < count:
        raise InputError(f"{name}={file.path} holds {file.count} states, not {count}. Set {mend}.")
    for batch in pieces(count, max(1, 10**6 // model.grid.points)):
        file.read(batch, model.dtype)


def prepare(config: Config, team: Team, stop: threading.Event | None = None) -> Setup:
    if config.particles < team.size:
        raise InputError(f"{team.size} ranks need at least as many particles. Use fewer ranks.")
    if config.initial and config.out and config.initial == config.out / CHECKPOINT:
        raise InputError(
            "initial is this folder's own checkpoint. Choose another folder with out=."
        )
    model = config.model.build(config.regime)
    check_memory(config, model, team)
    if config.model.name == "custom":
        check_behaviour(model)
    threads = config.threads or max(1, usable_cores() // team.on_this_host)
    small = config.particles * len(model.fields) * model.grid.points < WORTH_A_THREAD
    workers = Workers(1 if small else threads)
    forecaster = Forecaster(model, workers, config.rescue, stop if team.size == 1 else None)
    context = Context(model, forecaster, workers, team, config.particles, config.seed)
    chosen, observer = make_filter(config, context), make_observer(config.obs, model, config.seed)

    stored = _state_file(config.truth, "truth", model)
    initial = _state_file(config.initial, "initial", model)
    in_files = max(stored.count - 1, 1) if stored else getattr(observer, "last_cycle", None)
    cycles = config.cycles or in_files or DEFAULT_CYCLES
    _check_states(stored, cycles + 1, "truth", "fewer cycles; the first state is cycle 0", model)
    _check_states(initial, config.particles, "initial", "particles to that or fewer", model)
    if config.spinup is not None and config.spinup >= cycles:
        raise InputError(f"spinup={config.spinup} leaves none of the {cycles} cycles. Lower it.")
    twin = config.obs.name != "file"
    truth = Truth(forecaster, config.seed, config.obs.every, stored) if twin or stored else None

    tracer = None
    if config.trace.every or config.trace.point:
        if truth is None or stored:
            raise InputError("trace needs the truth between cycles. Use it in twin experiments.")
        tracer = Tracer(context, config.trace, config.obs.every)
    config = dataclasses.replace(config, cycles=cycles)
    return Setup(config, cycles, context, observer, chosen, truth, initial, Scorer(context), tracer)
