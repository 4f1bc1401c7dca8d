"""The noise velocity ξ = Σ ξ_n dW_n / δt of one step, row by row.

Each ξ_n is a wave in y times a wave in x, so the sum is a matrix product. Only the southern
quarter of the rows needs it. The north mirrors the south, and the second quarter mirrors the
first, half-way round the channel. Grids of odd size lack that second symmetry.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.compute.jit import piece
from lpf_cli.compute.matmul import matmul
from lpf_cli.compute.simd import PAD, aligned_zeros, offset, pointer
from lpf_cli.compute.strips import half_turn, registers, strip_cells


class Transport(NamedTuple):
    """The factors of ξ_n and one thread's scratch. The first axis, but of `scaled`, is u and v."""

    of_y: np.ndarray
    of_x: np.ndarray
    scaled: np.ndarray
    table: np.ndarray


def transport(of_y: np.ndarray, of_x: np.ndarray, dtype: Any) -> Transport:
    """From the factors of y (2, size, modes) and of x (2, modes, size)."""
    _, modes, size = of_x.shape
    cells, rows = strip_cells(size, dtype).ravel(), size // (2 if size % 2 else 4) + 1
    width = -(-len(cells) // PAD) * PAD
    lines, table = (aligned_zeros(2 * n * width, dtype).reshape(2, n, width) for n in (modes, rows))
    lines[:, :, : len(cells)] = of_x[:, :, cells]
    return Transport(of_y[:, :rows].astype(dtype, "C"), lines, np.empty((rows, modes), dtype), table)


@piece
def fill_table(noise: Transport, rates: Any) -> None:
    """Sum the modes in the southern rows, given each one's dW_n / δt."""
    of_y, of_x, scaled, table = noise
    _, rows, width = table.shape
    for component in range(2):
        for j in range(rows):
            for n in range(len(rates)):
                scaled[j, n] = of_y[component, j, n] * rates[n]
        matmul(pointer(table[component]), scaled, pointer(of_x[component]), width, width)


@piece
def unfold_row(out: Any, table: Any, j: int, size: int, pitch: int) -> None:
    """Row j of (ξ_u, ξ_v), up to j = size. Each mirroring changes the sign of ξ_v."""
    _, rows, width = table.shape
    for component in (0, 1):
        source, sign = j, 1.0
        if 2 * source > size - 1 + component:
            source, sign = max(size - 1 + component - source, 0), -sign if component else sign
        turned = source >= rows
        if turned:
            source, sign = size // 2 - 1 + component - source, -sign if component else sign
        line = registers(offset(pointer(table), (component * rows + source) * width))
        for i in range(pitch):
            out[2 * (i - 1) + component] = sign * (half_turn(line[i]) if turned else line[i])
