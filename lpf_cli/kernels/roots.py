"""Square roots of small symmetric matrices."""

import math
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  # Loads the kernels' BLAS before a run limits its threads.

from lpf_cli.kernels.jit import kernel
from lpf_cli.kernels.matmul import matmul
from lpf_cli.kernels.simd import lanes, pointer

WORST_CONDITION = 1e6


@kernel
def _by_eigenvectors(matrix: Any, lowest: float, power: float) -> Any:
    strengths, vectors = np.linalg.eigh(matrix)
    scaled = np.empty(matrix.shape)
    for k in range(len(matrix)):
        factor = max(strengths[k], lowest) ** power
        for i in range(len(matrix)):
            scaled[i, k] = vectors[i, k] * factor
    return np.dot(scaled, vectors.T)


@kernel
def symmetric_root(matrix: Any, lowest: float, highest: float, inverse: bool) -> Any:
    """matrix^½, or matrix^−½, given bounds on its eigenvalues.

    The scaled Newton–Schulz iteration needs only products, and at ensemble sizes is several
    times quicker than an eigendecomposition, which remains for badly conditioned matrices.
    """
    size = len(matrix)
    if not highest < WORST_CONDITION * lowest:
        return _by_eigenvectors(matrix, lowest, -0.5 if inverse else 0.5)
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
    out = np.empty((size, size))
    found, scale = (inverse_root, highest**-0.5) if inverse else (root, highest**0.5)
    for i in range(size):
        for j in range(size):
            out[i, j] = found[i, j] * scale
    return out
