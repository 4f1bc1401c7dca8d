"""Eady's model in full nonlinearity: temperature θ carried along the ground and along a lid,

    ∂θ/∂t = −∇·(u θ) + (θ_jet − θ) / τ − hyperdiffusion,    u = (−∂ψ/∂y, ∂ψ/∂x).

Between them the potential vorticity is zero, ∇²ψ + (f/N)² ∂²ψ/∂z² = 0, and on them
∂ψ/∂z = g θ / (f θ₀). For a wave of wavenumber κ, with μ = κ N H / f and s = g H / (f θ₀),

    ψ_bottom = (s / μ) (θ_top / sinh μ − θ_bottom / tanh μ),
    ψ_top    = (s / μ) (θ_top / tanh μ − θ_bottom / sinh μ).

θ_jet holds up two opposite jets, which are baroclinically unstable. The scheme is pseudo-spectral,
with substeps of RK4. Units are kilometres, hours and kelvin.
"""

from types import MappingProxyType

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.models.climate import ClimateModel
from lpf_cli.models.sqg.waves import Waves
from lpf_cli.numerics.runge_kutta import rk4

HOUR = 3600.0
METRES_A_SECOND = HOUR / 1000
LENGTH, DEPTH = 20_000.0, 10.0
CORIOLIS, BUOYANCY_FREQUENCY = 1e-4 * HOUR, 1e-2 * HOUR
GRAVITY, MEAN_TEMPERATURE = 9.8 * METRES_A_SECOND * HOUR, 300.0
DEFORMATION_RADIUS = BUOYANCY_FREQUENCY * DEPTH / CORIOLIS
PSI_PER_KELVIN = GRAVITY * DEPTH / (CORIOLIS * MEAN_TEMPERATURE)
"""s above."""
USUAL_SIZE, USUAL_JET, USUAL_SUBSTEP = 64, 30.0, 2 / 3


class Sqg(ClimateModel):
    """`relaxation_time` is τ. In `diffusion_time`, ∇⁸ damps the first wave not kept by e."""

    fields = ("bottom", "top")
    units = MappingProxyType({"bottom": "K", "top": "K"})
    spacing = 5 * 24.0
    spin_up = 16

    def __init__(
        self,
        *,
        size: int,
        dt: float,
        all_waves: bool,
        jet: float,
        relaxation_time: float = 240.0,
        diffusion_time: float = 24.0,
    ) -> None:
        # The wind must not carry the shortest wave too far. With all waves that one is shorter,
        # and the wind has sharper peaks.
        haste = size / USUAL_SIZE * max(1, jet / USUAL_JET) * (2 if all_waves else 1)
        settings = (size, all_waves, jet, relaxation_time, diffusion_time)
        super().__init__(dt, USUAL_SUBSTEP / haste, settings)
        self.code = (Sqg, Waves, rk4)
        self.grid = Grid((size, size), periodic=True, length=LENGTH, units={"x": "km", "y": "km"})
        self._waves = waves = Waves(size, all_waves)
        k = 2 * np.pi / LENGTH
        number = np.hypot(waves.along_x, waves.along_y)
        self._d_dx = (1j * k * waves.along_x * waves.kept).astype(np.complex64)
        self._d_dy = (1j * k * waves.along_y * waves.kept).astype(np.complex64)
        self._diffusion = (number / (waves.highest + 1)) ** 8 / diffusion_time
        self._relaxation = 1 / relaxation_time

        mu = k * DEFORMATION_RADIUS * np.maximum(number, 1)  # The mean drives no wind anyway.
        sign = np.array([-1, 1])[:, None, None]
        self._from_own = (sign * PSI_PER_KELVIN / (mu * np.tanh(mu))).astype(np.complex64)
        cosech = 2 * np.exp(-mu) / -np.expm1(-2 * mu)
        self._from_other = (-sign * PSI_PER_KELVIN / mu * cosech).astype(np.complex64)

        # The same θ on both surfaces has ψ = ∓(s / μ) tanh(μ / 2) θ: winds of ∓jet / 2 at most.
        longest = k * DEFORMATION_RADIUS
        wind_per_kelvin = k * PSI_PER_KELVIN / longest * np.tanh(longest / 2)
        amplitude = jet * METRES_A_SECOND / 2 / wind_per_kelvin
        profile = -amplitude * np.cos(2 * np.pi * (np.arange(size) + 0.5) / size)
        self.jets = np.broadcast_to(profile[:, None], (2, size, size))
        self._jet_waves = waves.from_grid(self.jets)

    def _tendency(self, theta: np.ndarray) -> np.ndarray:
        waves = self._waves
        psi = self._from_own * theta + self._from_other * theta[:, ::-1]
        carried = waves.to_fine(theta)
        eastward = waves.from_fine(carried * waves.to_fine(-self._d_dy * psi))
        northward = waves.from_fine(carried * waves.to_fine(self._d_dx * psi))
        heating = self._relaxation * (self._jet_waves - theta)
        return heating - self._d_dx * eastward - self._d_dy * northward

    def integrate(self, states: np.ndarray, substep: float, count: int) -> np.ndarray:
        theta = self._waves.from_grid(states)
        damping = np.exp(-substep * self._diffusion).astype(np.complex64)
        for _ in range(count):
            theta = damping * rk4(self._tendency, theta, substep)
        return self._waves.to_grid(theta)

    def disturbed_rest(self, rng: np.random.Generator) -> np.ndarray:
        noise = rng.normal(0, 0.3, self.jets.shape)
        return self.jets + noise - noise.mean(axis=(1, 2), keepdims=True)

    def random_image(self, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Any place along the jets is like any other."""
        return np.roll(state, rng.integers(self.grid.x.size), axis=-1)
