"""Between the streamfunction and the potential vorticity, q = ∇²ψ − F ψ, on the unit square."""

import numpy as np
from scipy import fft

from lpf_cli.kernels.double_gyre import five_point, solve_columns


class Helmholtz:
    """Both fields are zero on the walls.

    Sine waves along x are eigenvectors of the second difference, so each wave m obeys
    ψ[j−1] + d ψ[j] + ψ[j+1] = h² q[j] along y, with d = 2 cos(π m h) − 4 − F h².
    """

    def __init__(self, size: int, froude: float) -> None:
        self._cells, self._froude = size - 1, froude
        h = 1 / self._cells
        diagonal = 2 * np.cos(np.pi * h * np.arange(1, self._cells)) - 4 - froude * h**2
        pivots = [1 / diagonal]
        while len(pivots) < len(diagonal):
            pivots.append(1 / (diagonal - pivots[-1]))
        self._pivots = np.array(pivots, np.float32)

    def potential_vorticity(self, psi: np.ndarray) -> np.ndarray:
        return five_point(psi, float(self._cells**2), -self._froude)

    def streamfunction(self, q: np.ndarray) -> np.ndarray:
        waves = fft.dst(q[1:-1, 1:-1], type=1)
        solve_columns(waves, self._pivots)
        psi = np.zeros(q.shape, np.float32)
        # The transform is its own inverse but for a factor of h / 2. The system's h² joins that.
        psi[1:-1, 1:-1] = fft.dst(waves, type=1, overwrite_x=True)
        psi *= 0.5 / self._cells**3
        return psi
