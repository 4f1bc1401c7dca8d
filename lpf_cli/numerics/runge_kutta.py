"""The classical Runge–Kutta step."""

from collections.abc import Callable

import numpy as np


def rk4(slope: Callable[[np.ndarray], np.ndarray], x: np.ndarray, dt: float) -> np.ndarray:
    """x after one step of dx/dt = slope(x), with an error of order dt⁵."""
    k1 = slope(x)
    k2 = slope(x + dt / 2 * k1)
    k3 = slope(x + dt / 2 * k2)
    k4 = slope(x + dt * k3)
    return x + dt / 6 * (k1 + k4 + 2 * (k2 + k3))
