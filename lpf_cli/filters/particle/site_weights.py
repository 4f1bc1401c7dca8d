"""A particle step at each site, which turns any observation into an equivalent Gaussian one.

An observation depends on one number, the value v at its site. In one dimension importance weights
do not collapse, so they can take the exact likelihood, whatever its operator and noise. If they
move the mean by m and the variance from P to P′, then so does a direct observation of v with

    precision τ = 1/P′ − 1/P,    innovation = m · (1 + 1 / (τ P)).

Weights may also widen the variance, as when a value could have either sign. No Gaussian
observation does that, so the anomalies are stretched instead.

The result reaches other variables by a regression, which misses the errors that the members do not
span. Taken at its word, a sharp site would remove their spread and leave the error. So the σ² of
the direct observation gains P · (1 − R²) · (the share of the state that is not spanned), where R is
the correlation of v with h(v). A linear operator has R = 1.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from lpf_cli import kernels
from lpf_cli.filters.kalman.damping import bend, damped, gaussian_sigma
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.weights import normalise
from lpf_cli.filters.window import Engine, Window
from lpf_cli.numerics.arrays import pieces
from lpf_cli.numerics.tables import interpolated
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.noises.gaussian import Gaussian
from lpf_cli.observations.operators.elementary import Identity

REACH = 6.0
"""The particles lie within so many spreads of the mean."""
PARTICLES = 97
FEWEST = 8.0
"""Effective particles that resolve a posterior. With fewer they are moved closer together."""
ZOOMS = 4
BANDWIDTH = 0.7
"""The width of the kernel around each member, as a share of the spread."""
LEAST_PRECISION = 1e-3
"""Of τ P, so that the mean still moves where the variance does not shrink."""
NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Matched(Observations):
    """Direct Gaussian observations that stand for others."""

    weighed: np.ndarray
    """Whether each comes from the particle step, or else from the linear one."""
    stretch: np.ndarray
    """√(P′/P) − 1, where that is positive."""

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


def gaussian_observations(window: Window, engine: Engine) -> Observations:
    """The window's own if they are linear and Gaussian, and else their `Matched` ones."""
    if window.observations.noise.gaussian and not bend(window, engine).any():
        return window.observations
    linear_sigma = gaussian_sigma(damped(window, engine), engine)
    unspanned = max(1 - (engine.members - 1) / window.forecast[0].size, 0)
    return matched(window.observations, engine.gather(window.values), linear_sigma, unspanned)


def matched(
    observations: Observations, values: np.ndarray, linear_sigma: np.ndarray, unspanned: float = 0
) -> Matched:
    """From all members' `values` (members, sites), and the σ that a linear update would use."""
    values = values.astype(float)
    mean, spread = values.mean(axis=0), values.std(axis=0, ddof=1)
    varies = spread > 0
    spread = np.where(varies, spread, 1.0)
    anomalies = (values - mean) / spread  # From here on the forecast has mean 0 and P = 1.

    parts = [
        _posterior(observations, sites, mean[sites], spread[sites], anomalies[:, sites])
        for sites in pieces(len(mean), NUMBERS_AT_ONCE // (PARTICLES * len(values)))
    ]
    shift, variance, weighed = map(np.concatenate, zip(*parts, strict=True))

    # Where the posterior lies beyond the particles, the linear update does better than they.
    predicted = observations.network.predict(values)
    slope = np.sum(anomalies * predicted, axis=0) / (len(values) - 1)
    total = slope**2 + linear_sigma**2
    innovation = observations.observed - predicted.mean(axis=0)
    shift = np.where(weighed, shift, slope * innovation / total)
    variance = np.where(weighed, variance, linear_sigma**2 / total).clip(1e-12)

    tau = np.maximum(1 / variance - 1, LEAST_PRECISION)
    bent = np.maximum(1 - slope**2 / predicted.var(axis=0, ddof=1).clip(1e-300), 0)  # 1 − R²
    return Matched(
        replace(observations.network, operator=Identity()),
        mean + varies * spread * shift * (1 + 1 / tau),
        spread * np.sqrt(1 / tau + unspanned * bent),
        Gaussian(),
        weighed=weighed,
        stretch=np.maximum(np.sqrt(variance) - 1, 0),
    )


def _posterior(
    observations: Observations,
    sites: slice,
    mean: np.ndarray,
    spread: np.ndarray,
    anomalies: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """m and P′, and whether the posterior's peak lies among the particles.

    The particles start evenly spaced, and each weighs as the prior's mass around it. A likelihood
    too narrow for them draws them to the quantiles of a tempered posterior.
    """
    even, row = np.linspace(-REACH, REACH, PARTICLES), np.arange(len(mean))[:, None]
    start = np.tile(even, (len(mean), 1))
    prior = _log_prior(anomalies, even)

    def weighed(particles: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = mean[:, None] + spread[:, None] * particles
        predicted = observations.network.predict(values, (sites, None))
        widths = np.gradient(particles, axis=1).clip(1e-300)
        return density + np.log(widths), -observations.misfit(predicted, (sites, None))

    particles, (log_mass, log_likelihood) = start, weighed(start, prior)
    peak = np.argmax(log_mass + log_likelihood, axis=1)
    for _ in range(ZOOMS):
        power = kernels.resampling.largest_power(
            log_mass, log_likelihood, np.ones(len(row)), FEWEST
        )
        if (power == 1).all():
            break
        weights = normalise(log_mass + power[:, None] * log_likelihood)[0] + 1e-9
        quantiles = np.cumsum(weights, axis=1) - weights / 2
        levels = np.broadcast_to(scipy.special.ndtr(0.7 * even), start.shape)
        closer = interpolated(levels, row, quantiles, particles)
        particles = np.where(power[:, None] < 1, closer, particles)
        log_mass, log_likelihood = weighed(particles, interpolated(particles, row, start, prior))

    weights = normalise(log_mass + log_likelihood)[0]
    shift = np.vecdot(weights, particles)
    variance = np.vecdot(weights, (particles - shift[:, None]) ** 2)
    return shift, variance, (peak > 0) & (peak < PARTICLES - 1)


def _log_prior(anomalies: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(sites, particles) A kernel around each member, such that the whole has variance one."""
    members = len(anomalies)
    centres = np.sqrt((1 - BANDWIDTH**2) * members / (members - 1)) * anomalies.T / BANDWIDTH
    at = at / BANDWIDTH
    # exp(−(z − c)²/2) = exp(−z²/2) · exp(z c − c²/2)
    centres = centres.clip(-8, 8).astype(np.float32)[..., None]
    terms = np.exp(centres * at.astype(np.float32) - centres**2 / 2)
    return np.log(terms.sum(axis=1).astype(float)) - at**2 / 2
