"""Copies and a small matrix product on padded rows, for use inside kernels.

Each entry of a product is summed in one fixed order whatever the shapes. BLAS does not promise
that, and results must not depend on how the work was split between threads or ranks.
"""

from typing import Any

from lpf_cli.kernels.jit import kernel, piece
from lpf_cli.kernels.simd import (
    PAD,
    lanes,
    load,
    multiply_add,
    offset,
    pointer,
    store,
    strided_pointer,
    zeros,
)


@piece
def padded(size: int) -> int:
    return (size + PAD - 1) // PAD * PAD


@piece
def slab_line(slab: Any, row: int, field: int, start: int) -> Any:
    """The address of `slab[row, field, start]`, unchecked."""
    _, fields, points = slab.shape
    return offset(pointer(slab), (row * fields + field) * points + start)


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

    `out` and `right` are pointers to rows `pitch` apart, padded to whole vectors.
    """
    rows, inner = left.shape
    factors, step, apart = strided_pointer(left), lanes(out), left.strides[0] // left.itemsize
    last = rows - 1
    for i in range(0, width, step):
        for r0 in range(0, rows, 5):
            # Five rows keep the FMA pipes full. Rows past the end repeat the last.
            r1, r2 = min(r0 + 1, last), min(r0 + 2, last)
            r3, r4 = min(r0 + 3, last), min(r0 + 4, last)
            sum0 = sum1 = sum2 = sum3 = sum4 = zeros(out)
            for k in range(inner):
                values = load(right, k * pitch + i)
                sum0 = multiply_add(factors[r0 * apart + k], values, sum0)
                sum1 = multiply_add(factors[r1 * apart + k], values, sum1)
                sum2 = multiply_add(factors[r2 * apart + k], values, sum2)
                sum3 = multiply_add(factors[r3 * apart + k], values, sum3)
                sum4 = multiply_add(factors[r4 * apart + k], values, sum4)
            store(out, r0 * pitch + i, sum0)
            store(out, r1 * pitch + i, sum1)
            store(out, r2 * pitch + i, sum2)
            store(out, r3 * pitch + i, sum3)
            store(out, r4 * pitch + i, sum4)
