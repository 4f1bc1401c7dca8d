"""Runge–Kutta steps of Lorenz-63."""

import numpy as np

from lpf_cli.kernels.jit import kernel


@kernel
def advance(states: np.ndarray, steps: int, dt: float, constants: np.ndarray) -> None:
    """Advance `states` (members, 3) in place. A row of `constants` is a member's σ, ρ and β."""
    for member in range(len(states)):
        x, y, z = states[member, 0], states[member, 1], states[member, 2]
        sigma, rho, beta = constants[member, 0], constants[member, 1], constants[member, 2]
        for _ in range(steps):
            dx = dy = dz = total_x = total_y = total_z = 0.0
            for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                a, b, c = x + reach * dt * dx, y + reach * dt * dy, z + reach * dt * dz
                dx, dy, dz = sigma * (b - a), a * (rho - c) - b, a * b - beta * c
                total_x += weight * dx
                total_y += weight * dy
                total_z += weight * dz
            x, y, z = x + dt / 6 * total_x, y + dt / 6 * total_y, z + dt / 6 * total_z
        states[member, 0], states[member, 1], states[member, 2] = x, y, z
