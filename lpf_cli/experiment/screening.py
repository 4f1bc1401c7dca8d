"""Sorting a cycle's observations into those used, held out and rejected, and naming wild ones."""

from typing import NamedTuple

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.filters.weights import Weights
from lpf_cli.messages.errors import remark
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.observations import wild
from lpf_cli.observations.keys import Observing
from lpf_cli.observations.likelihood import Observations
from lpf_cli.scores.pointwise import variance_correction
from lpf_cli.scores.ranks import rank_ratio

Entries = dict[str, np.ndarray | float]
MOST_NAMED = 5
FAR = 10.0
"""Total standard deviations within which no value is wild."""
NEVER = 1e-8
"""A chance so small that the noise is not to blame."""
MOST_RANKED = 256
"""Observations of a cycle. More would cost draws, and add little to a mean over neighbours."""


class Screened(NamedTuple):
    used: np.ndarray | None
    """Indices of the observations to assimilate; None if that is all of them."""
    held: np.ndarray
    row: Entries
    innovation: np.ndarray
    """Observed minus the forecast's mean, for every observation."""
    deviation: np.ndarray
    """The standard deviation that the forecast and the noise give each innovation."""
    wild: np.ndarray
    """Indices of the wild values."""
    variance: np.ndarray
    """Of the members' predictions, likewise."""


class Screen:
    def __init__(self, obs: Observing, context: Context) -> None:
        self.reject, self.team = obs.reject, context.team
        self.members = self.team.share(context.particles)
        self._seed, self._named = context.seed, 0

    def sort(
        self, cycle: int, observations: Observations, values: np.ndarray, weights: Weights
    ) -> Screened:
        """`values` (members, sites) are this rank's forecasts, and `weights` their weights."""
        mean, variance = self._moments(observations.network.predict(values), weights)
        innovation = observations.observed - mean
        deviation = np.sqrt(variance + observations.sigma**2)
        distance = standard = np.abs(innovation) / deviation
        if self.reject or observations.source is not None:
            noise, observed = observations.noise, observations.observed
            distance = noise.distance(observed, mean, variance, observations.scale)

        found = _wild(cycle, observations, mean, deviation, distance)
        held = observations.network.held
        # Only wild held-out values are rejected, or a bad filter would escape its score.
        rejectable = ~held
        rejectable[found] = True
        rejected = rejectable & (distance > (self.reject or np.inf))
        used = ~(held | rejected)
        counted = standard[used]
        ratio = counted.dot(counted) / len(counted) if len(counted) else np.nan
        row: Entries = {
            "diagnostics/rejected": int(np.count_nonzero(rejected)),
            "diagnostics/wild": len(found),
            "forecast/innovation_ratio": ratio,
            **self._name(cycle, observations, found, distance, rejected),
        }
        network = observations.network
        linear = network.identity and network.pointwise and observations.noise.additive
        if len(counted) and not linear:
            row["forecast/rank_ratio"] = self._rank_ratio(
                cycle, observations, values, weights, used
            )
        chosen = None if len(counted) == len(used) else np.flatnonzero(used)
        held_out = (held & ~rejected).nonzero()[0]
        return Screened(chosen, held_out, row, innovation, deviation, found, variance)

    def _rank_ratio(
        self,
        cycle: int,
        observations: Observations,
        values: np.ndarray,
        weights: Weights,
        used: np.ndarray,
    ) -> float:
        """Every member is observed as the truth was, noise and all. Every rank draws alike."""
        rng, sites = stream(self._seed, Purpose.RANKS, cycle), np.flatnonzero(used)
        if len(sites) > MOST_RANKED:
            sites = rng.choice(sites, MOST_RANKED, replace=False)
        exact = observations.network.predict(self.team.join(values.take(sites, axis=1)))
        sigma = np.tile(observations.scale[sites], len(exact))
        drawn = observations.noise.draw(rng, exact.ravel(), sigma).reshape(exact.shape)
        return rank_ratio(drawn, observations.observed[sites], weights.normalised, rng)

    def _moments(self, predicted: np.ndarray, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
        """The mean Σ w h, and the variance Σ w (h − mean)² / (1 − Σ w²). Overwrites `predicted`."""
        share = weights.normalised
        mean = self.team.total(share[self.members] @ predicted)
        predicted -= mean
        square = self.team.total(share[self.members] @ np.square(predicted, out=predicted))
        return mean, square * variance_correction(share)

    def _name(
        self,
        cycle: int,
        observations: Observations,
        found: np.ndarray,
        distance: np.ndarray,
        rejected: np.ndarray,
    ) -> Entries:
        """Remark on a run's first few wild values, and store the cycle's worst."""
        source, rows, observed = observations.source, observations.rows, observations.observed
        if not len(found) or source is None or rows is None:
            return {}
        found = found[np.argsort(-distance[found], kind="stable")]
        for k in found[: MOST_NAMED - self._named] if self.team.rank == 0 else ():
            self._named += 1
            advice = "If it marks a gap, set obs.fill_value; obs.reject drops such values."
            remark(
                f"{source.place(rows[k])}: the value {observed[k]:g} is {distance[k]:.3g} standard "
                f"deviations from the forecast of cycle {cycle}. "
                + ("It is rejected." if rejected[k] else advice)
                + " Further wild values are only counted." * (self._named == MOST_NAMED)
            )
        worst = found[0]
        return {
            "wild/value": observed[worst],
            "wild/distance": distance[worst],
            "wild/row": float(source.number(rows[worst])),
        }


def _wild(
    cycle: int,
    observations: Observations,
    mean: np.ndarray,
    deviation: np.ndarray,
    distance: np.ndarray,
) -> np.ndarray:
    """Indices of values that are far from the forecast, and for which the forecast is not to blame.

    Such a value stands apart from the file's other values, or its distance from the cycle's other
    distances. The second test waits a cycle for the ensemble to find the observations.
    """
    if observations.source is None:
        return np.empty(0, int)
    observed, fields = observations.observed, observations.sites.field
    stabilised = observations.noise.stabilised(observed)
    far = distance > max(FAR, observations.noise.farthest(NEVER))
    apart = np.zeros(len(far), bool)
    for field in np.unique(fields[far]):
        mine = fields == field
        low, high = observations.source.usual_range(field)
        apart |= mine & ((stabilised < low) | (stabilised > high))
        if cycle > 1:
            beyond = distance > wild.gap(distance[mine], wild.ORDINARY)
            others, slack = observed[mine & ~beyond], wild.ORDINARY * deviation
            # A forecast that an earlier wild value threw off must not accuse a sound one.
            plausible = (mean > others.min() - slack) & (mean < others.max() + slack)
            apart |= mine & beyond & plausible
    return np.flatnonzero(far & apart)
