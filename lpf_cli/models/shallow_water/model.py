"""The SALT rotating shallow water equations in a channel, periodic in x with walls in y."""

import threading
from functools import cached_property
from types import MappingProxyType

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.kernels.shallow_water import diagnostics, kernel
from lpf_cli.kernels.shallow_water.stencil import Coefficients
from lpf_cli.kernels.shallow_water.transport import transport
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import OutOfPlaceModel, ParameterValues
from lpf_cli.models.shallow_water.initial import artificial_state
from lpf_cli.models.shallow_water.noise import noise_factors, roughening_modes
from lpf_cli.numerics.arrays import read_only

RESCUE_SUBSTEPS = 4


class ShallowWater(OutOfPlaceModel):
    fields = ("u", "v", "eta")
    offsets = MappingProxyType({"u": (0.0, 0.5), "v": (0.5, 0.0)})
    zero_on_walls = ("v",)
    dtype: np.dtype
    thread_safe = True
    batch_invariant = True
    invariant_names = ("mass", "energy", "enstrophy")
    merges = ("vorticity",)
    estimable = ("rossby", "froude")

    def __init__(
        self,
        *,
        size: int,
        rossby: float,
        froude: float,
        dt: float,
        viscosity: float,
        precision: str,
        noise_amplitude: float,
        noise_modes: int,
        noise_decay: float,
        noise_seed: int,
        burn_in: int,
        stochastic_burn_in: int,
        basis: str,
    ) -> None:
        self.grid = Grid((size, size), periodic=(False, True))
        self.size, self.dt, self.dtype = size, dt, np.dtype(precision)
        self.rossby, self.froude, self.viscosity = rossby, froude, viscosity
        self.burn_in, self.stochastic_burn_in = burn_in, stochastic_burn_in
        self.noise_size = noise_modes
        self.noise_factors = noise_factors(
            size, noise_modes, noise_amplitude, noise_decay, noise_seed
        )
        self._zero_at_walls = "eta" if basis == "printed" else "v"
        self._tag = kernel.length_tag(size, self.dtype)
        self._local = threading.local()

        # The physical range follows from the mean depth and the speed of gravity waves on it.
        self.depth = float(artificial_state(64)[2].mean())
        self.wave_speed = np.sqrt(self.depth) / froude
        self.shallowest, self.fastest = 0.15 * self.depth, 1.4 * self.wave_speed
        self.floor_depth = 0.8 * self.shallowest
        self._check_time_step()

    def _check_time_step(self) -> None:
        # RK4 is stable up to 2.83 on the imaginary axis and 2.78 on the real one. The grid's
        # fastest wave has frequency 2√2 c / δx, on the deepest water of the initial state.
        deepest = artificial_state(64)[2].max()
        frequency = 2 * np.sqrt(2 * deepest) / self.froude * self.size + self.size
        limit = 2.78 / max(frequency, 8 * self.viscosity * self.size**2, 1 / self.rossby)
        if self.dt > limit:
            raise InputError(
                f"The time step {self.dt:g} is unstable on {self.size}×{self.size} cells with "
                f"this regime and viscosity. Set model.dt to {0.8 * limit:.2g} or less."
            )

    def _coefficients(
        self, dt: float, viscosity: float, rossby: float, froude: float
    ) -> Coefficients:
        real = self.dtype.type
        # Gravity is lost in rounding well before this cap, which keeps float32 from overflowing.
        scale = float(real(np.clip(abs(froude), 1e-9, 1e9) ** 2 / 4))
        return Coefficients(
            scale=real(scale),
            rotation=real(1 / (self.size * rossby)),
            viscosity=real(4 * viscosity * self.size * scale),
            step=dt * self.size / scale,
        )

    @cached_property
    def _usual(self) -> Coefficients:
        return self._coefficients(self.dt, self.viscosity, self.rossby, self.froude)

    def _integrate(
        self, start: np.ndarray, noise: np.ndarray, out: np.ndarray, coefficients: Coefficients
    ) -> None:
        mine = self._local
        if not hasattr(mine, "work"):
            of_y, of_x = self.noise_factors
            gain = float(self._usual.scale) / self.dt**0.5  # Turns a normal into scale dW / δt.
            mine.noise = transport(of_y, of_x * gain, self.dtype)
            mine.work = kernel.workspace(self.size, self.dtype)
        if coefficients.scale != self._usual.scale:
            noise = noise * (float(coefficients.scale) / float(self._usual.scale))
        paths = np.ascontiguousarray(noise, self.dtype)
        # Numba would compile the kernel once more for each mix of writable arrays.
        start, paths = read_only(start), read_only(paths)
        kernel.advance(start, paths, out, mine.noise, coefficients, mine.work, self._tag)

    def advance(
        self, states: np.ndarray, noise: np.ndarray, parameters: ParameterValues | None = None
    ) -> np.ndarray:
        states = np.ascontiguousarray(states, self.dtype)
        self.advance_into(states, noise, states, parameters)
        return states

    def advance_into(
        self,
        start: np.ndarray,
        noise: np.ndarray,
        out: np.ndarray,
        parameters: ParameterValues | None = None,
    ) -> None:
        regimes = self._regimes(parameters)
        if set(regimes) == {(self.rossby, self.froude)}:
            self._integrate(start, noise, out, self._usual)
            return
        for member, (rossby, froude) in enumerate(regimes):
            one = slice(member, member + 1)
            coefficients = self._coefficients(self.dt, self.viscosity, rossby, froude)
            self._integrate(start[one], noise[one], out[one], coefficients)

    def _regimes(self, parameters: ParameterValues | None) -> list[tuple[float, float]]:
        """Each member's Rossby and Froude numbers."""
        if parameters is None:
            return [(self.rossby, self.froude)]
        return list(zip(parameters["rossby"].tolist(), parameters["froude"].tolist(), strict=True))

    @cached_property
    def spun_up(self) -> np.ndarray:
        """The state after the deterministic burn-in."""
        calm = np.zeros((1, self.burn_in, self.noise_size))
        return self.advance(artificial_state(self.size)[None], calm)[0]

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((1, self.stochastic_burn_in, self.noise_size))
        return self.advance(self.spun_up[None].copy(), noise)[0]

    def roughening_basis(self, field: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return roughening_modes(field == self._zero_at_walls, x, y)

    def constrain(self, states: np.ndarray) -> None:
        states[:, 1, 0] = 0

    def healthy(self, states: np.ndarray) -> np.ndarray:
        real = self.dtype.type
        return diagnostics.in_range(states, real(self.shallowest), real(self.fastest))

    def rescue(
        self, start: np.ndarray, noise: np.ndarray, parameters: ParameterValues | None = None
    ) -> np.ndarray | None:
        # Substeps alone make things worse, since RK4's damping is the scheme's main dissipation.
        # The viscosity is that of an upwind scheme for gravity waves.
        viscosity = max(self.viscosity, 0.6 * self.wave_speed / self.size)
        path = np.repeat(noise, RESCUE_SUBSTEPS, axis=0)
        states = np.empty_like(start[None])
        (regime,) = self._regimes(parameters)
        gentle = self._coefficients(self.dt / RESCUE_SUBSTEPS, viscosity, *regime)
        self._integrate(start[None], path[None], states, gentle)
        self.floor(states)
        real = self.dtype.type
        saved = diagnostics.in_range(states, real(0), real(2 * self.fastest))[0]
        return states[0] if saved else None

    def floor(self, states: np.ndarray) -> int:
        shallow = np.flatnonzero(states[:, 2].min(axis=(1, 2)) < self.floor_depth)
        for member in shallow:
            np.maximum(states[member, 2], self.floor_depth, out=states[member, 2])
        return len(shallow)

    def invariants(self, states: np.ndarray) -> np.ndarray:
        real = self.dtype.type
        rotation = real(1 / (self.size * self.rossby))
        return diagnostics.conserved(states, real(self.depth), self.froude**-2, rotation)

    def merged_quantity(self, merge: str, states: np.ndarray) -> np.ndarray:
        from lpf_cli.kernels.shallow_water.vorticity import (
            vorticity,  # SciPy's FFT is slow to load.
        )

        return vorticity(states)

    def restore_quantity(self, merge: str, states: np.ndarray, quantity: np.ndarray) -> None:
        from lpf_cli.kernels.shallow_water.vorticity import restore_vorticity

        restore_vorticity(states, quantity)
