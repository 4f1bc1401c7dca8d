"""From the keys under `obs` to what serves each cycle's observations."""

from typing import Any, Protocol

import numpy as np

from lpf_cli.errors import InputError, existing, suggest
from lpf_cli.models.base import Model
from lpf_cli.observations import layouts
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.likelihood import NOISES, OPERATORS, Law, Observations
from lpf_cli.observations.synthetic import Synthetic


class Observer(Protocol):
    def at(self, cycle: int, truth: np.ndarray | None) -> Observations: ...


def _sigma_by_field(obs: Observing, model: Model) -> dict[int, float]:
    names = obs.field or (model.fields[-1],)
    for name in set(names).difference(model.fields):
        raise InputError(f"obs.field: the model has no '{name}'. {suggest(name, model.fields)}")
    sigmas = obs.sigma if isinstance(obs.sigma, tuple) else (obs.sigma,) * len(names)
    if len(sigmas) != len(names):
        raise InputError("Give one obs.sigma, or one for each entry of obs.field.")
    return {model.fields.index(name): sigma for name, sigma in zip(names, sigmas, strict=True)}


def make_observer(obs: Any, model: Model, seed: int) -> Observer:
    grid = model.grid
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
    return Synthetic(model, layout, sigmas, law, obs.dropout, seed)
