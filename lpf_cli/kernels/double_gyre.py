"""The differences of the double gyre, on square float32 arrays whose rims are the walls."""

from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, piece


@kernel
def five_point(a: Any, neighbour: float, centre: float) -> Any:
    """`neighbour` times the undivided Laplacian of a, plus `centre` times a. Zero on the walls."""
    out = np.zeros_like(a)
    outer, inner = np.float32(neighbour), np.float32(centre)
    for j in range(len(a) - 2):
        south, row, north, result = a[j], a[j + 1], a[j + 2], out[j + 1]
        for i in range(len(a) - 2):
            here = row[i + 1]
            across = (row[i] - here) + (row[i + 2] - here)
            along = (south[i + 1] - here) + (north[i + 1] - here)
            result[i + 1] = outer * (across + along) + inner * here
    return out


@piece
def _arakawa(a: Any, b: Any, j: int, i: int) -> Any:
    """12 h² J(a, b) at (j + 1, i + 1), in the form that conserves energy and enstrophy.

    It is the flux of b to each of the eight neighbours, carried by a difference of a.
    """
    sw, s, se = a[j, i], a[j, i + 1], a[j, i + 2]
    w, e = a[j + 1, i], a[j + 1, i + 2]
    nw, n, ne = a[j + 2, i], a[j + 2, i + 1], a[j + 2, i + 2]
    return (
        b[j + 1, i + 2] * ((s - n) + (se - ne))
        + b[j + 1, i] * ((n - s) + (nw - sw))
        + b[j + 2, i + 1] * ((e - w) + (ne - nw))
        + b[j, i + 1] * ((w - e) + (sw - se))
        + b[j + 2, i + 2] * (e - n)
        + b[j + 2, i] * (n - w)
        + b[j, i] * (w - s)
        + b[j, i + 2] * (s - e)
    )


@kernel
def tendency(psi: Any, q: Any, wind: Any, rossby: float, froude: float, viscosity: float) -> Any:
    """∂q/∂t = −ψ_x − ε J(ψ, q) − ν ∇⁶ψ + wind(y), where ∇²ψ = q + F ψ."""
    cells = len(psi) - 1
    vorticity = q + np.float32(froude) * psi
    out = five_point(five_point(vorticity, cells**2, 0.0), -viscosity * cells**2, 0.0)
    beta, advection = np.float32(cells / 2), np.float32(rossby * cells**2 / 12)
    for j in range(cells - 1):
        curl = wind[j + 1]
        for i in range(cells - 1):
            drift = beta * (psi[j + 1, i + 2] - psi[j + 1, i])
            out[j + 1, i + 1] += curl - drift - advection * _arakawa(psi, q, j, i)
    return out


@kernel
def solve_columns(values: Any, pivots: Any) -> None:
    """Thomas's algorithm, in place, for a system in each column with ones beside its diagonal.

    `pivots` are the reciprocals of the diagonal that elimination leaves.
    """
    rows, columns = values.shape
    for i in range(columns):
        values[0, i] *= pivots[0, i]
    for j in range(1, rows):
        row, before, pivot = values[j], values[j - 1], pivots[j]
        for i in range(columns):
            row[i] = (row[i] - before[i]) * pivot[i]
    for j in range(rows - 2, -1, -1):
        row, after, pivot = values[j], values[j + 1], pivots[j]
        for i in range(columns):
            row[i] -= pivot[i] * after[i]
