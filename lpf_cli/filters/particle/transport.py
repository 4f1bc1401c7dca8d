"""A local particle filter that moves its particles instead of resampling them.

The likelihood is taken in a few stages. In each, the members and their mirror images in the mean
are weighed by the exact likelihood, and a linear map carries the members to equally weighted ones
with the weighted mean and covariance. They need no gain, and no linearised operator.

The mirror images make the sample symmetric. A likelihood that only tilts it then moves the mean
and hardly disturbs the members, so neighbouring blocks still fit together.

Sharp observations leave some of the likelihood that the particles cannot bear. With `stages=auto`
that rest is weighed at each site alone (`site_weights`), and a Kalman step spreads the result.
"""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.kalman.ensemble_space import (
    as_transform,
    random_rotation,
    shift_and_root,
    whitened,
)
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS, Diagnostic, Problem
from lpf_cli.filters.particle.ensemble_jitter import EnsembleJitter
from lpf_cli.filters.particle.single_index import taken_apart
from lpf_cli.filters.particle.site_weights import gaussian_observations
from lpf_cli.filters.spread.keys import Spreading
from lpf_cli.filters.weights import normalise
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import FRACTION, Range, between, key
from lpf_cli.messages.errors import remark
from lpf_cli.observations.likelihood import Observations

TINY = 1e-12
AUTO_STAGES = 2


def transported(weights: np.ndarray, anomalies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift of the mean and the new anomalies, for weights (blocks, 2 N) on +a_i and −a_i.

    With u = w₊ + w₋ and d = w₊ − w₋, the weighted mean is dᵀa, and the covariance is

        aᵀ (diag u − d dᵀ) a = bᵀb,    b = (I − q qᵀ)^½ diag(√u) a,    q = d / √u.

    The rows of √N b have that covariance. They are then turned so as to sum to zero.
    """
    plus, minus = np.split(weights[..., None] + TINY, 2, axis=1)
    root = np.sqrt(plus + minus)
    q = (plus - minus) / root
    kept = np.sqrt(np.maximum(1 - q.mT @ q, TINY))  # The eigenvalue of (I − q qᵀ)^½ along q.
    shift = (plus - minus).mT @ anomalies
    b = root * anomalies - q / (1 + kept) * shift

    # The anomalies summed to zero, so nᵀb = 0 for this n.
    n = 1 / root + q * (q.mT @ (1 / root)) / (kept * (1 + kept))
    return shift, np.sqrt(b.shape[1]) * _centred(b, n / np.sqrt(n.mT @ n))


def _centred(b: np.ndarray, n: np.ndarray) -> np.ndarray:
    """b under the least rotation that takes the unit vector n, where nᵀb = 0, to e = 1 / √N:

    b − (n + e) eᵀb / (1 + eᵀn).
    """
    e = np.full((b.shape[1], 1), b.shape[1] ** -0.5)
    return b - (n + e) / (1 + e.T @ n) * (e.T @ b)


@FILTERS.add("transport")
@dataclass
class Transport(Spreading, Localizing):
    stages: int | Literal["auto"] = key(
        3,
        "stages in which the likelihood is taken; auto: 2, and a last one for what they leave",
        between(1, 1000),
    )
    ess: float = key(
        0.5, "least effective sample size, as a share of N", FRACTION, search=Range(0.2, 0.9)
    )
    rotation: bool = key(True, "rotate the anomalies at random")

    jitters = True

    def __post_init__(self) -> None:
        self._jitter: EnsembleJitter | None = None

    def settled(self, problem: Problem) -> Self:
        chosen = super().settled(problem)
        if isinstance(problem.jitter, EnsembleJitter):
            chosen._jitter = problem.jitter
        elif problem.jitter.name != "none":
            remark(
                f"jitter={problem.jitter.name} has no effect here: filter=transport makes no "
                "copies to move. It takes jitter=ensemble or none."
            )
        return chosen

    def declared(self) -> dict[str, Diagnostic]:
        share = Diagnostic("power of the likelihood that the particles took", np.float64(np.nan))
        return super().declared() | {"particle_share": share}

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        window = taken_apart(window, engine)
        rest = gaussian_observations(window, engine) if self.stages == "auto" else None
        return engine.transform(
            window,
            lambda _, seen, rng: self._transform(seen, rest, rng),
            adjust=self.adjust(window),
        )

    def _transform(
        self, seen: LocalObservations, rest: Observations | None, rng: np.random.Generator
    ) -> np.ndarray:
        blocks, members, sites = seen.values.shape
        # The identity is moved along with the values at the sites, and so becomes the transform.
        identity = np.broadcast_to(np.eye(members), (blocks, members, members))
        carried = np.concatenate([seen.values, identity], axis=2)
        mean = carried.mean(axis=1, keepdims=True)
        anomalies = carried - mean

        stages = AUTO_STAGES if self.stages == "auto" else self.stages
        remaining, rotations = np.ones(blocks), seen.common_rng()
        for stage in range(stages):
            if stage and self.rotation:  # Each stage's sampling error is then a new one.
                anomalies = random_rotation(members, rotations) @ anomalies
            log_likelihood = self._weigh(seen, mean[..., :sites], anomalies[..., :sites])
            # An equal share of what remains, or less if the particles cannot bear that.
            power = kernels.resampling.largest_power(
                np.zeros_like(log_likelihood),
                log_likelihood,
                remaining / (stages - stage),
                self.ess * 2 * members,
            )
            shift, anomalies = transported(normalise(power[:, None] * log_likelihood)[0], anomalies)
            mean, remaining = mean + shift, remaining - power
        seen.record(particle_share=1 - remaining, tempering_steps=stages)

        if rest is not None and remaining.any():
            values, taper = (mean + anomalies)[..., :sites], remaining[:, None] * seen.taper
            sigma = self.obs_inflation * rest.sigma[seen.sites]
            shift, root = shift_and_root(*whitened(values, rest.observed[seen.sites], sigma, taper))
            mean, anomalies = mean + shift[:, None] @ anomalies, root @ anomalies

        root = self.spread(anomalies[..., sites:], seen)
        if self._jitter is not None:
            observed = seen.taper.max(axis=1)[:, None, None] > 0
            root = root + observed * self._jitter.mixing(root.shape, rng) @ root
        return as_transform(mean[:, 0, sites:], root)

    def _weigh(
        self, seen: LocalObservations, mean: np.ndarray, anomalies: np.ndarray
    ) -> np.ndarray:
        """(blocks, 2 N) The log-likelihood of the members, and then of their mirror images."""
        values = np.concatenate([mean + anomalies, mean - anomalies], axis=1)
        return seen.log_likelihood(seen.predict(values)) / self.obs_inflation**2
