"""A proposal that looks at the observations: correct each member's noise, then rerun the window.

A few directions of the noise path (each component, held steady or varied slowly in time) explain
most of a window's new error. Their effect on the observations is measured by running the model,
so the update has no sampling error and spends none of the ensemble's rank. Rerunning moves fronts
and short waves to their new place, where a linear update would smear them.
"""

from functools import cache

import numpy as np

from lpf_cli.compute.streams import Purpose
from lpf_cli.filters.window import Engine, Window

NUDGE = 0.3
"""The size of a probe, in standard deviations of the noise."""


@cache
def noise_directions(shapes: int, components: int, steps: int, noise_size: int) -> np.ndarray:
    """Orthonormal noise paths (directions, steps, noise_size): each component times a cosine."""
    order = np.arange(min(shapes, steps))[:, None]
    in_time = np.cos(np.pi * order * (np.arange(steps) + 0.5) / steps)
    in_time /= np.linalg.norm(in_time, axis=1, keepdims=True)
    leading = np.eye(min(components, noise_size), noise_size)
    paths = np.einsum("pt,km->pktm", in_time, leading)
    return paths.reshape(len(in_time) * len(leading), steps, noise_size)


def sensitivity(window: Window, engine: Engine, directions: np.ndarray) -> np.ndarray:
    """(directions, sites) How the predicted observations respond, from the mean start state."""
    paths = np.concatenate([NUDGE * directions, np.zeros_like(directions[:1])])
    predicted = engine.probe(window, engine.mean(window.start), paths)
    return (predicted[:-1] - predicted[-1]) / NUDGE


def steered(
    window: Window, engine: Engine, directions: np.ndarray, inflation: float
) -> Window | None:
    """The window rerun on corrected noise, or None if the probes blew up.

    With G the sensitivity and d a member's innovation, both in units of the error, its noise moves
    along the directions by the Kalman update with perturbed observations,

        a = (I + G Gᵀ)⁻¹ G (d + ε),    ε ~ N(0, I).
    """
    observations = window.observations
    predicted = observations.network.predict(window.values)
    mean = engine.mean(predicted)
    sigma = inflation * observations.noise.equivalent_sigma(
        observations.observed - mean, engine.mean((predicted - mean) ** 2), observations.sigma
    )
    response = sensitivity(window, engine, directions) / sigma
    if not np.isfinite(response).all():
        return None

    # In the eigenvectors of G Gᵀ the inverse is a division, and G ε has independent entries.
    eigenvalues, vectors = np.linalg.eigh(response @ response.T)
    eigenvalues = eigenvalues.clip(0)
    innovation = (observations.observed - predicted) / sigma
    rng = engine.rng(Purpose.PROPOSAL, window.cycle)
    normals = rng.standard_normal((engine.members, len(directions)))[engine.mine]
    perturbation = normals @ vectors * np.sqrt(eigenvalues)
    amounts = (innovation @ response.T @ vectors + perturbation) / (1 + eigenvalues) @ vectors.T
    return engine.rerun(window, noise=window.noise + np.tensordot(amounts, directions, 1))
