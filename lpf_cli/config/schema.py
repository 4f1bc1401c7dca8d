"""Every setting of a run, with its type, default, range and meaning.

The files under conf/ hold only what sets an option apart from these defaults. A new key's
default must be what runs did without it, so that stored configs keep their meaning.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from lpf_cli.filters.method import FILTERS
from lpf_cli.filters.particle.jitter import JITTERS
from lpf_cli.keys.declaration import (
    POSITIVE,
    Needs,
    at_least,
    between,
    by_field,
    group,
    key,
    mirror,
    section,
    sections,
)
from lpf_cli.keys.dotted import flatten
from lpf_cli.keys.parsing import build, plain
from lpf_cli.legacy.one_pass import old_filter
from lpf_cli.messages.errors import InputError
from lpf_cli.models.bounds import Pair, read_pair
from lpf_cli.models.keys import MODELS, ModelKeys, Regime
from lpf_cli.observations.keys import OBSERVING
from lpf_cli.plugins.usercode import is_source

CODE_KEYS = ("model.source", "truth_model.source", "filter.source", "obs.operator")
"""The keys that can name a user's code."""

SHALLOW_WATER = Needs(lambda config: config.model.name == "shallow_water", "model=shallow_water")
JITTERING = Needs(lambda config: config.filter.jitters, "a filter that jitters, such as filter=lpf")
TWIN = Needs(
    lambda config: config.obs.name != "file" and config.truth is None,
    "a truth that the model makes: no obs=file or truth=FILE",
)


@dataclass
class Snapshots:
    every: int = key(10, "cycles between snapshots; 0: only the first and last", at_least(0))
    members: bool = key(False, "store every member too")


@dataclass
class Checkpoints:
    seconds: float = key(10.0, "least time between checkpoints; 0: every cycle", at_least(0))


@dataclass
class Trace:
    every: int = key(0, "steps between traced values, also within cycles; 0: none", at_least(0))
    point: tuple[int, ...] | None = key(None, "[column, row] to trace, from 1", at_least(1))


@dataclass
class Prior:
    mean: float | None = key(None, "prior mean of the parameter NAME; null: the model's value")
    sd: float | None = key(None, "its prior standard deviation; required", POSITIVE)
    min: float | None = key(None, "its lower bound")
    max: float | None = key(None, "its upper bound")

    def check(self, name: str) -> None:
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        if self.sd is None:
            raise InputError(f"{name}.sd is not set. Give the prior's standard deviation.")
        if low >= high:
            raise InputError(f"{name}.min must be below {name}.max, not {low:g} and {high:g}.")
        if self.mean is not None and not low < self.mean < high:
            raise InputError(
                f"{name}.mean must lie between the bounds {low:g} and {high:g}, not at "
                f"{self.mean:g}."
            )


@dataclass
class Config:
    model: Any = group(MODELS)
    regime: Regime = section(Regime, SHALLOW_WATER)
    obs: Any = group(OBSERVING)
    filter: Any = group(FILTERS, unlisted=old_filter)
    jitter: Any = group(JITTERS, JITTERING)
    estimate: Mapping[str, Prior] = sections(Prior)
    truth_model: Mapping[str, Any] = mirror("model", "model.KEY, for the truth alone", TWIN)
    bounds: Mapping[str, Pair] = by_field(
        read_pair, "[low,high] of a field, in place of the model's; null: no bound"
    )
    particles: int = key(50, "ensemble size (N)", at_least(2))
    cycles: int | None = key(
        None, "cycles to run; null: as many as the files hold, or 100", at_least(1)
    )
    seed: int = key(0, "seed of the truth, the observations and the filter", at_least(0))
    spinup: int | None = key(None, "cycles left out of time means; null: half", at_least(0))
    presets: Literal["auto", "adaptive"] = key(
        "auto", "auto: tuned filter settings where they suit; adaptive: adaptive ones always"
    )
    rescue: bool = key(True, "rescue and replace states that leave the physical range")
    truth: Path | None = key(None, "a file or glob pattern with the truth at cycles 0, 1, 2, …")
    initial: Path | None = key(None, "a file or glob pattern with the initial ensemble")
    forecast_from: Path | None = key(None, "a checkpoint to go on from; `lpf forecast` sets it")
    start: str | None = key(None, "the date of model time 0, such as 2024-03-01T06:00")
    time_unit: str | None = key(None, "the unit of the model's dt: seconds, minutes, hours or days")
    snapshots: Snapshots = section(Snapshots)
    trace: Trace = section(Trace)
    checkpoint: Checkpoints = section(Checkpoints)
    threads: int | None = key(None, "threads; null: all usable cores", between(1, 4096))
    parallel: Literal["none", "mpi"] = key("none", "none, or mpi under mpiexec")
    out: Path | None = key(None, "output folder; null: a new dated one under outputs/")
    overwrite: bool = key(False, "replace a result that `out` holds")
    study: str | None = key(None, "the preset that this run belongs to; picks extra figures")

    def __post_init__(self) -> None:
        for name, prior in self.estimate.items():
            prior.check(f"estimate.{name}")

    def sources(self) -> list[str]:
        """Every piece of a user's code that running this config would import."""
        values = flatten(plain(self))
        named = [str(values.get(name)) for name in CODE_KEYS]
        return list(dict.fromkeys(filter(is_source, named)))

    def truth_keys(self) -> ModelKeys:
        """The keys of the model that makes the truth."""
        return build(type(self.model), plain(self.model) | dict(self.truth_model), "truth_model.")
