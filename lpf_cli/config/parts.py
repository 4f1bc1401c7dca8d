"""From settings to the model, the observing system and the filter that they name."""

import dataclasses
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lpf_cli.config import schema
from lpf_cli.config.schema import Config
from lpf_cli.errors import InputError, suggest
from lpf_cli.filters.base import Context, Filter, Free
from lpf_cli.filters.blocks import Blocks, Taper
from lpf_cli.filters.mcmc import McmcFilter, Moves
from lpf_cli.filters.particle import RougheningFilter
from lpf_cli.filters.roughening import Tempering
from lpf_cli.models.base import Model
from lpf_cli.models.custom import build_custom
from lpf_cli.models.linear import Linear
from lpf_cli.models.lorenz96 import Lorenz96
from lpf_cli.models.shallow_water.model import ShallowWater
from lpf_cli.observations import layouts
from lpf_cli.observations.likelihood import NOISES, OPERATORS, Law, Observations
from lpf_cli.observations.synthetic import Synthetic

PAPER_SIZE = 128


class Observer(Protocol):
    def at(self, cycle: int, truth: np.ndarray | None) -> Observations: ...


def existing(path: Path | None, name: str) -> Path:
    if path is None or not path.is_file():
        problem = "is not set" if path is None else f"is {path}, which is not a file"
        raise InputError(f"{name} {problem}. Give a file with {name}=PATH.")
    return path


def make_model(config: Config) -> Model:
    settings = dataclasses.asdict(config.model)
    name = settings.pop("name")
    if name == "custom":
        if ":" not in config.model.source:
            raise InputError("Name your model as model=FILE.py:Class or model=module:Class.")
        return build_custom(config.model.source, config.model.extra)
    if name != "shallow_water":
        return {"lorenz96": Lorenz96, "linear": Linear}[name](**settings)
    regime = config.regime
    settings["dt"] = settings["dt"] or regime.dt * min(1, PAPER_SIZE / settings["size"])
    for steps in ("burn_in", "stochastic_burn_in"):
        settings[steps] = round(settings[steps] * regime.dt / settings["dt"])
        if settings[steps] > 10**7:
            raise InputError(f"The burn-in would take {settings[steps]:,} steps. Raise model.dt.")
    return ShallowWater(rossby=regime.rossby, froude=regime.froude, **settings)


def _sigma_by_field(obs: schema.Observing, model: Model) -> dict[int, float]:
    names = obs.field or (model.fields[-1],)
    for name in set(names).difference(model.fields):
        raise InputError(f"obs.field: the model has no '{name}'. {suggest(name, model.fields)}")
    sigmas = obs.sigma if isinstance(obs.sigma, tuple) else (obs.sigma,) * len(names)
    if len(sigmas) != len(names):
        raise InputError("Give one obs.sigma, or one for each entry of obs.field.")
    return {model.fields.index(name): sigma for name, sigma in zip(names, sigmas, strict=True)}


def make_observer(config: Config, model: Model) -> Observer:
    obs, grid = config.obs, model.grid
    law = Law(OPERATORS.index(obs.operator), NOISES.index(obs.noise), obs.dof)
    sigmas = _sigma_by_field(obs, model)
    if obs.name == "file":
        # Only runs on files wait for pandas to load.
        from lpf_cli.observations.recorded import Recorded
        from lpf_cli.observations.table import read_table

        mapping = {role: name for role, name in vars(obs.columns).items() if name}
        table = read_table(existing(obs.path, "obs.path"), mapping, needs_y=grid.y.size > 1)
        return Recorded(model, table, sigmas, law, obs.every, obs.fill_value or ())
    layout: Any = {
        "grid": lambda: layouts.regular(grid, obs.points),
        "all": lambda: layouts.regular(grid, None),
        "strip": lambda: layouts.strip(grid, obs.width, obs.positions),
        "swath": lambda: layouts.swath(grid, obs.width, obs.gap, obs.inclination, obs.passes),
        "random": lambda: obs.count,
    }[obs.name]()
    return Synthetic(model, layout, sigmas, law, obs.dropout, config.seed)


def _blocks(settings: Any, model: Model) -> Blocks:
    if not isinstance(settings, schema.Localizing):
        return Blocks(model.grid)
    taper = Taper(settings.taper, settings.alpha, settings.radius)
    return Blocks(model.grid, settings.regions, settings.overlap, settings.halo, taper)


def _kalman_filter(settings: schema.Etkf, context: Context, blocks: Blocks, merge: str) -> Filter:
    # Only these filters wait for SciPy's linear algebra to load.
    from lpf_cli.filters.hybrid import HybridFilter
    from lpf_cli.filters.kalman import KalmanFilter, Spreading
    from lpf_cli.filters.steering import Steering

    spreading = Spreading(
        settings.inflation, settings.relaxation, settings.rotation, settings.obs_inflation
    )
    if not isinstance(settings, schema.Hybrid):
        return KalmanFilter(context, blocks, merge, spreading)
    steering = Steering(settings.steering, settings.components, settings.steering_inflation)
    ess = settings.ess * context.particles
    return HybridFilter(context, blocks, merge, spreading, ess, steering)


def make_filter(config: Config, context: Context) -> Filter:
    settings, jitter, model = config.filter, config.jitter, context.model
    if settings.name == "free":
        return Free(context)
    blocks = _blocks(settings, model)
    if settings.name == "bootstrap":
        rule = Tempering(ess=0.0, most_stages=1, always=True, follow=False)
        return RougheningFilter(context, blocks, "linear", rule, scale=0.0)
    merge, merges = settings.merge.lower(), ["linear", *model.merges]
    if merge not in merges:
        raise InputError(f"This model has no filter.merge={merge}. {suggest(merge, merges)}")
    if isinstance(settings, schema.Etkf):
        return _kalman_filter(settings, context, blocks, merge)
    follow = getattr(settings, "outside", "") == "follow"
    rule = Tempering(settings.ess * config.particles, settings.max_stages, False, follow)
    if jitter.name != "mcmc":
        return RougheningFilter(context, blocks, merge, rule, getattr(jitter, "scale", 0.0))
    if not model.noise_size:
        raise InputError(
            "jitter=mcmc moves a model's noise, and this one has none. Use roughening."
        )
    if context.team.size > 1:
        raise InputError("jitter=mcmc runs in one process. Drop parallel=mpi, or use roughening.")
    moves = Moves(jitter.rho, jitter.moves, jitter.stop == "fixed")
    return McmcFilter(context, blocks, merge, rule, moves)
