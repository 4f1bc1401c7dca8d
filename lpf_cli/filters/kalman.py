"""The local ensemble transform Kalman filter (Hunt, Kostelich and Szunyogh, 2007).

With one block it is the ETKF. Each block's plan is an N×N matrix that combines the members.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpf_cli.compute.jit import kernel, summing_kernel
from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.filters.base import Analysis, Context, Window
from lpf_cli.filters.blocks import Blocks, Neighbourhoods
from lpf_cli.filters.local import LocalFilter
from lpf_cli.filters.merge import Plan
from lpf_cli.observations.likelihood import predict


@dataclass(frozen=True)
class Spreading:
    """What is done to the analysis anomalies."""

    inflation: float = 1.0
    relaxation: float = 0.0
    rotation: bool = False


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
def etkf_transforms(
    first: int, stop: int, predicted: Any, observed: Any, sigma: Any, near: Neighbourhoods,
    shift: Any, root: Any,
) -> None:  # fmt: skip
    """For some blocks, the mean's `shift` in ensemble space and the anomalies' symmetric `root`."""
    members = predicted.shape[1]
    for block in range(first, stop):
        low, high = near.start[block], near.start[block + 1]
        if low == high:
            for i in range(members):
                root[block, i, i] = 1
            continue
        anomalies, innovation = _whitened(
            predicted, observed, sigma, near.site[low:high], near.taper[low:high]
        )
        strengths, vectors = np.linalg.eigh(np.dot(anomalies.T, anomalies))
        scaled = np.empty((members, members))
        for i in range(members):
            for k in range(members):
                scaled[i, k] = vectors[i, k] / np.sqrt(1 + max(strengths[k], 0.0))
        np.dot(scaled, vectors.T, root[block])
        np.dot(root[block], np.dot(root[block], np.dot(innovation, anomalies)), shift[block])


def random_rotation(rng: np.random.Generator, size: int) -> np.ndarray:
    """A uniformly random orthogonal matrix that keeps the ensemble mean."""
    q, r = np.linalg.qr(rng.standard_normal((size - 1, size - 1)))
    inner = np.eye(size)
    inner[1:, 1:] = q * np.sign(np.diag(r))
    # This reflection swaps the first axis with the direction of the mean.
    normal = np.full(size, size**-0.5)
    normal[0] -= 1
    reflection = np.eye(size) - np.outer(normal, normal) * (2 / (normal @ normal))
    return reflection @ inner @ reflection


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
        shift, root = self.transforms(predicted, data.observed, data.sigma, data.near)
        return Analysis(self.apply(shift, root, window), window.weights)

    def transforms(
        self, predicted: np.ndarray, observed: np.ndarray, sigma: np.ndarray, near: Neighbourhoods
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shift (blocks, members) and root (blocks, members, members) of this rank's blocks."""
        workers, members = self.context.workers, predicted.shape[1]
        shift, root = (
            np.zeros((self.my_count, members)),
            np.zeros((self.my_count, members, members)),
        )
        workers.map(
            lambda part: etkf_transforms(
                part.start, part.stop, predicted, observed, sigma, near, shift, root
            ),
            workers.split(self.my_count),
        )
        return shift, root

    def apply(self, shift: np.ndarray, root: np.ndarray, window: Window) -> np.ndarray:
        """Member i becomes the mean plus Σ_j (shift[j] + root[i, j]) times anomaly j."""
        context, spreading = self.context, self.spreading
        if spreading.rotation:
            # One rotation for all blocks, so that neighbours still fit together.
            rng = stream(context.seed, Purpose.ROTATION, window.cycle)
            root = random_rotation(rng, context.particles) @ root
        mix = spreading.inflation * root + shift[:, None]
        mix += (1 - mix.sum(axis=2, keepdims=True)) / context.particles
        plan = Plan(None, context.team.join(mix.astype(context.model.dtype)))
        return self.merger.apply(plan, window, self._relax if spreading.relaxation else None)

    def _relax(self, before: np.ndarray, after: np.ndarray) -> None:
        workers, share = self.context.workers, self.spreading.relaxation
        workers.map(
            lambda part: _relax(before, after, part.start, part.stop, share),
            workers.split(after.shape[2]),
        )
