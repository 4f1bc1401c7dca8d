"""A small ocean across the date line, its buoys, and a user's filter, for tests of results."""

from pathlib import Path
from types import MappingProxyType

import numpy as np

from lpf_cli import Filter, Grid, Model

LON, LAT = np.arange(150.0, 210, 3), np.linspace(15, -15, 12)
SEA = np.hypot(LON - 165, LAT[:, None] + 8) > 7


class Coast(Model):
    fields = ("sst",)
    units = MappingProxyType({"sst": "K"})
    grid = Grid.from_coordinates(x=LON, y=LAT, sphere=True, mask=SEA)
    noise_size = 3
    modes = np.stack(np.broadcast_arrays(1.0, np.sin(LON / 9), LAT[:, None] / 15))

    def __init__(self, land=np.nan):
        self.land = land

    def initial(self, rng):
        return np.where(SEA, 300 + np.tensordot(rng.standard_normal(3), self.modes, 1), self.land)[
            None
        ]

    def advance(self, states, noise):
        for step in noise.transpose(1, 0, 2):
            states = 300 + 0.95 * (states - 300) + 0.3 * np.tensordot(step, self.modes, 1)[:, None]
        return np.where(SEA, states, self.land)


class Idle(Filter):
    def transform(self, seen, rng):
        seen.record(misfit=np.abs(seen.observed - seen.predicted.mean(axis=0)) @ seen.taper)
        return np.eye(len(seen.predicted))


def buoys(path: Path, days: int) -> str:
    """Write daily readings with one wild value, and return the words of a run on them."""
    rng, model = np.random.default_rng(0), Coast()
    state = model.initial(rng)[None]
    cells = rng.permutation(np.argwhere(SEA))[:30]
    lines = ["time,x,y,value"]
    for day in range(1, days + 1):
        state = model.advance(state, rng.standard_normal((1, 1, 3)))
        for number, (j, i) in enumerate(cells):
            value = -999 if (day, number) == (3, 0) else state[0, 0, j, i] + 0.2 * rng.normal()
            lines.append(f"{np.datetime64('2024-03-01') + day},{LON[i]},{LAT[j]},{value}")
    path.write_text("\n".join(lines))
    return (
        f"model={__file__}:Coast obs=file obs.path={path} obs.every=1 obs.sigma=0.2 "
        "obs.holdout=0.3 obs.reject=8 start=2024-03-01 time_unit=days particles=20"
    )
