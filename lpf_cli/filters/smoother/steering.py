"""A window's noise as something to estimate.

A few directions of the noise path (each component, held steady or varied slowly in time) explain
most of a window's new error. Their effect on the observations is measured by running the model,
so the update has no sampling error and spends none of the ensemble's rank. Rerunning moves fronts
and short waves to their new place, where a linear update would smear them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from lpf_cli.filters.smoother.linearization import Linearization
from lpf_cli.filters.window import Engine, Window, predictions

NUDGE = 0.3
"""The size of a probe, in standard deviations of the noise."""
UNSEEN = 0.1
"""A variance at the sites, as a share of the error's, that an analysis would hardly correct."""
MOST_UNEXPLAINED = 0.75
"""The share of the noise's effect that the probes may get wrong. With a seed they miss it all."""


@cache
def noise_directions(shapes: int, components: int, steps: int, noise_size: int) -> np.ndarray:
    """Orthonormal noise paths (directions, steps, noise_size): each component times a cosine."""
    order = np.arange(min(shapes, steps))[:, None]
    in_time = np.cos(np.pi * order * (np.arange(steps) + 0.5) / steps)
    in_time /= np.linalg.norm(in_time, axis=1, keepdims=True)
    leading = np.eye(min(components, noise_size), noise_size)
    paths = np.einsum("pt,km->pktm", in_time, leading)
    return paths.reshape(len(in_time) * len(leading), steps, noise_size)


def sensitivity(
    window: Window, engine: Engine, directions: np.ndarray, about: np.ndarray | float = 0.0
) -> np.ndarray:
    """(directions, sites) How the predicted observations respond, from the mean start state."""
    paths = about + np.concatenate([NUDGE * directions, np.zeros_like(directions[:1])])
    predicted = engine.probe(window, engine.mean(window.start), paths)
    return (predicted[:-1] - predicted[-1]) / NUDGE


def fitted_noise(cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the cost |q|² + (−q, 1) C (−q, 1)ᵀ, the mean of q and the root of its covariance:

        (I + C_qq)⁻¹ C_qd    and    (I + C_qq)^−½.

    A mean far longer than any draw from the prior fits errors that are not the noise's, and may
    blow the model up. The observations then count less, until it is credible.
    """
    eigenvalues, vectors = np.linalg.eigh(cost[:-1, :-1])
    eigenvalues, gradient = eigenvalues.clip(0), cost[:-1, -1] @ vectors
    credible = 4 + 2 * np.sqrt(len(gradient))
    while credible < np.linalg.norm(gradient / (1 + eigenvalues)) < np.inf:
        eigenvalues, gradient = eigenvalues / 2, gradient / 2
    return vectors @ (gradient / (1 + eigenvalues)), vectors / np.sqrt(1 + eigenvalues) @ vectors.T


class Effect(NamedTuple):
    """The difference that some noise makes to each member."""

    states: np.ndarray
    predicted: np.ndarray
    """(all members, sites)"""


class ProbedNoise:
    """Each member's noise path, as amounts of the `directions` plus an unprobed rest.

    A rest that the observations can hardly see stays in the paths. Any other is taken out, and its
    effect is `unprobed`, which costs one more run of the members.
    """

    def __init__(
        self, window: Window, engine: Engine, sigma: np.ndarray, directions: np.ndarray
    ) -> None:
        self._engine, self._sigma, self._directions = engine, sigma, directions
        self.size, self.blew_up = len(directions), False
        self._response = np.zeros((self.size, len(window.observations)))
        self.own = engine.gather(np.einsum("mtk,dtk->md", window.noise, directions))
        """(all members, directions) The amounts that the forecast had."""
        self.window = window
        """The forecast, less the `unprobed` effect."""
        self.unprobed: Effect | None = None
        if self.size < window.noise[0].size and (not self.size or self._rest_is_seen()):
            self.window = engine.rerun(window, noise=self.paths(self.own[engine.mine]))
            at_sites = predictions(window, engine) - predictions(self.window, engine)
            with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
                self.unprobed = Effect(window.forecast - self.window.forecast, at_sites)

    def paths(self, amounts: np.ndarray) -> np.ndarray:
        return np.einsum("md,dtk->mtk", amounts, self._directions)

    def shared(self, amounts: np.ndarray) -> np.ndarray:
        """This process's members' paths, if all have these amounts and no rest."""
        return np.repeat(self.paths(amounts[None]), len(self.window.noise), axis=0)

    def deviations(self, root: np.ndarray) -> np.ndarray:
        """All members' amounts about their mean, with the covariance root² in place of I."""
        return (self.own - self.own.mean(axis=0)) @ root

    def steered(self, amounts: np.ndarray) -> np.ndarray:
        """This process's members' paths, with these amounts in place of their own."""
        return self.window.noise + self.paths((amounts - self.own)[self._engine.mine])

    def linearized(self, trial: Window, about: np.ndarray) -> Linearization:
        """From the forecast, or from a trial whose members all had the amounts `about`."""
        if self.size:
            found = sensitivity(trial, self._engine, self._directions, self.paths(about[None]))
            self.blew_up |= not np.isfinite(found).all()
            self._response = found if np.isfinite(found).all() else self._response
        amounts = self.own if trial is self.window else about
        predicted = (predictions(trial, self._engine) - amounts @ self._response) / self._sigma
        innovation = trial.observations.observed / self._sigma - predicted.mean(axis=0)
        unprobed = None
        if self.unprobed is not None:
            unprobed = self.unprobed.predicted / self._sigma
            innovation -= unprobed.mean(axis=0)
            unprobed -= unprobed.mean(axis=0)
        predicted -= predicted.mean(axis=0)
        return Linearization(innovation, predicted, unprobed, self._response / self._sigma, about)

    def first_guess(self) -> tuple[Window, np.ndarray] | None:
        """The members rerun on a fit of the noise alone, and that fit: a point to linearize about.

        The rerun shows whether the probes foretell what the noise does. If not, as when it is a
        seed or must pass a threshold, there is no guess.
        """
        run = self.linearized(self.window, np.zeros(self.size))
        # The members' other anomalies count as errors of each site alone.
        variance = 1 + run.from_start.var(axis=0, ddof=1)
        if run.unprobed is not None:
            variance += run.unprobed.var(axis=0, ddof=1)
        terms = np.vstack([run.response, run.innovation]) / np.sqrt(variance)
        fit = fitted_noise(terms @ terms.T)[0]
        trial = self._engine.rerun(self.window, noise=self.shared(fit))

        change = predictions(trial, self._engine) - predictions(self.window, self._engine)
        change /= self._sigma
        missed = np.mean((change - (fit - self.own) @ run.response) ** 2)
        linear = missed < MOST_UNEXPLAINED * np.mean(change**2) + UNSEEN
        return (trial, fit) if linear and not self.blew_up else None

    def _rest_is_seen(self) -> bool:
        """Judged by the first member's."""
        rest = self._engine.gather(self.window.noise[:1])[:1] - self.paths(self.own[:1])
        response = sensitivity(self.window, self._engine, rest) / self.window.observations.sigma
        return not np.mean(response**2) < UNSEEN
