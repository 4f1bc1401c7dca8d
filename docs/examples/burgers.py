"""A viscous Burgers flow on a ring, stirred by long random waves."""

import numpy as np

from lpf_cli import Grid, Model


class Burgers(Model):
    fields = ("u",)
    dt = 0.002
    noise_size = 6

    def __init__(self, size=64, viscosity=0.02, stirring=0.5):
        self.grid = Grid(size, periodic=True, length=1.0)
        self.dx, self.viscosity = 1 / size, viscosity
        angles = 2 * np.pi * np.outer([1, 2, 3], (np.arange(size) + 0.5) / size)
        self.waves = stirring * np.vstack([np.sin(angles), np.cos(angles)])

    def initial(self, rng):
        return 0.3 * rng.standard_normal((1, self.noise_size)) @ self.waves

    def advance(self, states, noise):
        u = states[:, 0]  # (members, x)
        for step in range(noise.shape[1]):
            east, west = np.roll(u, -1, axis=1), np.roll(u, 1, axis=1)
            advection = (east**2 - west**2) / (4 * self.dx)
            diffusion = self.viscosity * (east - 2 * u + west) / self.dx**2
            kick = np.sqrt(self.dt) * noise[:, step] @ self.waves
            u = u + self.dt * (diffusion - advection) + kick
        return u[:, None]
