"""Square roots of small symmetric matrices."""

import math
from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, passage
from lpf_cli.kernels.matmul import matmul
from lpf_cli.kernels.simd import VECTOR_BYTES, aligned_zeros, pointer

WORST_CONDITION = 1e7
WORST_IN_SINGLE = 1e3
"""Up to this condition, float32 gives a root to 10⁻⁴ or better."""
LARGEST = {"f4": 256, "f8": 128}
"""Beyond these sizes the products no longer stay in cache, and LAPACK is as quick."""
TOLERANCE = {"f4": 1e-5, "f8": 1e-14}


def symmetric_root(
    matrices: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    inverse: bool,
    single: bool = False,
) -> np.ndarray:
    """Each matrix^½, or matrix^−½, of a stack, given bounds on its eigenvalues.

    The scaled Newton–Schulz iteration needs only products, and at ensemble sizes is several
    times quicker than an eigendecomposition, which remains for large or ill-conditioned matrices.
    With `single` it may work in float32, as suits states of that precision.
    """
    roots, size, condition = np.empty(matrices.shape), matrices.shape[1], highest / lowest
    precision = "f4" if single and condition.max() < WORST_IN_SINGLE else "f8"
    easy = condition < (WORST_CONDITION if size <= LARGEST[precision] else 0)
    if easy.any():
        lanes = VECTOR_BYTES // np.dtype(precision).itemsize
        pitch = -(-size // lanes) * lanes
        work = aligned_zeros(4 * size * pitch, precision).reshape(4, size, pitch)
        matrices = np.ascontiguousarray(matrices)
        _iterate_each(matrices, lowest, highest, inverse, easy, TOLERANCE[precision], work, roots)
    if not easy.all():
        eigenvalues, vectors = np.linalg.eigh(matrices[~easy])
        factors = np.maximum(eigenvalues, lowest[~easy, None]) ** (-0.5 if inverse else 0.5)
        roots[~easy] = vectors * factors[:, None] @ vectors.mT
    return roots


@kernel
def _iterate_each(
    matrices: Any, lowest: Any, highest: Any, inverse: bool, chosen: Any, tolerance: float,
    work: Any, out: Any,
) -> None:  # fmt: skip
    size = matrices.shape[1]
    for k in range(len(matrices)):
        if chosen[k]:
            for i in range(size):
                for j in range(size):
                    work[0, i, j] = matrices[k, i, j] * (1 / highest[k])
                for j in range(size, work.shape[2]):
                    work[0, i, j] = 0
                for j in range(work.shape[2]):
                    work[1, i, j] = i == j
            found = _iterate(work, math.sqrt(lowest[k] / highest[k]), inverse, tolerance)
            scale = 1 / math.sqrt(highest[k]) if inverse else math.sqrt(highest[k])
            for i in range(size):
                for j in range(size):
                    out[k, i, j] = found[i, j] * scale


@passage
def _iterate(work: Any, least: float, inverse: bool, tolerance: float) -> Any:
    """From Y = A and Z = I in `work`, repeat  P = (3 s I − s³ Z Y) / 2,  Y ← Y P,  Z ← P Z.

    The square roots of the eigenvalues of Z Y lie between `least` and one, and the stretch s
    narrows that range fastest. Y tends to A^½, and Z to A^−½.
    """
    root, inverse_root, step, spare = work[0], work[1], work[2], work[3]
    size, pitch = root.shape
    first = True
    while least < 1 - tolerance:
        stretch = math.sqrt(3 / (1 + least + least * least))
        least = 0.5 * stretch * least * (3 - (stretch * least) ** 2)
        last, factor = least >= 1 - tolerance, work.dtype.type(-0.5 * stretch * stretch * stretch)
        if not first:
            matmul(pointer(step), inverse_root[:, :size], pointer(root), size, pitch)
        product = root if first else step
        for i in range(size):
            for j in range(pitch):
                step[i, j] = factor * product[i, j]
            step[i, i] += 1.5 * stretch
        if not (last and inverse):
            matmul(pointer(spare), root[:, :size], pointer(step), size, pitch)
            root, spare = spare, root
        if first:
            inverse_root, step = step, inverse_root
        elif inverse or not last:
            matmul(pointer(spare), step[:, :size], pointer(inverse_root), size, pitch)
            inverse_root, spare = spare, inverse_root
        first = False
    return inverse_root if inverse else root
