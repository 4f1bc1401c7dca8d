"""Whole runs on the sphere and under a mask."""

import numpy as np
import pytest

import lpf_cli
from lpf_cli import Grid, Model

SEA = np.ones((6, 12), bool)
SEA[:3, :3] = SEA[4, 7] = False  # The first is a whole block.
LOCAL = "filter.regions=8 filter.taper=gaspari_cohn filter.radius_km=2000"
FILTERS = [
    "free",
    "bootstrap",
    "pf",
    "etkf",
    f"lpf {LOCAL}",
    f"lpf {LOCAL} jitter=mcmc jitter.moves=2 filter.ess=0.3",
    f"letkf {LOCAL} filter.inflation=1.1 filter.relaxation=0.3 filter.halo=2",
    f"hybrid {LOCAL} filter.directions=[1,25]",
    f"transport {LOCAL} filter.rotation=false",
]


def signed(longitude):
    return (longitude + 180) % 360 - 180


class Basin(Model):
    """Each cell relaxes to its western neighbour, if that is sea, and is forced at random."""

    noise_size = SEA.size

    def __init__(self, west=0.0, land=0.0):
        longitudes, latitudes = signed(west + 5 * np.arange(12)), [60, 55, 51, 47, 42, 35]
        self.grid = Grid.from_coordinates(longitudes, latitudes, sphere=True, mask=SEA)
        self.land = float(land)

    def initial(self, rng):
        return np.where(SEA, rng.standard_normal((1, *SEA.shape)), self.land)

    def advance(self, states, noise):
        states = np.where(SEA, states, 0)
        for forcing in np.moveaxis(noise, 1, 0).reshape(-1, *states.shape):
            states = SEA * (0.6 * states + 0.3 * np.roll(states, 1, -1) + 0.3 * forcing)
        return np.where(SEA, states, self.land)


def run(words, **settings):
    common = "particles=12 cycles=3 obs.every=2 obs.sigma=0.5 threads=1 snapshots.every=1"
    words = dict(word.split("=") for word in f"{common} {words}".split())
    model = {f"model.{name}": value for name, value in settings.items()}
    return lpf_cli.run({"model": Basin, **words, **model})


def assert_alike(first, second, tolerance):
    """All scores, and all maps on the sea."""
    for name in set(first.keys()) - {"x", "watched/x", "timing/seconds"}:
        ours, theirs = np.asarray(first[name]), np.asarray(second[name])
        if ours.shape[-2:] == SEA.shape:
            ours, theirs = ours[..., SEA], theirs[..., SEA]
        if ours.dtype.kind in "fiu":
            np.testing.assert_allclose(ours, theirs, tolerance, tolerance, err_msg=name)
    assert np.isfinite(first["snapshots/mean"][..., SEA]).all()


def observations(path, west, convention):
    rng = np.random.default_rng(0)
    x, y = Basin().grid.scatter(rng, 45)
    rows = np.c_[np.arange(45) % 3 + 1, convention(x + west), y, rng.standard_normal(45)]
    np.savetxt(path, rows, delimiter=",", header="cycle,x,y,value", comments="")
    return f"obs=file obs.path={path}"


@pytest.mark.parametrize("choice", FILTERS)
def test_turning_a_problem_across_the_date_line_changes_nothing(choice, tmp_path):
    turns = [(-20, lambda x: x % 360), (153, signed)]
    plain, turned = (
        run(f"filter={choice} {observations(tmp_path / f'{west}.csv', west, form)}", west=west)
        for west, form in turns
    )
    assert_alike(plain, turned, 1e-7)


@pytest.mark.parametrize("choice", FILTERS)
def test_values_under_the_mask_change_nothing(choice):
    words = f"filter={choice} obs=random obs.count=15"
    huge, missing = run(words, land=1e30), run(words, land="nan")
    assert_alike(huge, missing, 0)
    before, after = missing["forecast/rmse"], missing["analysis/rmse"]
    assert after.max() < 2
    assert (after != before).any() == (choice != "free")
