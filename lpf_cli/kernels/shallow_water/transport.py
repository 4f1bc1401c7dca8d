"""The noise velocity ξ = Σ ξ_n dW_n / δt of one step, as a table of its southern rows.

The north mirrors the south, with the sign of ξ_v changed. Each ξ_n is a wave in y times a wave
in x, so the sum is a matrix product. On a grid of even size, a quarter of that product is enough:
half-way round the channel, and mirrored about y = ¼, a mode is itself but for its sign.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.kernels.hints import opaque
from lpf_cli.kernels.jit import piece
from lpf_cli.kernels.matmul import copy, matmul, slab_line
from lpf_cli.kernels.registers import as_numbers, registers
from lpf_cli.kernels.segments import half_signs, repeated, segment_cells, wrap
from lpf_cli.kernels.shallow_water.stencil import U, V
from lpf_cli.kernels.simd import PAD, aligned_zeros, lanes, multiply_add, offset, pointer


class Transport(NamedTuple):
    """The factors of ξ_n, and one thread's scratch. Odd and even n are two groups, or one."""

    of_y: np.ndarray
    """(u and v, groups, rows, modes)"""
    of_x: np.ndarray
    """(u and v, groups, modes, width)"""
    scaled: np.ndarray
    sums: np.ndarray
    table: np.ndarray


def _padded_rows(shape: tuple[int, ...], width: int, dtype: Any) -> np.ndarray:
    width = -(-width // PAD) * PAD
    return aligned_zeros(int(np.prod(shape)) * width, dtype).reshape(*shape, width)


def transport(of_y: np.ndarray, of_x: np.ndarray, dtype: Any) -> Transport:
    """From the factors of y (2, size, modes) and of x (2, modes, size)."""
    _, modes, size = of_x.shape
    cells, groups = segment_cells(size, dtype), 1 if size % 2 else 2
    columns = cells[1:-1, : cells.shape[1] // groups].ravel()
    rows, each = size // (2 * groups) + 1, -(-modes // groups)
    left = np.zeros((2, groups, rows, each), dtype)
    right = _padded_rows((2, groups, each), len(columns), dtype)
    for n in range(modes):
        left[:, n % groups, :, n // groups] = of_y[:, :rows, n]
        right[:, n % groups, n // groups, : len(columns)] = of_x[:, n, columns]
    sums = _padded_rows((groups, rows), len(columns), dtype)
    table = _padded_rows((2, size // 2 + 1), cells.size, dtype)
    return Transport(left, right, _padded_rows((each,), len(columns), dtype), sums, table)


@piece
def _line(table: Any, part: int, j: int) -> Any:
    """A row of the table, from just after its ghost."""
    return offset(registers(slab_line(table, part, j, 0)), 1)


@piece
def _unfold(table: Any, sums: Any, part: int, size: int, length: int) -> None:
    """Fill one component's rows from the sums of the odd and of the even modes."""
    signs, flip = half_signs(_line(table, part, 0)), -1.0 if part == V else 1.0
    for j in range(sums.shape[1]):
        odd, even = slab_line(sums, 0, j, 0), slab_line(sums, 1, j, 0)
        line, image = _line(table, part, j), _line(table, part, size // 2 - 1 + part - j)
        for i in range(length):
            alternating, steady = repeated(line, odd, i), repeated(line, even, i)
            image[i] = flip * multiply_add(-signs, alternating, steady)
            line[i] = multiply_add(signs, alternating, steady)


@piece
def fill_table(noise: Transport, draws: Any, size: int, length: int, short: Any) -> None:
    """`draws` has a factor for each mode, and `short` is the `short_segments`."""
    of_y, of_x, scaled, sums, table = noise
    _, groups, each, width = of_x.shape
    for part in range(2):
        for group in range(groups):
            for k in range(each):
                draw = draws[min(k * groups + group, len(draws) - 1)]  # A spare mode is zero.
                for i in range(width):
                    scaled[k, i] = draw * of_x[part, group, k, i]
            matmul(pointer(sums[group]), of_y[part, group], pointer(scaled), width, width)
        if groups == 2:
            _unfold(table, sums, part, size, length)
        for j in range(table.shape[1]):
            line = _line(table, part, j)
            if groups == 1:
                copy(as_numbers(line), slab_line(sums, 0, j, 0), length * lanes(line))
            wrap(line, 1, length, short)


@piece
def is_mirrored(j: int, size: int) -> bool:
    """Whether ξ_v on the north faces of row j is minus the table's."""
    return 2 * (j + 1) > size


@piece
def noise_rows(table: Any, j: int, size: int) -> Any:
    """ξ_u in rows j and j + 1, then ξ_v in row j + 1 but for its sign."""
    u = _line(table, U, min(j, size - 1 - j))
    u_above = _line(table, U, max(min(j + 1, size - 2 - j), 0))
    v_above = _line(table, V, min(j + 1, size - 1 - j))
    return opaque(u), opaque(u_above), opaque(v_above)
