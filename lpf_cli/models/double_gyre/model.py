"""A quasi-geostrophic ocean of one and a half layers on the unit square (Sakov and Oke 2008):

    ∂q/∂t = −∂ψ/∂x − ε J(ψ, q) − ν ∇⁶ψ − 2π sin 2πy,    q = ∇²ψ − F ψ,

with J(a, b) = a_x b_y − a_y b_x, and ψ = ∇²ψ = ∇⁴ψ = 0 on the walls. The wind drives two gyres,
and the jet between them sheds eddies. Differences are of second order, and substeps are RK4.
"""

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.kernels import double_gyre as differences
from lpf_cli.models.climate import ClimateModel
from lpf_cli.models.double_gyre.helmholtz import Helmholtz
from lpf_cli.numerics.runge_kutta import rk4

FROUDE = 1600.0
ROSSBY = 1e-5
PAPER_CELLS, PAPER_VISCOSITY, PAPER_SUBSTEP = 128, 2e-12, 1.25


class DoubleGyre(ClimateModel):
    fields = ("psi",)
    batch_invariant = True
    spacing = 500.0
    spin_up = 12

    def __init__(
        self, *, size: int, dt: float, viscosity: float | None, wind: float = 2 * np.pi
    ) -> None:
        coarseness = PAPER_CELLS / (size - 1)
        if viscosity is None:
            # A steeper law would be smoother, but leaves 33 points barely chaotic, or steady.
            viscosity = PAPER_VISCOSITY * coarseness**2
        # RK4 is stable while a substep is under 2.78 decay times of the shortest wave.
        k2 = 8.0 * (size - 1) ** 2
        decay = viscosity * k2**3 / (k2 + FROUDE)
        longest_substep = 1 / max(1 / (PAPER_SUBSTEP * coarseness), decay / 2)
        super().__init__(dt, longest_substep, (size, viscosity, wind))
        self.code = (DoubleGyre, Helmholtz, differences, rk4)
        points = np.linspace(0, 1, size)
        self.grid = Grid.from_coordinates(x=points, y=points)
        self.viscosity = float(viscosity)
        self._wind = (-wind * np.sin(2 * np.pi * points)).astype(np.float32)
        self._helmholtz = Helmholtz(size, FROUDE)

    def _tendency(self, q: np.ndarray) -> np.ndarray:
        psi = self._helmholtz.streamfunction(q)
        return differences.tendency(psi, q, self._wind, ROSSBY, FROUDE, self.viscosity)

    def integrate(self, states: np.ndarray, substep: float, count: int) -> np.ndarray:
        states = np.array(states, np.float32, order="C")
        self.constrain(states)
        for (psi,) in states:
            q = self._helmholtz.potential_vorticity(psi)
            for _ in range(count):
                q = rk4(self._tendency, q, substep)
            psi[...] = self._helmholtz.streamfunction(q)
        return states

    def constrain(self, states: np.ndarray) -> None:
        states[..., [0, -1], :] = states[..., [0, -1]] = 0

    def disturbed_rest(self, rng: np.random.Generator) -> np.ndarray:
        """Without noise, only rounding would break the symmetry between the gyres."""
        return 0.1 * rng.standard_normal((1, *self.grid.shape))

    def random_image(self, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The gyres may change places: ψ(x, y) → −ψ(x, 1 − y)."""
        return -state[:, ::-1] if rng.integers(2) else state
