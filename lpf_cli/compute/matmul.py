"""Copies and a small matrix product on padded rows, for use inside kernels.

Each entry of a product is summed in one fixed order whatever the shapes. BLAS does not promise
that, and results must not depend on how the work was split between threads or ranks.
"""

from typing import Any

from lpf_cli.compute.jit import kernel, piece
from lpf_cli.compute.simd import PAD, lanes, load, multiply_add, offset, pointer, store, zeros


@piece
def padded(size: int) -> int:
    return (size + PAD - 1) // PAD * PAD


@piece
def copy(out: Any, source: Any, count: int) -> None:
    """Copy exactly `count` numbers between pointers."""
    whole = count - count % lanes(out)
    for i in range(0, whole, lanes(out)):
        store(out, i, load(source, i))
    for i in range(whole, count):
        out[i] = source[i]


@kernel
def matmul(out: Any, left: Any, right: Any, width: int, pitch: int) -> None:
    """out (rows, width) = left (rows, inner) @ right (inner, width).

    `out` and `right` are pointers to rows `pitch` apart, padded to whole pairs of vectors.
    """
    rows, inner = left.shape
    factors, step, apart = pointer(left), lanes(out), left.strides[0] // left.itemsize
    last = rows - 1
    for i in range(0, width, 2 * step):
        for r0 in range(0, rows, 4):
            # Four rows by two vectors fill the FMA pipes. Rows past the end repeat the last.
            r1, r2, r3 = min(r0 + 1, last), min(r0 + 2, last), min(r0 + 3, last)
            left0, left1 = offset(factors, r0 * apart), offset(factors, r1 * apart)
            left2, left3 = offset(factors, r2 * apart), offset(factors, r3 * apart)
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zeros(out)
            for k in range(inner):
                a, b = load(right, k * pitch + i), load(right, k * pitch + i + step)
                a0, b0 = multiply_add(left0[k], a, a0), multiply_add(left0[k], b, b0)
                a1, b1 = multiply_add(left1[k], a, a1), multiply_add(left1[k], b, b1)
                a2, b2 = multiply_add(left2[k], a, a2), multiply_add(left2[k], b, b2)
                a3, b3 = multiply_add(left3[k], a, a3), multiply_add(left3[k], b, b3)
            _store_pair(out, r0 * pitch + i, a0, b0)
            _store_pair(out, r1 * pitch + i, a1, b1)
            _store_pair(out, r2 * pitch + i, a2, b2)
            _store_pair(out, r3 * pitch + i, a3, b3)


@piece
def _store_pair(out: Any, index: int, first: Any, second: Any) -> None:
    store(out, index, first)
    store(out, index + lanes(out), second)
