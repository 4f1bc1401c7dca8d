"""The Kalman update as a combination of members (Hunt, Kostelich and Szunyogh, 2007).

With S the predicted observations' anomalies and d the innovation, both in units of the error,

    root = (I + S Sᵀ)^−½,    shift = (I + S Sᵀ)⁻¹ S d,

and new member i is the mean plus Σ_j (shift_j + root_ij) · anomaly_j. All arrays are stacks.
"""

from functools import cache

import numpy as np

from lpf_cli import kernels
from lpf_cli.numerics.arrays import read_only

MANY_MEMBERS = 100
WORST_CONDITION = 1e7
"""Beyond this, forming S Sᵀ rounds away what the less precise observations say."""


def whitened(
    predicted: np.ndarray, observed: np.ndarray, sigma: np.ndarray, taper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """S (blocks, members, sites) and d (blocks, sites). The taper scales each precision."""
    scale = np.sqrt(taper / (predicted.shape[1] - 1)) / sigma
    mean = predicted.mean(axis=1)
    anomalies = predicted - mean[:, None]
    anomalies *= scale[:, None]
    return anomalies, (observed - mean) * scale


def shift_and_root(
    anomalies: np.ndarray, innovation: np.ndarray, single: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """(blocks, members) and (blocks, members, members), from S and d."""
    shifts, root = shifts_and_root(anomalies, innovation[..., None], single)
    return shifts[..., 0], root


def shifts_and_root(
    anomalies: np.ndarray, innovations: np.ndarray, single: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The same for several innovations, which lie along a last axis."""
    identity = np.eye(anomalies.shape[1])
    gram = anomalies @ anomalies.mT
    largest = 1 + np.sqrt(np.einsum("bij,bij->b", gram, gram))  # A bound on the eigenvalues.
    few_sites = len(identity) > max(MANY_MEMBERS, 3 * anomalies.shape[2])
    if few_sites or not largest.max() < WORST_CONDITION:
        shifts, left, right = _by_singular_values(anomalies, innovations)
        return shifts, identity + left @ right
    gram += identity
    root = kernels.roots.symmetric_root(gram, np.ones(len(gram)), largest, True, single)
    return root @ (root @ (anomalies @ innovations)), root


def shift_and_factors(
    anomalies: np.ndarray, innovation: np.ndarray, single: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same with root = I + left @ right, which is far cheaper for fewer sites than members.

    With C = I + Sᵀ S:    shift = S C⁻¹ d,    root = I − S (C + C^½)⁻¹ Sᵀ.
    """
    gram = anomalies.mT @ anomalies
    largest = 1 + np.sqrt(np.einsum("bij,bij->b", gram, gram))
    if not largest.max() < WORST_CONDITION:
        shifts, left, right = _by_singular_values(anomalies, innovation[..., None])
        return shifts[..., 0], left, right
    covariance = np.eye(gram.shape[1]) + gram
    root = kernels.roots.symmetric_root(covariance, np.ones(len(gram)), largest, False, single)
    shift = anomalies @ np.linalg.solve(covariance, innovation[..., None])
    return shift[..., 0], -anomalies @ np.linalg.inv(covariance + root), anomalies.mT


def _by_singular_values(
    anomalies: np.ndarray, innovations: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With S = U Σ Vᵀ:    shift = U Σ (I + Σ²)⁻¹ Vᵀ d,    root = I + U ((I + Σ²)^−½ − I) Uᵀ."""
    # LAPACK keeps the small singular values accurate if the largest columns come first.
    order = np.argsort(-np.abs(anomalies).max(axis=1), axis=1, kind="stable")
    anomalies = np.take_along_axis(anomalies, order[:, None], axis=2)
    innovations = np.take_along_axis(innovations, order[..., None], axis=1)
    # The anomalies sum to zero, but their rounding errors do not, and may rival those values.
    contrasts = helmert(anomalies.shape[1])[1:]
    u, singular, vt = np.linalg.svd(contrasts @ anomalies, full_matrices=False)
    u = contrasts.T @ u
    along = (singular / (1 + singular**2))[..., None] * (vt @ innovations)
    shrinking = 1 / np.sqrt(1 + singular**2) - 1
    return u @ along, u * shrinking[:, None], u.mT


def as_transform(shift: np.ndarray, root: np.ndarray) -> np.ndarray:
    """T such that T @ states = mean + (shift + root) @ anomalies."""
    of_anomalies = root + shift[:, None]
    of_anomalies += (1 - of_anomalies.sum(axis=2, keepdims=True)) / shift.shape[1]
    return of_anomalies


@cache
def helmert(members: int) -> np.ndarray:
    """Orthonormal rows, of which the first is constant."""
    row = np.arange(members)
    matrix = np.tri(members, k=-1) - np.diag(row)
    matrix[0] = 1
    return read_only(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))


def random_rotation(members: int, rng: np.random.Generator) -> np.ndarray:
    """A uniformly random orthogonal matrix that keeps the ensemble's mean.

    It maps a fixed orthonormal basis to a random one, where both start with the constant vector.
    """
    vectors = rng.standard_normal((members, members))
    vectors[0] = 1
    basis, triangle = np.linalg.qr(vectors.T)
    return basis * np.sign(triangle.diagonal()) @ helmert(members)
