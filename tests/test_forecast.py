import shutil

import h5py
import numpy as np
import pytest
from helpers import ROOT, assert_same

import lpf_cli

LINEAR = "model=linear model.size=4 particles=12 snapshots.every=1"


def test_a_forecast_of_a_free_run_is_that_run_extended(lpf, run):
    first = run(LINEAR, "filter=free cycles=3").path.parent
    assert lpf("forecast", first, "cycles=2 out=a")[0] == lpf("forecast a cycles=2 out=b")[0] == 0
    longer = run(LINEAR, "filter=free cycles=7")
    for name in ("time", "snapshots/mean", "snapshots/truth", "analysis/rmse_mean"):
        joined = np.concatenate([lpf_cli.load(folder)[name] for folder in "ab"])
        np.testing.assert_array_equal(joined, longer[name][3:], err_msg=name)


def test_a_forecast_starts_from_the_analysis_with_its_weights(lpf, run):
    words = f"{LINEAR} filter=pf obs.sigma=20"
    first = run(words, "cycles=3").path.parent
    assert lpf("forecast", first, "cycles=1 snapshots.members=true out=a")[0] == 0
    ahead = lpf_cli.load("a")
    np.testing.assert_array_equal(
        ahead["forecast/crps_domain"], run(words, "cycles=4")["forecast/crps_domain"][3:]
    )
    with h5py.File(first / "checkpoint.h5") as file:
        weights = np.exp(file["log_weights"][...])
    assert weights.std() > 0
    mean = np.average(ahead.snapshot("members"), axis=0, weights=weights)
    np.testing.assert_allclose(ahead.snapshot("mean"), mean, atol=1e-6)
    assert not ahead["diagnostics/observations"].any()


def test_a_forecast_outlives_its_run_and_moves_resumes_and_is_read(lpf, run, tmp_path):
    first = run(LINEAR, "filter=etkf cycles=2").path.parent
    lpf("forecast", first, "cycles=4 out=whole")
    lpf("forecast", first, "cycles=2 out=part")
    shutil.rmtree(first)
    (tmp_path / "part").rename("moved")
    assert lpf("resume moved cycles=4")[0] == 0
    assert_same(lpf_cli.load("moved"), lpf_cli.load("whole"))
    status, _, message = lpf("summary moved")
    assert (status, message) == (0, "")
    assert lpf("plot moved --only scores")[0] == 0


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("r out=a", "how far"),
        ("r cycles=0 out=a", "cycles"),
        ("r cycles=2 particles=3 out=a", "cannot change 'particles'"),
        ("r cycles=2 out=r overwrite=true --trust", "its own run"),
        ("r cycles=2 out=a", "--trust"),
        ("nowhere cycles=2 out=a", "holds no run"),
    ],
)
def test_a_bad_forecast_is_refused_and_writes_nothing(lpf, tmp_path, words, told):
    lpf(f"run model={ROOT}/tests/user_models.py:Plate filter=free cycles=1 out=r")
    status, _, message = lpf("forecast", words)
    assert (status, told in message) == (2, True)
    assert not (tmp_path / "a").exists()
    assert lpf_cli.load("r").cycles == 1


def test_a_checkpoint_as_the_initial_ensemble_of_a_twin_is_remarked_on(lpf, run):
    checkpoint = run(LINEAR, "filter=free cycles=1").path.with_name("checkpoint.h5")
    assert "lpf forecast" in lpf("run", LINEAR, f"filter=free cycles=1 initial={checkpoint}")[2]
