import h5py
import numpy as np
import pytest
from helpers import DATA

import lpf_cli
from lpf_cli.results.summary import notes

LINEAR = "model=linear filter=etkf particles=10 threads=1"


def rewritten(result, **series):
    with h5py.File(result.path, "r+") as file:
        for name, values in series.items():
            file[f"analysis/{name}"][:, 0] = values
    return lpf_cli.load(result.path)


def test_a_lost_filter_that_crosses_the_truth_still_reads_as_collapsed(run):
    error = np.tile([5.0, 5.0, 5.0, 0.1], 2)
    stored = 1.1**0.5 * 0.4 / error
    assert stored.mean() > 1
    result = rewritten(run(LINEAR, "cycles=8"), rmse_mean=error, spread=0.4, spread_error=stored)
    expected = 1.1**0.5 * 0.4 / np.sqrt(np.mean(error**2))
    assert result.time_mean("analysis/spread_error")[0] == pytest.approx(expected)
    assert "collapsed" in " ".join(notes(result))


def test_relative_errors_survive_a_truth_that_passes_through_zero(run):
    size = np.array([2, 1e-9, 0, 2.0])
    with np.errstate(divide="ignore"):
        result = rewritten(run(LINEAR, "cycles=4"), rmse_mean=0.1, rb=0.1 / size, emre=0.2 / size)
    assert result.time_mean("analysis/rb", 0)[0] == pytest.approx(0.1 / size.mean())
    assert result.time_mean("analysis/emre", 0)[0] == pytest.approx(0.2 / size[size > 0].mean())
    steady = rewritten(result, rb=[0.1, 0.2, 0.1, 0.3])
    assert steady.time_mean("analysis/rb", 0)[0] == pytest.approx(0.175)
    exact = rewritten(result, rmse_mean=0, rb=0)
    assert exact.time_mean("analysis/rb")[0] == 0


def test_an_old_result_gets_the_ratio_of_time_means():
    old = lpf_cli.load(DATA / "format1")
    spread, error = (np.mean(old[f"analysis/{n}"] ** 2, axis=0) for n in ("spread", "rmse_mean"))
    expected = np.sqrt((1 + 1 / old.config["particles"]) * spread / error)
    np.testing.assert_allclose(old.time_mean("analysis/spread_error", 0), expected)


def test_each_variable_is_averaged_along_its_own_time_axis(run):
    result = run(LINEAR, "cycles=12 obs.every=4 snapshots.every=3 trace.every=1")
    assert list(result["snapshot"]) == [1, 3, 6, 9, 12]
    for name, late in (("spectra/error", 3), ("snapshots/mean", 3), ("trace/rb", 24), ("time", 6)):
        np.testing.assert_allclose(result.time_mean(name), result[name][late:].mean(axis=0))
    for name in ("initial/truth", "x", "field"):
        with pytest.raises(lpf_cli.InputError, match="does not vary in time"):
            result.time_mean(name)
