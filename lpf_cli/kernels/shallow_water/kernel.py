"""RK4 steps of the shallow water equations, in one sweep over the rows per step.

The four stages move north together, each one row behind the one before, so what they pass on
fits in two rings of a few rows and stays in cache. A row is held in segments (`segments.py`):
`length` cells and two ghosts, `pitch` in all.
"""

from typing import Any

import numpy as np

from lpf_cli.kernels.hints import align_stack, opaque
from lpf_cli.kernels.jit import kernel, piece
from lpf_cli.kernels.matmul import slab_line
from lpf_cli.kernels.registers import lanes_for, registers
from lpf_cli.kernels.segments import cut, join, segment_cells, segment_length, short_segments, wrap
from lpf_cli.kernels.shallow_water.stencil import (
    ETA,
    Coefficients,
    U,
    V,
    from_ghost,
    from_south_wall,
    increments,
    to_ghost,
)
from lpf_cli.kernels.shallow_water.transport import Transport, fill_table, is_mirrored, noise_rows
from lpf_cli.kernels.simd import aligned_zeros, lanes, multiply_add, offset, pointer, zeros

BAND = 12
"""Rows that a stage does in one turn, so that the next stage need not wait for the last store."""
RING = 16
"""A power of two, with room for a band and the three rows by which the last stage trails."""


def workspace(size: int, dtype: Any) -> np.ndarray:
    """Scratch for one thread: the state, two rings and four carries."""
    lines = 3 * (size + 1) + 2 * 3 * RING + 4 * 4
    return aligned_zeros(lines * segment_cells(size, dtype).size, dtype)


def length_tag(size: int, dtype: Any) -> tuple[int, ...]:
    """A row's length as a tuple's, which Numba compiles in. That saves a twentieth of the time.

    It is empty if any segment is short, or if a kernel of the grid's own would not pay.
    """
    length, spare = divmod(size, lanes_for(dtype))
    return (0,) * length if 96 <= size <= 256 and not spare else ()


@piece
def _ring_row(rings: Any, ring: int, j: int, pitch: int) -> Any:
    return opaque(offset(rings, (ring * RING + (j & (RING - 1))) * 3 * pitch))


@piece
def _close_row(row: Any, j: int, length: int, short: Any) -> None:
    """Impose the south wall, and the periodic seam."""
    if j == 0:
        for i in range(length):
            row[3 * i + V] = zeros(row)
    for field in range(3):
        wrap(offset(row, field), 3, length, short)


@piece
def _beyond_north_wall(above: Any, row: Any, length: int) -> None:
    """Free slip: u and η mirror, and v is zero."""
    for i in range(-1, length + 1):
        above[3 * i + U], above[3 * i + ETA] = row[3 * i + U], row[3 * i + ETA]
        above[3 * i + V] = zeros(row)


@piece
def _update(stage: int, stores: Any, at: int, weight: Any, slope: Any) -> None:
    """One entry of RK4, whose result is y₂ + (y₁ − y₂ + k₃ + k₄/2) / 3.

    Stage n has the increment kₙ and makes the state yₙ. The `stores` hold y₀, y₁ and y₂, until y₃
    replaces y₀, and y₁ − y₂ + k₃ replaces y₁. `stage` counts from zero.
    """
    state, first, second = stores
    if stage == 0:
        first[at] = multiply_add(weight, slope, state[at])
    elif stage == 1:
        second[at] = multiply_add(weight, slope, state[at])
    elif stage == 2:
        first[at] = multiply_add(weight, slope, first[at] - second[at])
        state[at] = multiply_add(weight, slope, state[at])
    else:
        state[at] = multiply_add(1 / 3, multiply_add(weight, slope, first[at]), second[at])


@piece
def _cells(stage: int, rows: Any, stores: Any, length: int, c: Coefficients) -> None:
    weight = c.step * (1.0 if stage == 2 else 0.5)
    handed = from_ghost(rows, c)
    for i in range(length):
        du, dv, deta, handed = increments(rows, i, handed, c)
        _update(stage, stores, 3 * i + ETA, weight / 2, deta)
        _update(stage, stores, 3 * i + V, weight / 4, dv)
        _update(stage, stores, 3 * i + U, weight / 4, du)
    to_ghost(rows, length, handed, c)


@piece
def _band(memory: Any, stage: int, front: int, size: int, c: Coefficients) -> None:
    """One stage's turn. The compiler makes a loop for each stage and each sign of the noise."""
    state, rings, carries, table, length, short = memory
    pitch = length + 2
    carry = opaque(offset(carries, 4 * stage * pitch))
    for j in range(max(front - stage, 0), min(front - stage + BAND, size)):
        start = opaque(offset(state, 3 * j * pitch))
        first, second = _ring_row(rings, 0, j, pitch), _ring_row(rings, 1, j, pitch)
        if stage == 0 or stage == 3:
            row, above = start, opaque(offset(start, 3 * pitch))
        else:
            row, above = first if stage == 1 else second, _ring_row(rings, stage - 1, j + 1, pitch)
        if j == 0:
            from_south_wall(row, carry, length, c)
        if j == size - 1:
            _beyond_north_wall(above, row, length)
        xi, stores = noise_rows(table, j, size), (start, first, second)
        if is_mirrored(j, size):
            _cells(stage, (row, above, xi, -1.0, carry), stores, length, c)
        else:
            _cells(stage, (row, above, xi, 1.0, carry), stores, length, c)
        _close_row(first if stage == 0 else second if stage == 1 else start, j, length, short)


@piece
def _move_member(memory: Any, member: Any, size: int, inward: bool) -> None:
    """Copy between a member's plain array and the state in segments."""
    state, _, _, _, length, short = memory
    for j in range(size):
        row = offset(state, 3 * j * (length + 2))
        for field in range(3):
            line, numbers = offset(row, field), slab_line(member, field, j, 0)
            if inward:
                cut(line, 3, numbers, size)
            else:
                join(line, 3, numbers, size)
        if inward:
            _close_row(row, j, length, short)


@kernel
def advance(
    starts: Any, paths: Any, ends: Any, noise: Transport, c: Coefficients, work: Any, tag: Any
) -> None:
    """Advance `starts` (n, 3, size, size) into `ends`, which may be the same array.

    `paths` (n, steps, modes) are the factors of the `noise` modes. `tag` is the `length_tag`.
    """
    align_stack()
    base = registers(pointer(work))
    size = len(tag) * lanes(base) if len(tag) else starts.shape[2]
    length, short = (
        segment_length(base, size),
        zeros(base) if len(tag) else short_segments(base, size),
    )
    pitch = length + 2
    rings = offset(base, 3 * (size + 1) * pitch)
    carries = offset(rings, 2 * 3 * RING * pitch)
    state = offset(base, 3)  # Each pointer skips its first row's ghost.
    memory = (state, offset(rings, 3), offset(carries, 4), noise.table, length, short)
    for member in range(len(starts)):
        _move_member(memory, starts[member], size, inward=True)
        for step in range(paths.shape[1]):
            fill_table(noise, paths[member, step], size, length, short)
            for front in range(0, size + 3, BAND):
                _band(memory, 0, front, size, c)
                _band(memory, 1, front, size, c)
                _band(memory, 2, front, size, c)
                _band(memory, 3, front, size, c)
        _move_member(memory, ends[member], size, inward=False)
