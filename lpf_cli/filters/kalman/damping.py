"""A linear update under an operator that bends.

The update follows the operator's slope, which holds only near the ensemble. Where the operator
saturates, a small σ would send the state to where that slope meets the observation, far out of the
model's range. So the error of the straight line counts as an error of the observation. It is r at
one spread from the mean, and grows as the square of the step t:

    σ′² = σ² + r² (1 + t²)²,    t = √P · |innovation| / (P + σ′²).

A linear operator has r = 0, and nothing changes.
"""

from dataclasses import replace

import numpy as np

from lpf_cli.filters.window import Engine, Window, predictions

STRAIGHT = 0.01
"""A bend under this share of the spread is rounding, or too slight to matter."""


def bend(window: Window, engine: Engine) -> np.ndarray:
    """(sites,) r, from second differences of h between the mean and each member."""
    if window.bend is not None:
        return window.bend
    network = window.observations.network
    if network.pointwise and network.identity:
        return np.zeros(len(network))
    if network.pointwise:
        values = engine.gather(window.values).astype(float)
        mean = values.mean(axis=0)
        centre, halfway, ends = map(network.predict, (mean, (mean + values) / 2, values))
    else:
        members, now = window.forecast, engine.time(window.cycle)
        mean = engine.mean(members).astype(members.dtype)[None]
        centre = network.read_freely(mean, now)
        halfway = engine.gather(network.read_freely((mean + members) / 2, now))
        at_end = window.values if network.stops == (window.noise.shape[1],) else None
        ends = engine.gather(network.read_freely(members, now) if at_end is None else at_end)
    differences = np.nan_to_num(2 * (ends.astype(float) - 2 * halfway + centre), posinf=0, neginf=0)
    found = np.sqrt(np.mean(differences**2, axis=0))
    rounding = 10 * np.finfo(window.values.dtype).eps * np.abs(ends).max(axis=0)
    return np.where(found > np.maximum(STRAIGHT * ends.std(axis=0), rounding), found, 0)


def damped_sigma(
    innovation: np.ndarray, variance: np.ndarray, sigma: np.ndarray, bend: np.ndarray
) -> np.ndarray:
    """σ′, by bisection in log t."""

    def error(step: np.ndarray) -> np.ndarray:
        return sigma**2 + (bend * (1 + step**2)) ** 2

    low, high = np.full((2, len(sigma)), [[1e-3], [1e3]])
    for _ in range(12):
        step = np.sqrt(low * high)
        short = step * (variance + error(step)) < np.sqrt(variance) * np.abs(innovation)
        low, high = np.where(short, step, low), np.where(short, high, step)
    return np.sqrt(error(high))


def damped(window: Window, engine: Engine) -> Window:
    """The window with σ′ for σ."""
    observations, found = window.observations, bend(window, engine)
    if not found.any():
        return window
    predicted = predictions(window, engine)
    innovation = observations.observed - predicted.mean(axis=0)
    sigma = damped_sigma(innovation, predicted.var(axis=0, ddof=1), observations.sigma, found)
    return replace(window, observations=replace(observations, sigma=sigma))


def gaussian_sigma(window: Window, engine: Engine) -> np.ndarray:
    """Heavy tails widen the error of an outlier. To narrow the others' would be overconfident."""
    observations = window.observations
    if observations.noise.gaussian:
        return observations.sigma
    predicted = predictions(window, engine)
    innovation, variance = observations.observed - predicted.mean(axis=0), predicted.var(axis=0)
    reweighted = observations.noise.equivalent_sigma(innovation, variance, observations.sigma)
    return np.maximum(reweighted, observations.sigma)
