"""Equatorial sea surface temperature: a seasonal cycle, and anomalies that fade and are renewed.

    T − c(t) ← memory · (T − c(t − δt)) + √(1 − memory²) · smooth noise

The cycle c comes from the file's first two years.
"""

import numpy as np
import xarray as xr

from lpf_cli import Grid, Model

YEAR = 365.25


def seasons(days):
    angle = 2 * np.pi / YEAR * np.multiply.outer(days, [1, 2])
    return np.concatenate([np.ones_like(angle[..., :1]), np.cos(angle), np.sin(angle)], axis=-1)


def smoother(degrees, scale):
    """A matrix that gives white noise the correlation (1 + r) exp(−r), r = distance / scale."""
    angles = np.radians(degrees, dtype=float)
    r = 2 * np.abs(np.sin(np.subtract.outer(angles, angles) / 2)) / np.radians(scale)
    return np.linalg.cholesky((1 + r) * np.exp(-r))


class Ocean(Model):
    fields = ("sst",)
    dt = YEAR / 12  # In days.
    thread_safe = True

    def __init__(self, history, start, memory=0.7, size=0.7, zonal=8.0, meridional=5.0):
        past = xr.load_dataset(history).surface_temperature[:24]
        lon, lat = past.longitude.values, past.latitude.values
        self.grid = Grid.from_coordinates(x=lon, y=lat, sphere=True, mask=past[0].notnull())
        self.memory, self.noise_size, self.units = memory, self.grid.points, {"sst": "K"}
        terms = seasons((past.time.values - np.datetime64(start)) / np.timedelta64(1, "D"))
        self.cycle = np.tensordot(np.linalg.pinv(terms), past.values, 1)  # NaN on land.
        self.along, self.across = size * smoother(lon, zonal), smoother(lat, meridional)

    def climate(self, time):
        return np.tensordot(seasons(time), self.cycle, 1)

    def anomaly(self, white):
        return self.across @ white.reshape(-1, 1, *self.grid.shape) @ self.along.T

    def initial(self, rng):
        return self.climate(0) + self.anomaly(rng.standard_normal(self.noise_size))[0]

    def advance(self, states, noise, time):
        anomaly, steps = states - self.climate(time), noise.shape[1]
        for step in range(steps):
            fresh = np.sqrt(1 - self.memory**2) * self.anomaly(noise[:, step])
            anomaly = self.memory * anomaly + fresh
        return self.climate(time + steps * self.dt) + anomaly
