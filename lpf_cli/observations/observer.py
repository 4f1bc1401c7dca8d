"""From the keys under `obs` to what serves each cycle's observations."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lpf_cli.errors import existing
from lpf_cli.models.base import Model
from lpf_cli.observations import layouts
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.synthetic import Synthetic


class Observer(Protocol):
    @property
    def obs(self) -> Observing: ...

    holds_out: bool
    last_cycle: int | None
    """The last cycle that a file has observations for."""
    paths: tuple[Path, ...]
    attributes: dict[str, int | str]
    """For the root of run.h5: what was left out, and why."""

    def network(self, cycle: int) -> Network: ...

    def observe(self, cycle: int, truth_values: np.ndarray | None) -> Observations:
        """`truth_values` (sites,) are what the cycle's network read from the truth."""

    def sample(self) -> Network:
        """Some of the run's sites, the same whatever its length."""

    def at(self, cycle: int, truth: np.ndarray | None) -> Observations: ...


def make_observer(
    obs: Any, model: Model, seed: int, calendar: object = None, cycles: int | None = None
) -> Observer:
    grid, instrument = model.grid, Instrument(obs, model)
    if obs.name == "file":
        # Only runs on files wait for pandas to load.
        from lpf_cli.observations.recorded import Recorded
        from lpf_cli.observations.table import read_table

        mapping = {role: name for role, name in vars(obs.columns).items() if name}
        table = read_table(existing(obs.path, "obs.path"), mapping, needs_y=grid.y.size > 1)
        return Recorded(obs, instrument, table)
    choices: dict[str, Callable[[], layouts.Layout | int]] = {
        "grid": lambda: layouts.regular(grid, obs.points),
        "all": lambda: layouts.regular(grid, None),
        "strip": lambda: layouts.strip(grid, obs.width, obs.positions),
        "swath": lambda: layouts.swath(grid, obs.width, obs.gap, obs.inclination, obs.passes),
        "random": lambda: obs.count,
    }
    return Synthetic(obs, instrument, choices[obs.name](), seed)
