"""Inflation that each block finds for itself, from its innovations.

With S, d and w = (I + S Sᵀ)⁻¹ S d as in `ensemble_space`, the log of the factor on the variance is

    dfs / (N − 1)  +  bias  +  widening.

The first term is the share of the variance that chance correlations remove, given the degrees of
freedom for signal, dfs = tr(I − (I + S Sᵀ)⁻¹). The `bias` follows the slope of the innovations'
likelihood in the forecast's variance, which is the excess of (N − 1)|w|² over its expected value.
That only sees errors that the ensemble spans. So a cumulative-sum test watches the innovations'
plain size, and while it finds them too large the `widening` makes up the difference. Those
two stop where the forecast is a few σ wide: an error that is left then is one that no spread cures.

Every term is a ratio of variances, so none has units, and all vanish if a block sees nothing.
"""

from typing import NamedTuple

import numpy as np

from lpf_cli.filters.kalman.ensemble_space import whitened
from lpf_cli.filters.local_observations import LocalObservations

WILD = 3.5
"""An innovation counts as at most so many total standard deviations."""
FINEST = 1e-3
"""σ counts as at least this share of the spread, which keeps the matrices well conditioned."""

GAIN, LEAK = 0.01, 0.01
"""How fast the bias follows the innovations, and fades: over about a hundred cycles."""
MOST_BIAS = 0.5
TOLERANCE = 0.1
"""The share by which the variance may fall short, so that noise alone builds up little bias."""
INDEPENDENT = 20
"""The most observations of a block that count as independent, in case σ is a little off."""
ALARM = 8.0
"""The log-likelihood ratio at which a block has lost the observations."""
WIDEST = 4.0
"""The largest factor on the variance in one cycle's widening."""
WIDE_ENOUGH = 3.0
"""The forecast spread, in σ, at which an analysis follows the observations and needs no more."""
WIDEST_UNSEEN = 1.5
"""The forecast spread, in σ, up to which a direction that the observations miss is inflated."""
TINY = 1e-12


class Evidence(NamedTuple):
    """What one cycle's innovations say, for each block."""

    sites: np.ndarray
    """Σ taper"""
    freedom: np.ndarray
    """dfs"""
    excess: np.ndarray
    """(N − 1)|w|² less its expected value."""
    information: np.ndarray
    """How much that excess grows with the log of the true error's variance."""
    ratio: np.ndarray
    """The mean of innovation² / (variance + σ²)."""
    explained: np.ndarray
    """The mean of variance / (variance + σ²)."""


class InflationState(NamedTuple):
    bias: np.ndarray
    information: np.ndarray
    """Its running mean."""
    suspicion: np.ndarray
    """The cumulative sum."""


def evidence(seen: LocalObservations) -> Evidence:
    predicted, taper = seen.predicted, seen.taper
    mean, variance = predicted.mean(axis=1), predicted.var(axis=1, ddof=1)
    sigma = np.maximum(seen.sigma, FINEST * np.sqrt(variance))
    total = np.sqrt(variance + sigma**2)
    standard = np.clip((seen.observed - mean) / total, -WILD, WILD)
    anomalies, innovation = whitened(predicted, mean + standard * total, sigma, taper)

    members, count = anomalies.shape[1:]
    gram = anomalies @ anomalies.mT if members <= count else anomalies.mT @ anomalies
    kept = np.linalg.inv(np.eye(gram.shape[1]) + gram)
    gain = kept @ anomalies if members <= count else anomalies @ kept
    removed = np.eye(gram.shape[1]) - kept
    information = np.einsum("bij,bij->b", removed, removed)
    # The taper makes an observation count as noisier than it is, so its noise moves w less.
    from_noise = np.einsum("bms,bms,bs->b", gain, gain, taper)
    length = (members - 1) * np.sum((gain @ innovation[..., None]) ** 2, axis=(1, 2))

    sites = taper.sum(axis=1)
    share = taper / np.where(sites > 0, sites, 1)[:, None]
    return Evidence(
        sites,
        np.einsum("bii->b", removed),
        length - information - from_noise,
        information,
        np.sum(share * standard**2, axis=1),
        np.sum(share * variance / total**2, axis=1),
    )


def _independent(found: Evidence) -> np.ndarray:
    """The degrees of freedom of the `ratio`. The noise has one for each site, the forecast few."""
    patterns = found.freedom**2 / np.maximum(found.information, TINY)
    variance = (1 - found.explained) ** 2 / np.maximum(found.sites, TINY)
    variance += found.explained**2 / np.maximum(patterns, 1)
    return np.minimum(1 / variance, INDEPENDENT)


def inflation(
    found: Evidence, before: InflationState, members: int
) -> tuple[np.ndarray, np.ndarray, InflationState]:
    """Each block's factor on the anomalies, its ceiling (see `inflated`), and what it remembers."""
    sees = np.minimum(found.sites, 1)
    information = before.information + 0.1 * sees * (found.information - before.information)
    excess = found.excess - TOLERANCE * found.information
    slope = excess / (1 + np.maximum(information, found.information))
    bias = np.clip(before.bias + GAIN * slope - LEAK * sees * before.bias, 0, MOST_BIAS)

    # The log-likelihood ratio of a variance that is twice the expected one.
    doubled = _independent(found) / 2 * (found.ratio / 2 - np.log(2))
    suspicion = np.clip(before.suspicion + doubled, 0, 1.5 * ALARM)
    needed = 1 + (found.ratio - 1) / np.maximum(found.explained, TINY)
    widening = np.where(suspicion > ALARM, np.log(np.clip(needed, 1, WIDEST)), 0)

    narrowness = 1 / found.explained.clip(TINY) - 1  # σ² over the forecast's variance
    room = np.log(np.maximum(WIDE_ENOUGH**2 * narrowness, 1))
    log_variance = found.freedom / (members - 1) + sees * np.minimum(bias + widening, room)
    factor = np.exp(log_variance / 2)
    ceiling = np.clip(WIDEST_UNSEEN * np.sqrt(narrowness), 1, factor)
    return factor, ceiling, InflationState(bias, information, suspicion)
