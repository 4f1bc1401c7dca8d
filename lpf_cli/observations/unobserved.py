"""The observer of a forecast, which observes nothing."""

from pathlib import Path

import numpy as np

from lpf_cli.models.base import Model
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.sites import Sites


class Unobserved:
    holds_out = False
    last_cycle: int | None = None
    paths: tuple[Path, ...] = ()

    def __init__(self, obs: Observing, model: Model) -> None:
        self.obs, self.instrument = obs, Instrument(obs, model)
        self.attributes: dict[str, int | str] = {"skipped_observations": 0}
        numbers, indices = np.empty(0), np.empty(0, int)
        network = Network(Sites(model, numbers, numbers, indices), indices, np.empty(0, bool))
        self._none = Observations(network, numbers, numbers, self.instrument.noise)

    def network(self, cycle: int) -> Network:
        return self._none.network

    def sample(self) -> Network:
        return self._none.network

    def observe(self, cycle: int, truth_values: np.ndarray | None) -> Observations:
        return self._none
