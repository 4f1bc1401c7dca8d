"""Vorticity, and the smallest change of velocity that gives a state a chosen vorticity.

Blending two velocities with a weight w adds the vorticity ∇w × (u_a − u_b). Height hardly sees
it, so no observation removes it and it piles up. The remedy is to blend the vorticity itself
and add the non-divergent flow that makes up the difference. All in units of cells.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from lpf_cli.kernels.jit import kernel


@kernel
def vorticity(states: Any) -> Any:
    """δx ζ at each cell's south-west corner, (members, 1, y, x). It is zero on the wall."""
    members, _, size, _ = states.shape
    out = np.zeros((members, 1, size, size), states.dtype)
    for m in range(members):
        for j in range(1, size):
            u, u_south, v, row = states[m, 0, j], states[m, 0, j - 1], states[m, 1, j], out[m, 0, j]
            v_east, inner = v[1:], row[1:]
            row[0] = v[0] - v[size - 1]
            for i in range(size - 1):
                inner[i] = v_east[i] - v[i]
            for i in range(size):
                row[i] -= u[i] - u_south[i]
    return out


@cache
def _pivots(size: int, dtype: np.dtype) -> np.ndarray:
    """Inverse pivots of the Laplacian in y for each zonal wavenumber, real and imaginary part."""
    diagonal = 2 * np.cos(2 * np.pi * np.arange(size // 2 + 1) / size) - 4
    pivots = np.zeros((size, len(diagonal)))
    for j in range(1, size):
        pivots[j] = 1 / (diagonal - pivots[j - 1])
    return np.repeat(pivots, 2, axis=1).astype(dtype)


@kernel
def _solve_in_y(spectrum: Any, pivots: Any) -> None:
    """Thomas's algorithm in place, with ψ = 0 on both walls."""
    size, width = spectrum.shape
    for j in range(1, size):
        row, below, pivot = spectrum[j], spectrum[j - 1], pivots[j]
        for k in range(width):
            row[k] = (row[k] - below[k]) * pivot[k]
    for j in range(size - 2, 0, -1):
        row, above, pivot = spectrum[j], spectrum[j + 1], pivots[j]
        for k in range(width):
            row[k] -= pivot[k] * above[k]


@kernel
def _add_flow(state: Any, psi: Any) -> None:
    """u −= δy ψ and v += δx ψ, with ψ = 0 on the northern wall."""
    size = len(psi)
    for j in range(size):
        u, v, row = state[0, j], state[1, j], psi[j]
        for i in range(size):
            u[i] += row[i]
        if j + 1 < size:
            north = psi[j + 1]
            for i in range(size):
                u[i] -= north[i]
        east = row[1:]
        for i in range(size - 1):
            v[i] += east[i] - row[i]
        v[size - 1] += row[0] - row[size - 1]


def restore_vorticity(states: np.ndarray, wanted: np.ndarray) -> None:
    """Add ∇⊥ψ to each velocity, where Δψ is the vorticity that it lacks."""
    size = states.shape[-1]
    for state, lacking in zip(states, (wanted - vorticity(states))[:, 0], strict=True):
        lacking[0] = 0
        spectrum = fft.rfft(lacking)
        _solve_in_y(spectrum.view(states.dtype), _pivots(size, states.dtype))
        _add_flow(state, fft.irfft(spectrum, size))
