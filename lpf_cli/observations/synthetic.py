"""Observations drawn from a truth."""

from pathlib import Path

import numpy as np

from lpf_cli.messages.errors import InputError, remark
from lpf_cli.models.base import field_offset
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.observations import holdout
from lpf_cli.observations.instrument import Instrument
from lpf_cli.observations.keys import Simulated
from lpf_cli.observations.layouts import Layout
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network

LONGEST_ORBIT = 1000


class Synthetic:
    """Observes the instrument's fields on a layout, or at that many random sites a cycle.

    Sites come in the order that a file's rows are sorted to (step, field, y, x), so that feeding
    them back gives the same sums.
    """

    last_cycle: int | None = None
    paths: tuple[Path, ...] = ()

    def __init__(
        self, obs: Simulated, instrument: Instrument, layout: Layout | int, seed: int
    ) -> None:
        self.obs, self.instrument, self.layout, self.seed = obs, instrument, layout, seed
        self.attributes: dict[str, int | str] = {
            "skipped_observations": 0,
            "default_field": instrument.model.fields[instrument.fields[0]],
        }
        self._steps = sorted(set(obs.steps or [obs.every]))
        if self._steps[-1] > obs.every:
            raise InputError(
                f"obs.steps has step {self._steps[-1]}, and a window has {obs.every}. Count steps "
                "from 1 to obs.every."
            )
        if (widest := instrument.sigma.max()) > instrument.noise.most_sigma:
            raise InputError(f"obs.sigma {instrument.too_wide(widest)}.")
        if instrument.user_operator is not None:
            instrument.user_operator.choose({}, "a twin experiment")
        self.holds_out = obs.holdout > 0
        self._cutoff = self._holdout_cutoff() if obs.holdout else 0.0
        self._recent: tuple[int, np.ndarray | None, Network] | None = None
        self._told_of_sign = False

    def _holdout_cutoff(self) -> float:
        if isinstance(self.layout, int):
            return self.obs.holdout
        visited = np.zeros(self.instrument.model.grid.points, bool)
        for cycle in range(1, LONGEST_ORBIT + 1):
            visited[self.layout(cycle)] = True
        x, y = np.concatenate(self._on_grid(np.flatnonzero(visited)), axis=1)
        return holdout.cutoff(holdout.lots(x, y), self.obs.holdout)

    def _on_grid(self, points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        model = self.instrument.model
        fields = sorted(self.instrument.fields)
        return [model.grid.coordinates(points, field_offset(model, k)) for k in fields]

    def network(self, cycle: int) -> Network:
        points = None if isinstance(self.layout, int) else self.layout(cycle)
        steady = points is not None and not self.obs.dropout
        if self._recent and (self._recent[0] == cycle or (steady and self._recent[1] is points)):
            return self._recent[2]
        grid, fields = self.instrument.model.grid, sorted(self.instrument.fields)
        rng = stream(self.seed, Purpose.SITES, cycle)
        if points is None:
            assert isinstance(self.layout, int)
            places = [grid.scatter(rng, self.layout)] * len(fields)
        else:
            places = self._on_grid(points)
        x, y = np.concatenate(places, axis=1)
        field = np.repeat(fields, len(places[0][0]))
        order = np.tile(np.lexsort((x, y, field)), len(self._steps))
        steps = np.repeat(self._steps, len(x))
        present = rng.random(len(order)) >= self.obs.dropout
        x, y, field = (column[order[present]] for column in (x, y, field))
        held = holdout.lots(x, y) < self._cutoff if self._cutoff else np.zeros(len(x), bool)
        network = self.instrument.network(x, y, field, steps[present], held)
        self._recent = cycle, points, network
        return network

    def sample(self) -> Network:
        return self.network(1)

    def observe(self, cycle: int, truth_values: np.ndarray | None) -> Observations:
        assert truth_values is not None
        network, noise = self.network(cycle), self.instrument.noise
        exact = network.operator.of_truth(truth_values.astype(np.float64))
        sigma = self.instrument.sigma[network.sites.field]
        sigma = sigma + self.instrument.relative_sigma * np.abs(exact)
        observed = noise.draw(stream(self.seed, Purpose.OBSERVATION_NOISE, cycle), exact, sigma)
        if not noise.additive:
            self._check_sign(cycle, exact, noise.allows(observed))
        return Observations(network, observed, sigma, noise)

    def _check_sign(self, cycle: int, exact: np.ndarray, allowed: np.ndarray) -> None:
        law = f"obs.noise={self.obs.noise} gives {self.instrument.noise.gives}"
        mend = "Observe a positive quantity, as with obs.operator=exp, or choose another obs.noise."
        if not allowed.all():
            found = exact[np.argmin(allowed)]
            raise InputError(
                f"Cycle {cycle}: the truth is {found:.3g} at a site, and {law}. {mend}"
            )
        if not self._told_of_sign and (exact < 0).any():
            self._told_of_sign = True
            remark(
                f"Cycle {cycle}: the truth is {exact.min():.3g} at a site, and {law}. A negative "
                f"value is observed as 0, which misleads a Kalman filter. {mend}"
            )
