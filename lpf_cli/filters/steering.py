"""A proposal that looks at the observations: correct each member's noise, then rerun the window.

A few directions of the noise path (each component, held steady or varied slowly in time) explain
most of a window's new error. Their effect on the observations is measured by running the model,
so the update has no sampling error and spends none of the ensemble's rank. Rerunning moves fronts
and short waves to their new place, where a linear update would smear them.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.filters.base import Context, Window
from lpf_cli.models.forecast import Fate
from lpf_cli.observations.likelihood import Observations, equivalent_sigma, predict

NUDGE = 0.3
"""The size of a probe, in standard deviations of the noise."""


@dataclass(frozen=True)
class Steering:
    shapes: int
    """Cosines in time, from the constant one up."""
    components: int
    inflation: float
    """A factor on σ, for the errors that this window's noise cannot explain."""


@cache
def _directions(steering: Steering, steps: int, noise_size: int) -> np.ndarray:
    """Orthonormal noise paths: (directions, steps, noise_size)."""
    order = np.arange(min(steering.shapes, steps))[:, None]
    in_time = np.cos(np.pi * order * (np.arange(steps) + 0.5) / steps)
    in_time /= np.linalg.norm(in_time, axis=1, keepdims=True)
    leading = np.eye(min(steering.components, noise_size), noise_size)
    paths = np.einsum("pt,km->pktm", in_time, leading)
    return paths.reshape(len(in_time) * len(leading), steps, noise_size)


def _sensitivity(context: Context, window: Window, directions: np.ndarray) -> np.ndarray:
    """How the predicted observations respond to each direction, from the mean start state."""
    team, observations = context.team, window.observations
    # Accumulated in float64, the mean rounds alike however ranks share the members.
    centre = team.total(window.start.sum(axis=0, dtype=float)) / context.particles
    centre = centre.astype(window.start.dtype)
    paths = np.concatenate([NUDGE * directions, np.zeros_like(directions[:1])])
    paths = paths[team.share(len(paths))]
    values = np.empty((len(paths), len(observations)))

    def probe(batch: slice) -> None:
        states = np.repeat(centre[None], len(paths[batch]), axis=0)
        context.forecaster.unguarded(states, paths[batch], states)
        values[batch] = observations.sites.values(states)

    context.forecaster.in_few_batches(probe, len(paths))
    predicted = predict(team.join(values), observations.law)
    return (predicted[:-1] - predicted[-1]) / NUDGE


def _gaussian_errors(context: Context, seen: Observations, predicted: np.ndarray) -> np.ndarray:
    sums = context.team.total(np.stack([predicted.sum(0), (predicted**2).sum(0)]))
    mean, square = sums / context.particles
    return equivalent_sigma(seen.observed - mean, square - mean**2, seen.sigma, seen.law)


def steer(context: Context, window: Window, steering: Steering) -> int:
    """Replace the window's forecast by the steered one. Returns how many reruns were rescued.

    Each member's correction is a draw from its own Gaussian posterior of the noise, by
    perturbed observations.
    """
    directions = _directions(steering, *window.noise.shape[1:])
    if not len(directions):
        return 0
    team, observations = context.team, window.observations
    predicted = predict(window.values, observations.law)
    sigma = _gaussian_errors(context, observations, predicted) * steering.inflation
    response = _sensitivity(context, window, directions) / sigma
    if not np.isfinite(response).all():
        return 0
    strengths, vectors = np.linalg.eigh(response @ response.T)
    strengths = strengths.clip(0)
    misfit = (observations.observed - predicted) / sigma
    # Perturbed observations matter only through their projection on the responses.
    rng = stream(context.seed, Purpose.PROPOSAL, window.cycle)
    white = rng.standard_normal((context.particles, len(directions)))[team.share(context.particles)]
    pull = misfit @ response.T @ vectors + white @ vectors * np.sqrt(strengths)
    noise = window.noise + np.tensordot(pull / (1 + strengths) @ vectors.T, directions, 1)

    def rerun(batch: slice) -> int:
        states = np.empty_like(window.start[batch])
        fates = context.forecaster.advance_batch(window.start[batch], noise[batch], states)
        sound = fates != Fate.LOST  # Any other keeps its first forecast.
        window.forecast[batch][sound] = states if sound.all() else states[sound]
        return int(np.count_nonzero(fates == Fate.RESCUED))

    rescued = sum(context.forecaster.in_few_batches(rerun, len(noise)))
    window.values = observations.sites.values(window.forecast)
    window.slab = team.to_slab(window.forecast, context.particles)
    return team.total(rescued)
