"""RK4 steps of the shallow water equations, in one sweep over the rows per step.

On the C-grid, cell (j, i) owns η at its centre, u on its west face and v on its south face. A
*row* is the u, v and η of one j, `pitch` numbers apart, each with a ghost value at both ends.

The four stages move north together, each one row behind the one before, so a stage's output
lives in a ring of a few rows and stays in the first-level cache. What row j + 1 needs from the
faces and corners it shares with row j is left in a *carry* row, so nothing is computed twice.
Viscosity uses Δu = ∇(div u) − curl ζ, which is exact on this grid.

Lengths are in cells: `tau` is δt/δx, and the noise ξ is the displacement Σ ξ_n dW_n over δx.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.compute.jit import kernel, piece
from lpf_cli.compute.matmul import copy, matmul
from lpf_cli.compute.simd import PAD, aligned_zeros, lanes, load, offset, pointer, shift_in, store

MARGIN = 16  # Room before a row for its west ghost, keeping the row on a cache line.
RING = 4


class Coefficients(NamedTuple):
    tau: Any  # δt / δx
    gravity: Any  # tau / Fr²
    rotation: Any  # δx f / Ro
    viscosity: Any  # ν δt / δx²


def row_pitch(size: int) -> int:
    return -(-size // (2 * PAD)) * 2 * PAD + MARGIN  # Odd in cache lines, so rows share no sets.


def pitch_tag(size: int) -> tuple[int, ...]:
    """The pitch as a tuple's length. Numba then compiles it in, which frees ten registers."""
    return (0,) * (row_pitch(size) // MARGIN)


def workspace(size: int, dtype: Any) -> np.ndarray:
    """Scratch for one thread: state, noise, rings, carries and a row of zeros."""
    lines = 3 * size + 2 * (size + 1) + 3 * 3 * RING + 4 * 4 + 1
    return aligned_zeros(2 * MARGIN + lines * row_pitch(size), dtype)


@piece
def _bernoulli(row: Any, v_north: Any, xi: Any, i: int, pitch: int, c: Coefficients) -> Any:
    """The argument of the momentum equation's gradient, at cell centres."""
    west, east = load(row, i), load(row, i + 1)
    south, north = load(row, pitch + i), load(v_north, i)
    half = 0.5 * c.tau
    transport = (west * (half * west + load(xi, i)) + east * (half * east + load(xi, i + 1))) + (
        south * (half * south + load(xi, pitch + i))
        + north * (half * north + load(xi, 3 * pitch + i))
    )
    divergence = (east - west) + (north - south)
    return c.gravity * load(row, 2 * pitch + i) + 0.5 * transport - c.viscosity * divergence


@piece
def _increments(inputs: Any, i: int, bernoulli_before: Any, pitch: int, c: Coefficients) -> Any:
    """One vector of (du, dv, dη), and the Bernoulli term that the next vector needs."""
    row, above, v_north, xi, carry = inputs
    u, u_above = load(row, i), load(above, i)
    v, v_west = load(v_north, i), load(v_north, i - 1)
    eta = load(row, 2 * pitch + i)
    bernoulli = _bernoulli(row, v_north, xi, i, pitch, c)

    # The displacement a = u δt + ξ through the faces of this cell and its neighbours.
    a_west = c.tau * u + load(xi, i)
    a_east = c.tau * load(row, i + 1) + load(xi, i + 1)
    a_west_above = c.tau * u_above + load(xi, 2 * pitch + i)
    a_north = c.tau * v + load(xi, 3 * pitch + i)
    a_north_west = c.tau * v_west + load(xi, 3 * pitch + i - 1)

    # The vortex force and the viscous stress at the north-west corner.
    vorticity = (v - v_west) - (u_above - u)
    quarter = 0.25 * (vorticity + c.rotation)
    force_x, force_y = quarter * (a_north + a_north_west), quarter * (a_west + a_west_above)
    stress = c.viscosity * vorticity

    # Twice the mass fluxes.
    flux_west = a_west * (eta + load(row, 2 * pitch + i - 1))
    flux_east = a_east * (eta + load(row, 2 * pitch + i + 1))
    flux_north = a_north * (eta + load(above, 2 * pitch + i))

    du = load(carry, i) + (force_x - stress) - (bernoulli - shift_in(bernoulli_before, bernoulli))
    dv = load(carry, pitch + i) + load(carry, 3 * pitch + i + 1) - bernoulli
    deta = 0.5 * ((flux_west - flux_east) + (load(carry, 2 * pitch + i) - flux_north))
    store(carry, i, force_x + stress)
    store(carry, pitch + i, bernoulli - force_y - stress)
    store(carry, 2 * pitch + i, flux_north)
    store(carry, 3 * pitch + i, stress - force_y)
    return du, dv, deta, bernoulli


@piece
def _wrap(line: Any, size: int) -> None:
    line[-1] = line[size - 1]
    line[size] = line[0]


@piece
def _clear(line: Any, size: int) -> None:
    for i in range(0, size, lanes(line)):
        store(line, i, 0.0)


@piece
def _ring_row(rings: Any, stage: int, j: int, pitch: int) -> Any:
    return offset(rings, (stage * RING + (j & (RING - 1))) * 3 * pitch)


@piece
def _combine(start: Any, y1: Any, y2: Any, y3: Any, i: int, k4: Any) -> None:
    """RK4's weighted sum, with k1, k2 and k3 recovered from the stages' states."""
    y0 = load(start, i)
    earlier = (load(y1, i) - y0) + 2 * (load(y2, i) - y0) + (load(y3, i) - y0)
    store(start, i, y0 + (1 / 3) * (earlier + 0.5 * k4))


@piece
def _stage_row(memory: Any, stage: int, j: int, size: int, pitch: int, c: Coefficients) -> None:
    state, noise, rings, carries, wall = memory
    start = offset(state, 3 * j * pitch)
    if stage == 0:
        row, above = start, offset(start, 3 * pitch)
    else:
        row, above = (
            _ring_row(rings, stage - 1, j, pitch),
            _ring_row(rings, stage - 1, j + 1, pitch),
        )
    v_north = offset(above, pitch)
    if j == size - 1:  # Free slip: u and η mirror, and v is zero.
        above, v_north = row, wall
    xi, carry = offset(noise, 2 * j * pitch), offset(carries, 4 * stage * pitch)
    if j == 0:
        _clear(carry, 4 * pitch)

    inputs = (row, above, v_north, xi, carry)
    bernoulli = _bernoulli(row, v_north, xi, -lanes(row), pitch, c)
    if stage < 3:
        out = _ring_row(rings, stage, j, pitch)
        weight = 1.0 if stage == 2 else 0.5
        for i in range(0, size, lanes(row)):
            du, dv, deta, bernoulli = _increments(inputs, i, bernoulli, pitch, c)
            store(out, i, load(start, i) + weight * du)
            store(out, pitch + i, load(start, pitch + i) + weight * dv)
            store(out, 2 * pitch + i, load(start, 2 * pitch + i) + weight * deta)
    else:
        out = start
        y1, y2 = _ring_row(rings, 0, j, pitch), _ring_row(rings, 1, j, pitch)
        for i in range(0, size, lanes(row)):
            du, dv, deta, bernoulli = _increments(inputs, i, bernoulli, pitch, c)
            _combine(start, y1, y2, row, i, du)
            _combine(start, y1, y2, row, pitch + i, dv)
            _combine(start, y1, y2, row, 2 * pitch + i, deta)

    if j == 0:
        _clear(offset(out, pitch), size)
    for field in range(3):
        _wrap(offset(out, field * pitch), size)
    carry[3 * pitch + size] = carry[3 * pitch]


@piece
def _displacement(noise: Any, dw: Any, of_y: Any, of_x: Any, size: int, pitch: int) -> None:
    """Fill the rows of (ξ_u, ξ_v). North mirrors south, ξ_v with its sign changed."""
    _, half, modes = of_y.shape
    scaled = np.empty((half, modes), of_y.dtype)
    for component in range(2):
        for j in range(half):
            for n in range(modes):
                scaled[j, n] = of_y[component, j, n] * dw[n]
        lines = offset(noise, component * pitch)
        right = offset(pointer(of_x), component * pitch)
        matmul(lines, scaled, right, size, 2 * pitch)
        sign = 1 - 2 * component
        for j in range(half):
            line, mirror = offset(lines, 2 * j * pitch), size - 1 + component - j
            _wrap(line, size)
            if mirror >= half:
                image = offset(lines, 2 * mirror * pitch)
                for i in range(0, size, lanes(line)):
                    store(image, i, sign * load(line, i))
                _wrap(image, size)


@kernel
def advance(
    states: Any, dw: Any, of_y: Any, of_x: Any, c: Coefficients, work: Any, tag: tuple[int, ...]
) -> None:
    """Advance `states` (n, 3, size, size) in place along `dw` (n, steps, modes).

    `of_y` (2, size // 2 + 1, modes) and `of_x` (modes, 2, pitch) are the factors of ξ_n.
    """
    size, pitch = states.shape[2], len(tag) * MARGIN
    state = offset(pointer(work), MARGIN)
    noise = offset(state, 3 * size * pitch)
    rings = offset(noise, 2 * (size + 1) * pitch)
    carries = offset(rings, 3 * 3 * RING * pitch)
    memory = (state, noise, rings, carries, offset(carries, 4 * 4 * pitch))
    for member in range(len(states)):
        given = offset(pointer(states), member * 3 * size * size)
        for field in range(3):
            for j in range(size):
                line = offset(state, (3 * j + field) * pitch)
                copy(line, offset(given, (field * size + j) * size), size)
                _wrap(line, size)
        _clear(offset(state, pitch), size)
        _wrap(offset(state, pitch), size)
        for step in range(dw.shape[1]):
            _displacement(noise, dw[member, step], of_y, of_x, size, pitch)
            for front in range(size + 3):
                for stage in range(max(0, front - size + 1), min(4, front + 1)):
                    _stage_row(memory, stage, front - stage, size, pitch, c)
        for field in range(3):
            for j in range(size):
                line = offset(state, (3 * j + field) * pitch)
                copy(offset(given, (field * size + j) * size), line, size)
