"""From the keys under `obs` to what serves each cycle's observations."""

from pathlib import Path
from typing import Protocol

import numpy as np

from lpf_cli.dates.calendar import Calendar
from lpf_cli.geometry.grid import Grid
from lpf_cli.models.base import Model, state_shape
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.observations import keys, layouts
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.synthetic import Synthetic
from lpf_cli.observations.user_operator import UserOperator


class Observer(Protocol):
    @property
    def obs(self) -> Observing: ...

    instrument: Instrument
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


def make_observer(
    obs: Observing,
    model: Model,
    seed: int,
    calendar: Calendar | None = None,
    cycles: int | None = None,
) -> Observer:
    instrument = Instrument(obs, model)
    observer: Observer
    if isinstance(obs, keys.ObservationFile):
        # Only runs on files wait for pandas to load.
        from lpf_cli.observations.recorded import Recorded

        observer = Recorded(obs, instrument, calendar, cycles)
    else:
        assert isinstance(obs, keys.Simulated)
        observer = Synthetic(obs, instrument, _layout(obs, model.grid, seed), seed)
    if instrument.user_operator is not None:
        _try_out(instrument.user_operator, observer.sample(), seed)
    return observer


def _layout(obs: keys.Simulated, grid: Grid, seed: int) -> layouts.Layout | int:
    match obs:
        case keys.GridSites():
            return layouts.regular(grid, obs.points)
        case keys.Strip():
            return layouts.strip(grid, obs.width, obs.positions)
        case keys.Swath():
            return layouts.swath(grid, obs.width, obs.gap, obs.inclination, obs.passes)
        case keys.Tracks():
            return layouts.tracks(grid, obs.count, obs.tracks, seed)
        case keys.RandomSites():
            return obs.count
    return layouts.regular(grid, None)


def _try_out(operator: UserOperator, network: Network, seed: int) -> None:
    """Call a user's operator as the run will, so that its faults show before any long work."""
    model = operator.model
    if len(network):
        state = np.reshape(model.initial(stream(seed, Purpose.CHECKS)), state_shape(model))
        members = 3 if len(network) == 2 else 2  # Unequal counts show a transposed result.
        operator.evaluate(np.array([state] * members, model.dtype), network, model.dt)
