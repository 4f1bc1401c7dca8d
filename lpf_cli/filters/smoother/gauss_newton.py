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
from lpf_cli.filters.smoother.linearization import Linearization

MOST_WIDENING = 9.0
LEAST_SPREAD = 0.01
"""Added to a trial's root, so that it can be divided out however precise the observations."""


class Iterate(NamedTuple):
    """Some blocks' start states: member i is the mean plus (shift + root_i) @ anomalies."""

    shift: np.ndarray
    root: np.ndarray
    inflation: np.ndarray
    """(blocks, 1, 1) The factor on the prior's anomalies in the next step."""

    @property
    def trial_root(self) -> np.ndarray:
        return self.root + LEAST_SPREAD * np.eye(self.root.shape[1])


class Step:
    """Some blocks' step from the iterate `before`, which was run to give `run`."""

    def __init__(
        self,
        run: Linearization,
        seen: LocalObservations,
        shares: np.ndarray,
        before: Iterate | None,
    ) -> None:
        self.degrees, sites = len(run.from_start) - 1, seen.sites
        scale = np.sqrt(seen.taper / self.degrees)[:, None]
        anomalies = run.from_start.T[sites].mT * scale
        columns = np.vstack([run.response, run.innovation]).T[sites] * scale.mT
        self.inflation, self.shift_before = np.ones((len(sites), 1, 1)), np.zeros(1)
        if before is not None:
            # Back from the iterate to the prior: its anomalies, and the innovation of its mean.
            self.inflation, self.shift_before = before.inflation, before.shift
            anomalies = np.linalg.solve(before.trial_root, anomalies)
            columns[..., -1:] += anomalies.mT @ before.shift[..., None]
        if run.unprobed is not None:
            anomalies += run.unprobed.T[sites].mT * scale
        self.anomalies = self.inflation * anomalies
        self.gains, self.root = shifts_and_root(self.anomalies, columns, seen.single)
        self.noise_cost = np.zeros((1, 1))
        if len(run.response):
            self.noise_cost = self._noise_cost(columns, shares)

    def _noise_cost(self, columns: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The matrix C of Σ_b c_b · min_w J_b = (−q, 1) C (−q, 1)ᵀ."""
        residuals = columns - self.anomalies.mT @ self.gains
        terms = np.concatenate([self.gains, residuals], axis=1)
        terms *= np.sqrt(shares[:, None, None])
        terms = terms.reshape(-1, terms.shape[2])
        return self.degrees * (terms.T @ terms)

    def iterate(self, noise: np.ndarray, finite_size: float) -> Iterate:
        """The start states, given the `noise` q.

        A shift longer than its expected length, E|w|² = (N − tr root²) / (N − 1), says that the
        prior was too narrow. The next step widens it, as Bocquet's finite-size filter does.
        """
        shift = self.inflation[:, 0] * (self.gains @ np.append(-noise, 1))
        length = np.sum(shift**2, axis=1)
        expected = (self.degrees + 1 - np.einsum("bij,bij->b", self.root, self.root)) / self.degrees
        widening = 1 + finite_size * (length + 5 * np.maximum(length - expected, 0))
        return Iterate(
            shift,
            self.root if (self.inflation == 1).all() else self.inflation * self.root,
            np.sqrt(widening.clip(max=MOST_WIDENING))[:, None, None],
        )

    def distance(self, after: Iterate) -> np.ndarray:
        """(blocks,) The squared length of the step, in posterior standard deviations."""
        step = (after.shift - self.shift_before)[:, None] / self.inflation
        return self.degrees * (
            np.sum(step**2, (1, 2)) + np.sum((step @ self.anomalies) ** 2, (1, 2))
        )

    def coupling(self, deviations: np.ndarray) -> np.ndarray:
        """−K Gᵀ δq: how each member's start makes up for its own deviation from the mean noise."""
        return -self.inflation * (deviations @ self.gains[..., :-1].mT)


def noise_cost_alone(run: Linearization) -> np.ndarray:
    """That matrix C if the start states' anomalies were errors of each site alone."""
    variance = 1 + run.from_start.var(axis=0, ddof=1)
    if run.unprobed is not None:
        variance += run.unprobed.var(axis=0, ddof=1)
    terms = np.vstack([run.response, run.innovation]) / np.sqrt(variance)
    return terms @ terms.T


def fitted_noise(cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of q and the root of its covariance, (I + C_qq)⁻¹ C_qd and (I + C_qq)^−½.

    A mean far longer than any draw from the prior fits errors that are not the noise's, and may
    blow the model up. The observations then count less, until it is credible.
    """
    eigenvalues, vectors = np.linalg.eigh(cost[:-1, :-1])
    eigenvalues, gradient = eigenvalues.clip(0), cost[:-1, -1] @ vectors
    credible = 4 + 2 * np.sqrt(len(gradient))
    while credible < np.linalg.norm(gradient / (1 + eigenvalues)) < np.inf:
        eigenvalues, gradient = eigenvalues / 2, gradient / 2
    return vectors @ (gradient / (1 + eigenvalues)), vectors / np.sqrt(1 + eigenvalues) @ vectors.T
