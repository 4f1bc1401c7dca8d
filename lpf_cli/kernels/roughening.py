"""The products behind the likelihood of roughened particles."""

import numpy as np

from lpf_cli.kernels.jit import kernel, summing_kernel
from lpf_cli.kernels.matmul import matmul, padded
from lpf_cli.kernels.simd import pointer

SITES_AT_ONCE = 96


@kernel
def slope_and_curvature(
    values: np.ndarray,
    observed: np.ndarray,
    precision: np.ndarray,
    modes: np.ndarray,
    sites: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each block, with ζ = modes[:, sites] and P its precisions: (y − x) P ζᵀ and ζ P ζᵀ."""
    blocks, members, _ = values.shape
    count, pitch = len(modes), padded(len(modes))
    slope, curvature = np.zeros((blocks, members, count)), np.zeros((blocks, count, count))
    # The residuals and the modes, weighted, times the modes: a batch of sites at a time.
    left = np.empty((members + count, SITES_AT_ONCE), values.dtype)
    right = np.zeros((SITES_AT_ONCE, pitch), values.dtype)
    product, weight = np.empty((len(left), pitch), values.dtype), np.empty_like(left[0])
    for block in range(blocks if count else 0):
        stop = values.shape[2]
        while stop and precision[block, stop - 1] == 0:
            stop -= 1
        for low in range(0, stop, SITES_AT_ONCE):
            width = min(SITES_AT_ONCE, stop - low)
            seen, picks = pointer(observed[block, low:]), pointer(sites[block, low:])
            for s in range(width):
                weight[s] = precision[block, low + s]
            for row in range(members):
                line, forecast = pointer(left[row]), pointer(values[block, row, low:])
                for s in range(width):
                    line[s] = (seen[s] - forecast[s]) * weight[s]
            for k in range(count):
                line, mode = pointer(left[members + k]), pointer(modes[k])
                for s in range(width):
                    right[s, k] = value = mode[picks[s]]
                    line[s] = value * weight[s]
            matmul(pointer(product), left[:, :width], pointer(right), count, pitch)
            for row in range(len(left)):
                total = slope[block, row] if row < members else curvature[block, row - members]
                for k in range(count):
                    total[k] += product[row, k]
    return slope, curvature


@summing_kernel
def combined(matrices: np.ndarray, which: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Row p is coefficients[p] @ matrices[which[p]], without a copy of each matrix."""
    _, rows, width = matrices.shape
    out = np.zeros((len(which), width), matrices.dtype)
    for p in range(len(which)):
        total = pointer(out[p])
        for k in range(rows):
            amount, row = out.dtype.type(coefficients[p, k]), pointer(matrices[which[p], k])
            for s in range(width):
                total[s] += amount * row[s]
    return out
