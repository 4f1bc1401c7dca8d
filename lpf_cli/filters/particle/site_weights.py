"""A particle step at each site, which turns any observation into an equivalent Gaussian one.

An observation depends on one number, the value v at its site. In one dimension importance weights
do not collapse, so they can take the exact likelihood, whatever its operator and noise. If they
move the mean by m and the variance from P to P', then so does a direct observation of v with

    precision τ = 1/P' − 1/P,    innovation = m · (1 + 1 / (τ P)).

Weights may also widen the variance, as when a value could have either sign. No Gaussian
observation does that, so the anomalies are stretched instead.
"""

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.weights import normalise
from lpf_cli.numerics.arrays import pieces
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.noises.gaussian import Gaussian
from lpf_cli.observations.operators.elementary import Identity

PARTICLES = 240
"""At each site, at least."""
BANDWIDTH = 0.7
"""The width of the kernel around each member, as a share of the spread."""
LEAST_PRECISION = 1e-3
"""Of τ P, so that the mean still moves where the variance does not shrink."""
SITES_AT_ONCE = 512


@dataclass(frozen=True, eq=False, kw_only=True)
class Matched(Observations):
    """Direct Gaussian observations that stand for others."""

    power: np.ndarray
    """The power of each likelihood that the weights took."""
    stretch: np.ndarray
    """√(P'/P) − 1, where that is positive."""

    def stretching(self, seen: LocalObservations) -> np.ndarray:
        """I + Σ_s taper_s · stretch_s · u_s u_sᵀ, with u_s the site's anomalies of length one."""
        anomalies = seen.predicted - seen.predicted.mean(axis=1, keepdims=True)
        units = anomalies / np.linalg.norm(anomalies, axis=1, keepdims=True).clip(1e-300)
        stretch = seen.taper * self.stretch[seen.sites]
        stretching = units * stretch[:, None] @ units.mT
        # Sites that vary alike would add up. They count as if they were independent.
        bound = np.linalg.norm(stretching, axis=(1, 2)).clip(1e-300)
        limit = np.minimum(np.linalg.norm(stretch, axis=1) / bound, 1)
        return np.eye(units.shape[1]) + limit[:, None, None] * stretching


def matched(observations: Observations, values: np.ndarray, ess: float) -> Matched:
    """From all members' `values` (members, sites)."""
    parts = [
        _matched(observations, sites, values[:, sites].T.astype(float), ess)
        for sites in pieces(len(observations), SITES_AT_ONCE)
    ]
    observed, sigma, power, stretch = map(np.concatenate, zip(*parts, strict=True))
    network = replace(observations.network, operator=Identity())
    return Matched(network, observed, sigma, Gaussian(), power=power, stretch=stretch)


def _matched(
    observations: Observations, sites: slice, values: np.ndarray, ess: float
) -> tuple[np.ndarray, ...]:
    observed, sigma = observations.observed[sites], observations.sigma[sites]
    mean, spread = values.mean(axis=1), values.std(axis=1, ddof=1)
    varies = spread > 0
    spread = np.where(varies, spread, 1.0)
    # From here on the forecast has mean 0 and variance P = 1.
    particles = _particles((values - mean[:, None]) / spread[:, None])
    predicted = observations.network.predict(mean[:, None] + spread[:, None] * particles)
    log_likelihood = -observations.misfit(predicted, (sites, None))
    power = kernels.resampling.largest_power(
        np.zeros_like(particles), log_likelihood, np.ones(len(values)), ess * particles.shape[1]
    )
    weights = normalise(power[:, None] * log_likelihood)[0]
    shift, expected = np.vecdot(weights, particles), np.vecdot(weights, predicted)
    particles, predicted = particles - shift[:, None], predicted - expected[:, None]
    variance = np.vecdot(weights, particles**2).clip(1e-12)

    # The rest of the likelihood goes by a Kalman step, on the regression of h(v) on v.
    slope = np.vecdot(weights, particles * predicted) / variance
    scatter, innovation = np.vecdot(weights, predicted**2), observed - expected
    error = np.maximum(observations.noise.equivalent_sigma(innovation, scatter, sigma), sigma) ** 2
    rest = (1 - power) / (error + np.maximum(scatter - slope**2 * variance, 0))
    precision = 1 / variance + rest * slope**2
    shift += rest * slope * innovation / precision

    tau = np.maximum(precision - 1, LEAST_PRECISION)
    equivalent = mean + varies * spread * shift * (1 + 1 / tau)
    return equivalent, spread / np.sqrt(tau), power, np.maximum(precision**-0.5 - 1, 0)


def _particles(anomalies: np.ndarray) -> np.ndarray:
    """(sites, particles) Quantiles of a kernel around each member, scaled to variance one."""
    offsets = _quantiles(max(2, -(-PARTICLES // anomalies.shape[1])))
    centres = np.sqrt(1 - BANDWIDTH**2) * anomalies
    particles = (centres[..., None] + BANDWIDTH * offsets).reshape(len(anomalies), -1)
    return particles / particles.std(axis=1, keepdims=True)


@cache
def _quantiles(count: int) -> np.ndarray:
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    return quantiles / quantiles.std()
