"""Models that scripts load as a user's, so that no tuned settings apply."""

import numpy as np

from lpf_cli import Grid, Model
from lpf_cli.models.kuramoto_sivashinsky import KuramotoSivashinsky
from lpf_cli.models.lorenz63 import Lorenz63


class Butterfly(Lorenz63):
    def __init__(self, rho: float = 28.0) -> None:
        super().__init__(sigma=10, rho=rho, beta=8 / 3, dt=0.01, start_spread=2**0.5)


class Flame(KuramotoSivashinsky):
    def __init__(self) -> None:
        super().__init__(size=128, length=32 * np.pi, dt=0.5, start_spread=0.3)


class Sluggish(Model):
    """Lorenz-96 in many small NumPy steps, member by member, so that it holds the GIL."""

    grid = Grid(40, periodic=True)
    dt = 0.005

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        return 2 + 3 * rng.standard_normal((1, 40))

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        for (x,) in states:
            for _ in range(60 * noise.shape[1]):
                x += self.dt / 60 * ((np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8)
        return states


class GinzburgLandau(Model):
    """Defect turbulence on a ring: ∂A/∂t = A + (1 + 2i) ∂²A/∂x² − (1 − 1.5i) |A|² A."""

    fields = ("imaginary", "real")
    dt = 0.05

    def __init__(self, size: int = 64, length: float = 64.0) -> None:
        self.grid = Grid(size, periodic=True, length=length)
        wavenumber = 2 * np.pi * np.fft.fftfreq(size, length / size)
        self.linear = np.exp(self.dt * (1 - (1 + 2j) * wavenumber**2))

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        seed = 0.1 * rng.standard_normal((1, 2, self.grid.points))
        return self.advance(seed, np.empty((1, 400, 0)))[0]

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        a = states[:, 1] + 1j * states[:, 0]
        for _ in range(noise.shape[1]):
            a = np.fft.ifft(self.linear * np.fft.fft(a))
            a *= (1 + 2 * self.dt * np.abs(a) ** 2) ** (-(1 - 1.5j) / 2)  # The exact cubic part.
        return np.stack([a.imag, a.real], axis=1)


class Plankton(Model):
    """Rosenzweig and MacArthur's grazers and algae, in cells a litre, diffusing in a walled pond.

    The algae's growth rate wavers, on the scale of the pond.
    """

    fields = ("grazers", "algae")
    dt = 0.1
    noise_size = 4
    capacity = 1000.0

    def __init__(self, size: int = 12) -> None:
        self.grid = Grid((size, size), periodic=False)
        waves = np.cos(np.pi * np.outer([0, 1, 2, 3], (np.arange(size) + 0.5) / size))
        self.shapes = np.einsum("jy,ix->jiyx", waves, waves)

    def initial(self, rng: np.random.Generator) -> np.ndarray:
        patches = np.tensordot(rng.standard_normal((2, 4, 4)), self.shapes, 2)
        return 0.3 * self.capacity * np.exp(0.2 * patches)

    def advance(self, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
        states = states.clip(0) / self.capacity
        for step in range(noise.shape[1]):
            grazers, algae = states[:, 0], states[:, 1]
            eaten = grazers * algae / (algae + 0.3)
            weather = np.tensordot(noise[:, step], self.shapes[:2, :2].reshape(4, -1), 1)
            growth = 1 - algae + 0.05 / np.sqrt(self.dt) * weather.reshape(algae.shape)
            change = np.stack([2 * eaten - 0.8 * grazers, growth * algae - eaten], axis=1)
            for axis in (2, 3):
                walled = {"prepend": states.take([0], axis), "append": states.take([-1], axis)}
                change += 0.05 * np.diff(states, 2, axis, **walled)
            states = (states + self.dt * change).clip(0)
        return states * self.capacity
