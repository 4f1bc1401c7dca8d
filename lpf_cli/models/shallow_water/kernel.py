"""RK4 steps of the shallow water equations, in one sweep over the rows per step.

The four stages move north together, each one row behind the one before, so a stage's output
lives in a ring of a few rows and stays in cache. A row is held in strips (`compute/strips.py`):
`length` cells and two ghosts, `pitch` in all.
"""

from typing import Any

import numpy as np

from lpf_cli.compute.hints import align_stack, opaque
from lpf_cli.compute.jit import kernel, piece
from lpf_cli.compute.registers import registers
from lpf_cli.compute.simd import aligned_zeros, multiply_add, offset, pointer, zeros
from lpf_cli.compute.strips import cut, join, short_strips, strip_cells, strip_length, wrap
from lpf_cli.models.shallow_water.stencil import ETA, Coefficients, U, V, from_ghost, increments
from lpf_cli.models.shallow_water.transport import Transport, fill_table, noise_rows

BAND = 4
"""Rows that a stage does in one turn, so that the next stage need not wait for the last store."""
RING = 8
"""A power of two, with room for a band and the three rows by which the last stage trails."""


def workspace(size: int, dtype: Any) -> np.ndarray:
    """Scratch for one thread: the state, three stages' rings and four carries."""
    lines = 3 * (size + 1) + 3 * 3 * RING + 4 * 4
    return aligned_zeros(lines * strip_cells(size, dtype).size, dtype)


def length_tag(size: int, dtype: Any) -> tuple[int, ...]:
    """A row's length as a tuple's, which Numba compiles in. That saves a twentieth of the time.

    It is empty for grids so small or so wide that a kernel of their own would not pay.
    """
    return (0,) * (len(strip_cells(size, dtype)) - 2) if 96 <= size <= 256 else ()


@piece
def _ring_row(rings: Any, stage: int, j: int, pitch: int) -> Any:
    return opaque(offset(rings, (stage * RING + (j & (RING - 1))) * 3 * pitch))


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
def _combine(stages: Any, k: int, weight: Any, slope: Any) -> None:
    """RK4's weighted sum, with the first three slopes recovered from the stages' states."""
    start, y1, y2, y3 = stages
    y0 = start[k]
    earlier = multiply_add(2.0, multiply_add(-2.0, y0, y2[k]), y1[k] + y3[k])
    start[k] = multiply_add(1 / 3, multiply_add(weight, slope, earlier), y0)


@piece
def _stage_row(memory: Any, stage: int, j: int, size: int, tau: Any, c: Coefficients) -> None:
    state, rings, carries, table, length, short = memory
    pitch = length + 2
    start = opaque(offset(state, 3 * j * pitch))
    if stage == 0:
        row, above = start, opaque(offset(start, 3 * pitch))
    else:
        row = _ring_row(rings, stage - 1, j, pitch)
        above = _ring_row(rings, stage - 1, j + 1, pitch)
    carry = opaque(offset(carries, 4 * stage * pitch))
    if j == 0:
        for k in range(-4, 4 * (length + 1)):
            carry[k] = zeros(row)
    if j == size - 1:
        _beyond_north_wall(above, row, length)

    rows = (row, above, noise_rows(table, j, size), carry)
    handed = from_ghost(rows, c)
    weight = tau * (1.0 if stage == 2 else 0.5)
    if stage < 3:
        out = _ring_row(rings, stage, j, pitch)
        for i in range(length):
            du, dv, deta, handed = increments(rows, i, handed, c)
            out[3 * i + U] = multiply_add(weight / 4, du, start[3 * i + U])
            out[3 * i + V] = multiply_add(weight / 4, dv, start[3 * i + V])
            out[3 * i + ETA] = multiply_add(weight / 2, deta, start[3 * i + ETA])
    else:
        out = start
        stages = (start, _ring_row(rings, 0, j, pitch), _ring_row(rings, 1, j, pitch), row)
        for i in range(length):
            du, dv, deta, handed = increments(rows, i, handed, c)
            _combine(stages, 3 * i + U, weight / 4, du)
            _combine(stages, 3 * i + V, weight / 4, dv)
            _combine(stages, 3 * i + ETA, weight / 2, deta)
    _close_row(out, j, length, short)


@kernel
def advance(
    states: Any, rates: Any, noise: Transport, tau: float, c: Coefficients, work: Any, tag: Any
) -> None:
    """Advance `states` (n, 3, size, size) in place. `rates` (n, steps, modes) is dW / δt.

    `tau` is δt / δx, and `tag` the `length_tag`.
    """
    align_stack()
    size, base = states.shape[2], registers(pointer(work))
    length = len(tag) if len(tag) else strip_length(base, size)
    pitch, short = length + 2, short_strips(base, size)
    rings = offset(base, 3 * (size + 1) * pitch)
    carries = offset(rings, 3 * 3 * RING * pitch)
    state = offset(base, 3)  # Each pointer skips its first row's ghost.
    memory = (state, offset(rings, 3), offset(carries, 4), noise.table, length, short)
    for member in range(len(states)):
        given = offset(pointer(states), member * 3 * size * size)
        for j in range(size):
            row = offset(state, 3 * j * pitch)
            for field in range(3):
                cut(offset(row, field), 3, offset(given, (field * size + j) * size), size)
            _close_row(row, j, length, short)
        for step in range(rates.shape[1]):
            fill_table(noise, rates[member, step], size, pitch)
            for front in range(0, size + 3, BAND):
                for stage in range(4):
                    for j in range(max(front - stage, 0), min(front - stage + BAND, size)):
                        _stage_row(memory, stage, j, size, tau, c)
        for j in range(size):
            row = offset(state, 3 * j * pitch)
            for field in range(3):
                join(offset(row, field), 3, offset(given, (field * size + j) * size), size)
