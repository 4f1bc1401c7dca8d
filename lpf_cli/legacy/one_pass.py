"""The hybrid filter of release 0.3, which `filter.iterations=0` keeps so that its runs repeat.

The noise is steered, and then each block takes a particle step and a Kalman step at the window's
end. The particle step takes as large a power of the likelihood as the ESS can bear, and matches
the weighted mean and covariance (Tödter and Ahrens, 2015). The Kalman step takes the rest. With
steering the observations are used twice, which only an inflated σ makes up for.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.kalman.ensemble_space import as_transform, shift_and_root, whitened
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Diagnostic, Problem
from lpf_cli.filters.smoother.ienks import Ienks
from lpf_cli.filters.smoother.steering import noise_directions, sensitivity
from lpf_cli.filters.spread.keys import Spreading
from lpf_cli.filters.weights import normalise
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import FRACTION, POSITIVE, Needs, between, key
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError
from lpf_cli.models.forecast import Fate
from lpf_cli.numerics.streams import Purpose

STEERS = Needs(lambda config: min(config.filter.directions) > 0, "filter.directions above 0")


@dataclass
class OnePass(Ienks):
    """It goes by the name `hybrid`, and is in no registry."""

    lag: int | Literal["auto"] = key(0, "it has no smoother", between(0, 1000))
    iterations: int = key(0, "0 picks this filter", between(0, 0))
    ess: float = key(0.2, "least effective sample size, as a share of the particles", FRACTION)
    steering_inflation: float = key(1.0, "factor on σ in the steering", POSITIVE, STEERS)

    def declared(self) -> dict[str, Diagnostic]:
        share = Diagnostic("the particle step's power", np.float64(np.nan))
        return super().declared() | {"particle_share": share}

    def settled(self, problem: Problem) -> Self:
        if self.lag == "auto":
            return replace(self, lag=0).settled(problem)
        if self.lag:
            raise InputError("filter.iterations=0 has no smoother. Raise it, or set filter.lag=0.")
        return super().settled(problem)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        told = {}
        shapes, components = self.directions[0], self.directions[-1]
        directions = noise_directions(shapes, components, *window.noise.shape[1:])
        if len(directions):
            rerun = steered(window, engine, directions, self.steering_inflation)
            if rerun is None:
                told["steering_skipped"] = 1
            else:
                window = rerun
                told["reruns_rescued"] = int(np.count_nonzero(rerun.fates == Fate.RESCUED))
        analysis = engine.transform(
            window, lambda _, seen, __: _transform(self, self.ess, seen), adjust=self.adjust(window)
        )
        return replace(analysis, diagnostics={**analysis.diagnostics, **told})


def is_one_pass(keys: Settings) -> bool:
    """Of a config's `filter` section, before it is parsed."""
    return keys.get("name") == "hybrid" and str(keys.get("iterations")) in ("0", "0.0")


def old_filter(keys: Settings) -> type[OnePass] | None:
    return OnePass if is_one_pass(keys) else None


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


def moment_matching(weights: np.ndarray) -> np.ndarray:
    """T = 1 wᵀ + √N (diag w − w wᵀ)^½, for each row w of `weights`."""
    members, column = weights.shape[1], weights[:, :, None]
    covariance = members * column * (np.eye(members) - column.mT)
    # A constant fills the null space, so the eigenvalues lie between the extreme weights times N.
    bounds = members * weights.min(axis=1), members * weights.max(axis=1)
    root = kernels.roots.symmetric_root(covariance + 1 / members, *bounds, inverse=False)
    return column.mT + root - 1 / members


def _transform(keys: Spreading, ess: float, seen: LocalObservations) -> np.ndarray:
    predicted, softening = seen.predicted, keys.obs_inflation**-2
    blocks, members, _ = predicted.shape

    log_likelihood = softening * seen.log_likelihood(predicted)
    share = kernels.resampling.largest_power(
        np.zeros((blocks, members)), log_likelihood, np.ones(blocks), ess * members
    )
    particle_step = moment_matching(normalise(share[:, None] * log_likelihood)[0])
    seen.record(particle_share=share)

    innovation, variance = seen.observed - predicted.mean(axis=1), predicted.var(axis=1, ddof=1)
    sigma = seen.observations.noise.equivalent_sigma(innovation, variance, seen.sigma)
    rest = seen.taper * softening * (1 - share[:, None])
    moved = particle_step @ predicted
    shift, root = shift_and_root(*whitened(moved, seen.observed, sigma, rest))
    return as_transform(shift, keys.spread(root, seen)) @ particle_step
