"""The hybrid filter: a steered forecast, then in each block a particle step and a Kalman step.

The particle step takes as large a power of the exact likelihood as the block's ESS can bear. It
turns the weighted members into equally weighted ones with the same mean and covariance (Tödter
and Ahrens, 2015). That needs no random choice, so neighbouring blocks still fit together. The
Kalman step takes the rest of the likelihood, in a Gaussian approximation.
"""

from typing import Any

import numpy as np

from lpf_cli.filters.base import Analysis, Context, Window
from lpf_cli.filters.kalman import KalmanFilter, Spreading, etkf_transform
from lpf_cli.filters.local import LocalData, split_view
from lpf_cli.filters.steering import Steering, steer
from lpf_cli.filters.weights import largest_power, reweigh
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.kernels.jit import kernel
from lpf_cli.kernels.roots import symmetric_root
from lpf_cli.observations.likelihood import equivalent_sigma, log_likelihoods, predict


@kernel
def particle_transform(weights: Any) -> Any:
    """The matrix whose rows make equally weighted members with the weighted mean and covariance."""
    count = len(weights)
    covariance = np.empty((count, count))
    for i in range(count):
        for j in range(count):
            # The constant fills the null space, so the eigenvalues lie between the bounds below.
            covariance[i, j] = count * weights[i] * ((i == j) - weights[j]) + 1 / count
    transform = symmetric_root(covariance, count * weights.min(), count * weights.max(), False)
    for i in range(count):
        for j in range(count):
            transform[i, j] += weights[j] - 1 / count
    return transform


@kernel
def hybrid_transforms(
    first: int, stop: int, data: LocalData, predicted: Any, sigma: Any, softening: float,
    ess: float, particle: Any, shift: Any, root: Any, share: Any,
) -> None:  # fmt: skip
    """For some blocks, the `particle` step's matrix and `share`, and the Kalman step after it.

    `softening` is the power to which the whole likelihood is raised.
    """
    members = predicted.shape[1]
    equal, weights = np.zeros(members), np.empty(members)
    for block in range(first, stop):
        sites, (values, observed, exact_sigma, taper, law), _ = split_view(data, block, True)
        powers, seen = np.empty(len(sites)), np.empty((len(sites), members))
        local_sigma = np.empty(len(sites))
        for k in range(len(sites)):
            powers[k], local_sigma[k] = taper[k] * softening, sigma[sites[k]]
            for i in range(members):
                seen[k, i] = predicted[sites[k], i]
        log_likelihood = log_likelihoods(values, observed, exact_sigma, powers, law)
        share[block] = largest_power(equal, log_likelihood, 1.0, ess, weights)
        reweigh(equal, log_likelihood, share[block], weights)
        step = particle_transform(weights)
        for k in range(len(sites)):
            powers[k] *= 1 - share[block]
        for i in range(members):
            for j in range(members):
                particle[block, i, j] = step[i, j]
        moved = np.dot(seen, step.T)
        everything = np.arange(len(sites))
        etkf_transform(moved, observed, local_sigma, everything, powers, shift[block], root[block])


class HybridFilter(KalmanFilter):
    def __init__(
        self,
        context: Context,
        blocks: Blocks,
        merge: str,
        spreading: Spreading,
        ess: float,
        steering: Steering,
    ) -> None:
        super().__init__(context, blocks, merge, spreading)
        self.ess, self.steering = ess, steering

    def idle_diagnostics(self) -> dict[str, Any]:
        idle = {"particle_share": np.full(self.regions, np.nan), "reruns_rescued": 0}
        return super().idle_diagnostics() | idle

    def analyse(self, window: Window) -> Analysis:
        rescued = steer(self.context, window, self.steering)
        data = self.local_data(window.observations, window.values)
        predicted = predict(data.values.T, data.law)
        innovation, variance = data.observed - predicted.mean(axis=1), predicted.var(axis=1, ddof=1)
        sigma = equivalent_sigma(innovation, variance, data.sigma, data.law)
        softening = self.spreading.obs_inflation**-2
        members, workers = self.context.particles, self.context.workers
        particle, root = np.zeros((2, self.my_count, members, members))
        shift, share = np.zeros((self.my_count, members)), np.zeros(self.my_count)
        given = (data, predicted, sigma, softening, self.ess, particle, shift, root, share)
        workers.map(
            lambda part: hybrid_transforms(part.start, part.stop, *given),
            workers.split(self.my_count),
        )
        states = self.apply(self.mix(shift, root, window.cycle) @ particle, window)
        diagnostics = {"particle_share": self.context.team.join(share), "reruns_rescued": rescued}
        return Analysis(states, window.weights, diagnostics)
