"""A window's noise as something to estimate.

A few directions of the noise path (each component, held steady or varied slowly in time) explain
most of a window's new error. Their effect on the observations is measured by running the model,
so the update has no sampling error and spends none of the ensemble's rank. Rerunning moves fronts
and short waves to their new place, where a linear update would smear them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from lpf_cli.filters.window import Engine, Window

NUDGE = 0.3
"""The size of a probe, in standard deviations of the noise."""
UNSEEN = 0.1
"""A variance at the sites, as a share of the error's, that an analysis would hardly correct."""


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


class Effect(NamedTuple):
    """The difference that some noise makes to each member."""

    states: np.ndarray
    predicted: np.ndarray
    """(all members, sites)"""


class ProbedNoise:
    """Each member's noise path, as amounts of the directions plus an unprobed rest.

    A rest that the observations can hardly see stays in the paths. Any other is taken out, and its
    effect is `unprobed`, which costs one more run of the members.
    """

    def __init__(self, window: Window, engine: Engine, shapes: int, components: int) -> None:
        self._engine = engine
        self._directions = noise_directions(shapes, components, *window.noise.shape[1:])
        self.size, self.blew_up = len(self._directions), False
        self._response = np.zeros((self.size, len(window.observations)))
        self.own = engine.gather(np.einsum("mtk,dtk->md", window.noise, self._directions))
        """(all members, directions) The amounts that the forecast had."""
        self.window = window
        """The forecast, less the `unprobed` effect."""
        self.unprobed: Effect | None = None
        if self.size < window.noise[0].size and self._rest_is_seen():
            self.window = engine.rerun(window, noise=self.paths(self.own[engine.mine]))
            predict = window.observations.network.predict
            at_sites = engine.gather(predict(window.values) - predict(self.window.values))
            with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
                self.unprobed = Effect(window.forecast - self.window.forecast, at_sites)

    def paths(self, amounts: np.ndarray) -> np.ndarray:
        return np.einsum("md,dtk->mtk", amounts, self._directions)

    def deviations(self, root: np.ndarray) -> np.ndarray:
        """All members' amounts about their mean, with the covariance root² in place of I."""
        return (self.own - self.own.mean(axis=0)) @ root

    def steered(self, amounts: np.ndarray) -> np.ndarray:
        """This process's members' paths, with these amounts in place of their own."""
        return self.window.noise + self.paths((amounts - self.own)[self._engine.mine])

    def response(self, trial: Window, about: np.ndarray) -> np.ndarray:
        """The sensitivity around these amounts, or if the probes blow up the last one found."""
        if self.size:
            found = sensitivity(trial, self._engine, self._directions, self.paths(about[None]))
            if np.isfinite(found).all():
                self._response = found
            else:
                self.blew_up = True
        return self._response

    def _rest_is_seen(self) -> bool:
        """Judged by the first member's."""
        rest = self._engine.gather(self.window.noise[:1])[:1] - self.paths(self.own[:1])
        response = sensitivity(self.window, self._engine, rest) / self.window.observations.sigma
        return not np.mean(response**2) < UNSEEN
