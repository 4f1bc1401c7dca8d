"""The local ensemble transform Kalman filter (Hunt, Kostelich and Szunyogh, 2007).

With one block it is the ETKF. Each block's plan is an N×N matrix that combines the members.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.filters.base import Analysis, Context, Window
from lpf_cli.filters.local import LocalFilter
from lpf_cli.filters.merge import Plan
from lpf_cli.geometry.blocks import Blocks, Neighbourhoods
from lpf_cli.kernels.jit import kernel, summing_kernel
from lpf_cli.kernels.roots import symmetric_root
from lpf_cli.observations.likelihood import predict


@dataclass(frozen=True)
class Spreading:
    """What keeps the ensemble from growing too sure of itself."""

    inflation: float = 1.0
    relaxation: float = 0.0
    rotation: bool = False
    obs_inflation: float = 1.0


@summing_kernel
def _whitened(predicted: Any, observed: Any, sigma: Any, sites: Any, taper: Any) -> Any:
    """Anomalies (sites, members) and innovations, in units of each tapered error."""
    members = predicted.shape[1]
    anomalies, innovation = np.empty((len(sites), members)), np.empty(len(sites))
    for k in range(len(sites)):
        row, scale = predicted[sites[k]], np.sqrt(taper[k] / (members - 1)) / sigma[sites[k]]
        mean = 0.0
        for i in range(members):
            mean += row[i] / members
        for i in range(members):
            anomalies[k, i] = (row[i] - mean) * scale
        innovation[k] = (observed[sites[k]] - mean) * scale
    return anomalies, innovation


@kernel
def etkf_transform(
    predicted: Any, observed: Any, sigma: Any, sites: Any, taper: Any, shift: Any, root: Any
) -> None:
    """Add the mean's `shift` in ensemble space, and fill in the anomalies' symmetric `root`."""
    anomalies, innovation = _whitened(predicted, observed, sigma, sites, taper)
    members = len(shift)
    gram, pull = np.zeros((members, members)), np.zeros(members)
    if len(sites):
        np.dot(anomalies.T, anomalies, gram)
        np.dot(innovation, anomalies, pull)
    norm = 0.0
    for i in range(members):
        for j in range(members):
            norm += gram[i, j] * gram[i, j]
        gram[i, i] += 1
    inverse_root = symmetric_root(gram, 1.0, 1 + np.sqrt(norm), True)
    half_way = np.dot(inverse_root, pull)
    for i in range(members):
        for j in range(members):
            root[i, j] = inverse_root[i, j]
            shift[i] += inverse_root[i, j] * half_way[j]


@kernel
def _etkf_blocks(
    first: int, stop: int, predicted: Any, observed: Any, sigma: Any, near: Neighbourhoods,
    shift: Any, root: Any,
) -> None:  # fmt: skip
    for block in range(first, stop):
        mine = slice(near.start[block], near.start[block + 1])
        sites, taper = near.site[mine], near.taper[mine]
        etkf_transform(predicted, observed, sigma, sites, taper, shift[block], root[block])


@summing_kernel
def random_rotation(normals: Any) -> Any:
    """A uniformly random orthogonal matrix that keeps the ensemble mean, from N×N normal numbers.

    It maps a fixed orthonormal basis to a random one, where both start with the constant vector.
    """
    size = len(normals)
    random, fixed = normals.copy(), np.zeros((size, size))
    for i in range(size):
        random[0, i], fixed[0, i] = 1, size**-0.5
    for k in range(size):
        for earlier in range(2 * k):  # Gram–Schmidt, twice over for accuracy.
            along = 0.0
            for i in range(size):
                along += random[k, i] * random[earlier % k, i]
            for i in range(size):
                random[k, i] -= along * random[earlier % k, i]
        scale = np.dot(random[k], random[k]) ** -0.5
        for i in range(size):
            random[k, i] *= scale
            if 0 < k >= i:  # Helmert's contrasts
                fixed[k, i] = (1 if i < k else -k) / np.sqrt(k * (k + 1))
    return np.dot(random.T, fixed)


@kernel
def _relax(before: Any, after: Any, low: int, high: int, share: float) -> None:
    """At each point, move the spread of `after` a `share` of the way back to that of `before`."""
    members, fields, _ = after.shape
    for field in range(fields):
        mean, spread = _moments(after, field, low, high)
        factor = _moments(before, field, low, high)[1]
        for p in range(high - low):
            factor[p] = 1 + share * (factor[p] / spread[p] - 1) if spread[p] > 0 else 1
        for member in range(members):
            row = after[member, field, low:high]
            for p in range(high - low):
                row[p] = mean[p] + factor[p] * (row[p] - mean[p])


@kernel
def _moments(slab: Any, field: int, low: int, high: int) -> Any:
    mean, squares = np.zeros(high - low), np.zeros(high - low)
    for member in range(len(slab)):
        row, share = slab[member, field, low:high], 1 / (member + 1)
        for p in range(high - low):
            step = row[p] - mean[p]
            mean[p] += share * step
            squares[p] += step * (row[p] - mean[p])
    return mean, np.sqrt(squares)


class KalmanFilter(LocalFilter):
    def __init__(self, context: Context, blocks: Blocks, merge: str, spreading: Spreading) -> None:
        super().__init__(context, blocks, merge)
        self.spreading = spreading

    def analyse(self, window: Window) -> Analysis:
        data = self.local_data(window.observations, window.values)
        predicted = predict(data.values.T, data.law)
        sigma = data.sigma * self.spreading.obs_inflation
        workers, members = self.context.workers, self.context.particles
        shift, root = (
            np.zeros((self.my_count, members)),
            np.zeros((self.my_count, members, members)),
        )
        given = (predicted, data.observed, sigma, data.near, shift, root)
        workers.map(
            lambda part: _etkf_blocks(part.start, part.stop, *given), workers.split(self.my_count)
        )
        return Analysis(self.apply(self.mix(shift, root, window.cycle), window), window.weights)

    def mix(self, shift: np.ndarray, root: np.ndarray, cycle: int) -> np.ndarray:
        """The matrices that make member i the mean plus Σ_j (shift[j] + root[i, j]) anomaly j."""
        context, spreading = self.context, self.spreading
        if spreading.rotation:
            # One rotation for all blocks, so that neighbours still fit together.
            rng = stream(context.seed, Purpose.ROTATION, cycle)
            root = random_rotation(rng.standard_normal(root.shape[1:])) @ root
        mix = spreading.inflation * root + shift[:, None]
        mix += (1 - mix.sum(axis=2, keepdims=True)) / context.particles
        return mix

    def apply(self, mix: np.ndarray, window: Window) -> np.ndarray:
        plan = Plan(None, self.context.team.join(mix.astype(self.context.model.dtype)))
        return self.merger.apply(plan, window, self._relax if self.spreading.relaxation else None)

    def _relax(self, before: np.ndarray, after: np.ndarray) -> None:
        workers, share = self.context.workers, self.spreading.relaxation
        workers.map(
            lambda part: _relax(before, after, part.start, part.stop, share),
            workers.split(after.shape[2]),
        )
