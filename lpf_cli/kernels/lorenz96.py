"""Runge–Kutta steps of Lorenz-96."""

from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel


@kernel
def advance(rings: Any, steps: int, dt: float, forcings: Any) -> None:
    size = rings.shape[1]
    wrapped, slope, total = np.empty(size + 3), np.empty(size), np.empty(size)
    for member in range(len(rings)):
        x, forcing = rings[member], forcings[member]
        for _ in range(steps):
            slope[:] = 0
            total[:] = 0
            for reach, weight in ((0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)):
                for i in range(size):
                    wrapped[i + 2] = x[i] + reach * dt * slope[i]
                wrapped[0], wrapped[1] = wrapped[size], wrapped[size + 1]
                wrapped[size + 2] = wrapped[2]
                for i in range(size):
                    advection = (wrapped[i + 3] - wrapped[i]) * wrapped[i + 1]
                    slope[i] = advection - wrapped[i + 2] + forcing
                    total[i] += weight * slope[i]
            for i in range(size):
                x[i] += dt / 6 * total[i]
