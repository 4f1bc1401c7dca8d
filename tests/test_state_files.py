"""Truths and initial ensembles: read by their labels, onto the model's grid and cycles."""

from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lpf_cli import Grid, InputError
from lpf_cli.dates.calendar import Calendar
from lpf_cli.readers.states import StateFile
from lpf_cli.results.states import writing_truth

SQUARE = Grid((4, 4), periodic=False, length=4.0)
CENTRES = np.arange(4) + 0.5
SLOPE = 10 * CENTRES[:, None] + CENTRES
LON, LAT = np.arange(0.0, 360, 45), np.array([-40.0, -10, 5, 30])


def states(path, grid=SQUARE, fields=("h",), name="truth", calendar=None, window=1.0, offsets=None):
    model = SimpleNamespace(grid=grid, fields=fields, offsets=offsets or {}, dtype=float)
    file = StateFile(Path(path), name, model, calendar, window)
    file.require(file.count)
    return file.read(slice(0, file.count), float)


def series(times, **keys):
    """Which entries of a truth with these times serve the cycles."""
    xr.DataArray(np.arange(len(times)), {"time": times}, name="h").to_netcdf("s.nc")
    return states("s.nc", Grid(1), **keys).ravel().tolist()


@pytest.mark.parametrize("seed", range(20))
def test_one_truth_in_many_layouts_gives_one_answer(seed):
    rng = np.random.default_rng(seed)
    sea = rng.random((4, 8)) < 0.8
    values = rng.integers(-400, 400, (5, 2, 4, 8)) / 4
    dates = pd.date_range("2024-02-27", periods=5, freq="12h")
    labels = {"time": dates, "field": ["u", "h"], "lat": LAT, "lon": LON}
    data = xr.DataArray(np.where(sea, values, np.nan), labels, name="states")
    if rng.random() < 0.5:
        data["lon"] = (data.lon + 180) % 360 - 180
    data = data.roll(lon=rng.integers(8), roll_coords=True).expand_dims(depth=[0.0])
    data = data.isel({dim: slice(None, None, rng.choice([1, -1])) for dim in data.dims})
    data = data.transpose(*rng.permutation(data.dims)).isel(time=rng.permutation(5))
    if rng.random() < 0.5:
        data.lon.attrs, data.lat.attrs = {"units": "degrees_east"}, {"standard_name": "latitude"}
        data = data.rename(lon="a", lat="b")
    parts = [
        data.isel(time=k) for k in [[slice(None)], [slice(2), slice(2, 5)], range(5)][seed % 3]
    ]
    if rng.random() < 0.6:
        parts = [part.to_dataset("field") for part in parts]
        parts = [part[[name]] for part in parts for name in "uh"] if seed % 2 else parts
    for number, part in enumerate(parts):
        form = rng.choice(["NETCDF3_64BIT", "NETCDF4"])
        part.to_netcdf(f"s{number}.nc", format=form, encoding={"time": {"dtype": "f8"}})

    grid = Grid.from_coordinates(LON, LAT, sphere=True, mask=sea)
    found = states(
        "s*.nc", grid, ("u", "h"), calendar=Calendar.of("2024-02-27", "days"), window=0.5
    )
    assert_array_equal(found, values * sea)


def test_unlabelled_files_are_read_by_position():
    values = np.random.default_rng(0).random((3, 2, 4, 4))
    np.save("s.npy", np.asfortranarray(values))
    with h5py.File("s.h5", "w") as file:
        file.update(u=values[:, 0], h=values[:, 1, None])
    with writing_truth(Path("truth.h5"), ("u", "h")) as add:
        for state in values:
            add(state)
    for path in ("s.npy", "s.h5", "truth.h5"):
        assert_array_equal(states(path, fields=("u", "h"), window=0.1), values)


def test_fields_may_be_named_like_axes():
    series = {name: ("time", [k, k + 3.0]) for k, name in enumerate("xyz")}
    xr.Dataset(series, {"time": [0.0, 1]}).to_netcdf("s.nc")
    assert states("s.nc", Grid(1), "xyz").ravel().tolist() == list(range(6))
    xr.DataArray(SLOPE, {"time": range(4), "x": CENTRES}, name="u").to_netcdf("s.nc")
    assert_array_equal(states("s.nc", Grid(4, length=4), "x")[:, 0], SLOPE)


def test_coordinates_in_plain_hdf5_count():
    with h5py.File("s.h5", "w") as file:
        file.update(h=SLOPE[None, ::-1], x=CENTRES, y=CENTRES[::-1])
    assert_array_equal(states("s.h5")[0, 0], SLOPE)


def test_a_run_goes_on_from_its_own_checkpoint_and_truth(run, lpf):
    words = "model=lorenz96 particles=4 cycles=2 filter=free threads=1"
    assert lpf("simulate", words, "out=twin")[0] == lpf("run", words, "out=first")[0] == 0
    fed = run(words, "truth=twin/truth.h5 initial=first/checkpoint.h5")
    with h5py.File("first/checkpoint.h5") as first, h5py.File("twin/truth.h5") as twin:
        assert_allclose(fed["initial/section"].ravel(), first["states"][:, 0, 20], rtol=1e-6)
        assert_allclose(fed["snapshots/truth"][-1, 0], twin["states"][2], rtol=1e-6)


def test_counters_do_not_turn_a_ring():
    xr.DataArray([[5.0, 6, 7, 8]], {"member": [1], "x": [1, 2, 3, 4]}, name="h").to_netcdf("s.nc")
    assert states("s.nc", Grid(4, length=4), offsets={"h": (0, 0.5)}).tolist() == [[[5, 6, 7, 8]]]


def test_matlab_arrays_are_y_then_x(caplog):
    with h5py.File("s.mat", "w", userblock_size=512) as file:
        file["h"] = np.stack([SLOPE, SLOPE], axis=-1).T
        file["h"].attrs["MATLAB_class"] = np.bytes_("double")
    assert_array_equal(states("s.mat")[1, 0], SLOPE)
    assert "h(y, x, ...)" in caplog.text


def test_variables_are_named_and_entries_picked():
    values = SLOPE + np.arange(12).reshape(2, 3, 2, 1, 1)
    dims = ("time", "number", "level", "y", "x")
    data = xr.Dataset(
        {"a": (dims, values), "b": (dims, -values)}, {"time": [-1.0, 0], "level": [850, 500]}
    )
    data.to_netcdf("s.nc")
    found = states("s.nc:b+a:level=500", fields=("u", "h"), name="initial")
    assert_array_equal(found, np.stack([-values[1, :, 1], values[1, :, 1]], axis=1))
    for path, told in (
        ("s.nc", "truth=FILE:NAME"),
        ("s.nc:a", "level: 2"),
        ("s.nc:a:level=1", "850, 500"),
    ):
        with pytest.raises(InputError, match=told):
            states(path)


def test_another_grid_is_regridded_or_cut_and_the_run_says_so(caplog):
    def save(x, y):
        values = (10 * y[:, None] + x)[None]
        xr.DataArray(values, {"time": [0.0], "y": y, "x": x}, name="h").to_netcdf("s.nc")
        return "s.nc"

    fine = np.arange(8) / 2 + 0.25
    assert_allclose(states(save(fine, fine[::-1]))[0, 0], SLOPE)
    assert "another grid (8 × 8 points), and is regridded" in caplog.text
    assert_array_equal(states(save(np.arange(-2, 7) + 0.5, CENTRES))[0, 0], SLOPE)
    assert "cut out" in caplog.text
    np.save("s.npy", (10 * fine[:, None] + fine)[None])
    assert_allclose(states("s.npy")[0, 0], SLOPE)
    for x, told in ((CENTRES + 2, "does not cover"), (CENTRES * 1000, "same units")):
        with pytest.raises(InputError, match=told):
            states(save(x, CENTRES))


def test_regridding_crosses_the_date_line():
    lon = np.arange(-180.0, 181, 2)
    values = np.cos(np.radians(lon)) * np.ones((1, 4, 1))
    xr.DataArray(values, {"time": [0.0], "lat": LAT, "lon": lon}, name="h").to_netcdf("s.nc")
    wanted = np.arange(175.5, 185)
    found = states("s.nc", Grid.from_coordinates(wanted, LAT, sphere=True))
    assert_allclose(found[0, 0, 2], np.cos(np.radians(wanted)), atol=2e-4)


def test_a_truth_goes_to_the_cycles_by_its_times(caplog):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    dated = {"calendar": Calendar.of("2020-03-01", "days"), "window": 30.4375}
    assert series(months, **dated) == list(range(2, 30))
    assert series(months.delete(5), **dated) == [2, 3, 4]
    assert "no state for cycle 3" in caplog.text
    assert series([0, 0.5, 1, 1.5, 2]) == [0, 2, 4]
    assert series([0, 1, 2], window=0.01) == series(months[:3]) == [0, 1, 2]
    assert caplog.text.count("in turn") == 2
    with pytest.raises(InputError, match=r"no state for cycle 0.*start=2020-06-01"):
        series(months[5:], **dated)


def test_faults_are_named():
    with h5py.File("s.h5", "w") as file:
        file["x"] = np.where(np.arange(80).reshape(5, 16) == 70, np.nan, 1.0)
    with pytest.raises(InputError, match="entry 4"):
        states("s.h5", Grid(16), ("x",))
    with pytest.raises(InputError, match="shape"):
        states("s.h5", Grid(8), ("x",), name="initial")
    xr.DataArray(
        np.ones((1, 2, 4)), {"cycle": [0], "field": ["a", "b"], "x": range(4)}, name="states"
    ).to_netcdf("s.nc")
    with pytest.raises(InputError, match="holds the fields a, b"):
        states("s.nc", Grid(4), ("u", "h"))
    turned = {"lon": (("j", "i"), SLOPE), "lat": (("j", "i"), SLOPE.T)}
    xr.DataArray(SLOPE, turned, ("j", "i"), name="h").to_netcdf("s.nc")
    with pytest.raises(InputError, match="both rows and columns"):
        states("s.nc", Grid.from_coordinates(CENTRES, CENTRES, sphere=True))
