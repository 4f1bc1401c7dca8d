"""Square roots of small symmetric matrices."""

import math
from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, piece
from lpf_cli.kernels.matmul import matmul
from lpf_cli.kernels.simd import lanes, pointer

WORST_CONDITION = 1e7
LARGEST = 128
"""Beyond this size the products no longer stay in cache, and LAPACK is as quick."""


def symmetric_root(
    matrices: np.ndarray, lowest: np.ndarray, highest: np.ndarray, inverse: bool
) -> np.ndarray:
    """Each matrix^½, or matrix^−½, of a stack, given bounds on its eigenvalues.

    The scaled Newton–Schulz iteration needs only products, and at ensemble sizes is several
    times quicker than an eigendecomposition, which remains for large or ill-conditioned matrices.
    """
    roots = np.empty(matrices.shape)
    easy = (highest < WORST_CONDITION * lowest) & (matrices.shape[1] <= LARGEST)
    _iterate_each(np.ascontiguousarray(matrices), lowest, highest, inverse, easy, roots)
    if not easy.all():
        eigenvalues, vectors = np.linalg.eigh(matrices[~easy])
        factors = np.maximum(eigenvalues, lowest[~easy, None]) ** (-0.5 if inverse else 0.5)
        roots[~easy] = vectors * factors[:, None] @ vectors.mT
    return roots


@kernel
def _iterate_each(
    matrices: Any, lowest: Any, highest: Any, inverse: bool, chosen: Any, out: Any
) -> None:
    for k in range(len(matrices)):
        if chosen[k]:
            _iterate(matrices[k], lowest[k], highest[k], inverse, out[k])


@piece
def _iterate(matrix: Any, lowest: float, highest: float, inverse: bool, out: Any) -> None:
    size = len(matrix)
    vector = lanes(pointer(matrix))
    pitch = (size + vector - 1) // vector * vector
    work = np.zeros((4, size, pitch))
    root, inverse_root, step, spare = work[0], work[1], work[2], work[3]
    for i in range(size):
        inverse_root[i, i] = 1
        for j in range(size):
            root[i, j] = matrix[i, j] / highest
    # The square roots of the eigenvalues of inverse_root · root lie between `least` and one.
    least = math.sqrt(lowest / highest)
    while least < 1 - 1e-14:
        stretch = math.sqrt(3 / (1 + least + least * least))
        least = 0.5 * stretch * least * (3 - (stretch * least) ** 2)
        matmul(pointer(step), inverse_root[:, :size], pointer(root), size, pitch)
        for i in range(size):
            for j in range(pitch):
                step[i, j] *= -0.5 * stretch**3
            step[i, i] += 1.5 * stretch
        matmul(pointer(spare), root[:, :size], pointer(step), size, pitch)
        root, spare = spare, root
        matmul(pointer(spare), step[:, :size], pointer(inverse_root), size, pitch)
        inverse_root, spare = spare, inverse_root
    found, scale = (inverse_root, highest**-0.5) if inverse else (root, highest**0.5)
    for i in range(size):
        for j in range(size):
            out[i, j] = found[i, j] * scale
