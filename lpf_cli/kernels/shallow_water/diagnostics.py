"""Quick passes over states: their range and their conserved quantities."""

from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel, piece, summing_kernel
from lpf_cli.kernels.simd import pointer


@kernel
def in_range(states: Any, shallowest: Any, fastest: Any) -> Any:
    """For each state, whether every cell is deep enough and slow enough. NaN is neither."""
    points = states.shape[2] * states.shape[3]
    out = np.empty(len(states), np.bool_)
    for m in range(len(states)):
        u, v, eta = pointer(states[m, 0]), pointer(states[m, 1]), pointer(states[m, 2])
        good = True
        for i in range(points):
            slow = u[i] * u[i] + v[i] * v[i] <= fastest * fastest
            good &= slow & (eta[i] >= shallowest) & (eta[i] - eta[i] == 0)
        out[m] = good
    return out


@piece
def _cell(rows: Any, i: int, west: int, depth: Any, rotation: Any) -> Any:
    """A cell's height anomaly, four times its kinetic energy, and half its enstrophy."""
    u, v, eta, u_south, eta_south = rows
    kinetic = (eta[i] + eta[west]) * u[i] * u[i] + (eta[i] + eta_south[i]) * v[i] * v[i]
    absolute = (v[i] - v[west]) - (u[i] - u_south[i]) + rotation
    corner = eta[i] + eta[west] + eta_south[i] + eta_south[west]
    return eta[i] - depth, kinetic, absolute * absolute / corner


@summing_kernel
def conserved(states: Any, depth: Any, gravity: float, rotation: Any) -> Any:
    """Mass, energy above the state of rest at `depth`, and potential enstrophy: (members, 3).

    `rotation` is δx f / Ro. Rows are summed in the state's precision, and then in float64.
    """
    members, _, size, _ = states.shape
    out = np.zeros((members, 3))
    for m in range(members):
        for j in range(size):
            south = max(j - 1, 0)
            rows = (
                pointer(states[m, 0, j]),
                pointer(states[m, 1, j]),
                pointer(states[m, 2, j]),
                pointer(states[m, 0, south]),
                pointer(states[m, 2, south]),
            )
            mass, kinetic, enstrophy = _cell(rows, 0, size - 1, depth, rotation)
            potential = mass * mass
            for i in range(1, size):
                anomaly, motion, spin = _cell(rows, i, i - 1, depth, rotation)
                mass += anomaly
                potential += anomaly * anomaly
                kinetic += motion
                enstrophy += spin
            out[m, 0] += (np.float64(depth) + mass / size) / size
            out[m, 1] += (0.25 * kinetic + 0.5 * gravity * potential) / size**2
            out[m, 2] += 2.0 * enstrophy
    return out
