"""One Gauss–Newton step for a window's start states and its noise together.

Block b writes the start as mean + w @ anomalies, and the noise is q @ directions for all blocks.
With S and G the responses of the predicted observations to w and q, and d the innovation, all in
units of the tapered error, the block's cost is

    J_b(w, q) = |w|² + |d − Sᵀ w − Gᵀ q|².

For a given q it is least at w = K (d − Gᵀ q), with the gain K = (I + S Sᵀ)⁻¹ S. What is left is
quadratic in q, and the noise minimises |q|² + Σ_b c_b · min_w J_b, where the shares c_b make each
observation count once. So p(q | y) and then p(w | q, y) are drawn, and with one block both are
exact. Only the ensemble's part is localized: G is measured, and has no sampling error.
"""

from typing import NamedTuple

import numpy as np

from lpf_cli.filters.kalman.ensemble_space import shifts_and_root
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.smoother.linearization import Linearization, block_shares
from lpf_cli.filters.smoother.steering import fitted_noise
from lpf_cli.filters.window import Engine, Window

LEAST_SPREAD = 0.01
"""Added to a trial's root, so that it can be divided out however precise the observations."""
CONVERGED = 0.3
"""The squared length of a last step, in posterior standard deviations, for a typical block."""
MOST_HELD = 4_000_000
"""Numbers in all blocks' N×N matrices, beyond which they are rather worked out again."""


class Iterate(NamedTuple):
    """Some blocks' start states: member i is the mean plus (shift + root_i) @ anomalies."""

    shift: np.ndarray
    root: np.ndarray


class _Blocks(NamedTuple):
    """A stack's problem, and its solution for any q."""

    anomalies: np.ndarray
    """S"""
    columns: np.ndarray
    """Gᵀ and d, side by side."""
    gains: np.ndarray
    """K times those."""
    root: np.ndarray


class Step:
    """All blocks' step from the iterates `before`, by their stack, which were run to give `run`."""

    def __init__(
        self, run: Linearization, before: dict[int, Iterate], window: Window, engine: Engine
    ) -> None:
        self._run, self._before, self._window, self._engine = run, before, window, engine
        self._held: dict[int, _Blocks] = {}
        self._shares, self._degrees = block_shares(window, engine), engine.members - 1
        self.noise, self.noise_root = np.zeros(0), np.eye(0)
        """The mean of q, and the root of its covariance."""
        if len(run.response):
            cost = engine.total(engine.each(window, self._noise_cost))
            self.noise, self.noise_root = fitted_noise(cost)

    def shift(self, seen: LocalObservations) -> np.ndarray:
        return self._solved(seen).gains @ np.append(-self.noise, 1)

    def root(self, seen: LocalObservations) -> np.ndarray:
        return self._solved(seen).root

    def coupling(self, seen: LocalObservations, deviations: np.ndarray) -> np.ndarray:
        """−K Gᵀ δq: how each member's start makes up for its own deviation from the mean noise."""
        return -deviations @ self._solved(seen).gains[..., :-1].mT

    def iterates(self) -> dict[int, Iterate]:
        """Where the next trial starts."""
        least = LEAST_SPREAD * np.eye(self._engine.members)
        return self._engine.each(
            self._window, lambda seen: Iterate(self.shift(seen), self.root(seen) + least)
        )

    def length(self) -> float:
        """Its square, in posterior standard deviations, for a typical block."""

        def of_starts(seen: LocalObservations) -> np.ndarray:
            before = self._before.get(seen.block[0])
            step = (self.shift(seen) - (before.shift if before else 0))[:, None]
            return np.sum(step**2) + np.sum((step @ self._solved(seen).anomalies) ** 2)

        total = self._degrees * self._engine.total(self._engine.each(self._window, of_starts))
        of_noise = np.sum(np.linalg.solve(self.noise_root, self.noise - self._run.about) ** 2)
        return float(of_noise + total / max(np.count_nonzero(self._shares), 1))

    def _solved(self, seen: LocalObservations) -> _Blocks:
        first, sites, run = seen.block[0], seen.sites, self._run
        if first in self._held:
            return self._held[first]
        scale = np.sqrt(seen.taper / self._degrees)[:, None]
        anomalies = run.from_start.T[sites].mT * scale
        columns = np.vstack([run.response, run.innovation]).T[sites] * scale.mT
        if before := self._before.get(first):
            # Back from the iterate to the prior: its anomalies, and the innovation of its mean.
            anomalies = np.linalg.solve(before.root, anomalies)
            columns[..., -1:] += anomalies.mT @ before.shift[..., None]
        if run.unprobed is not None:
            anomalies += run.unprobed.T[sites].mT * scale
        solved = _Blocks(anomalies, columns, *shifts_and_root(anomalies, columns, seen.single))
        if self._engine.blocks.count * self._engine.members**2 <= MOST_HELD:
            self._held[first] = solved
        return solved

    def _noise_cost(self, seen: LocalObservations) -> np.ndarray:
        """The matrix C of Σ_b c_b · min_w J_b = (−q, 1) C (−q, 1)ᵀ."""
        anomalies, columns, gains, _ = self._solved(seen)
        terms = np.concatenate([gains, columns - anomalies.mT @ gains], axis=1)
        terms *= np.sqrt(self._shares[seen.block, None, None])
        terms = terms.reshape(-1, terms.shape[2])
        return self._degrees * (terms.T @ terms)
