"""Whole runs with observations inside windows, own operators, wild values and hold-outs."""

import csv
import subprocess
from pathlib import Path

import numpy as np
import properscoring
import pytest
from helpers import LPF, SMALL, assert_same
from kalman_reference import root_mean_squares
from loopback_mpi import mpiexec

import lpf_cli
from lpf_cli import load

AVERAGE = """import numpy as np
def h(states, x, interpolate):
    return interpolate("x", x[:, None] + np.array([-1, -0.5, 0, 0.5, 1])).mean(axis=-1)
"""
FILE = "obs=file obs.path=twin/observations.csv"
FROZEN = "model=linear model.speed=0 model.diffusion=0 model.damping=0 model.noise=0"


@pytest.fixture(autouse=True)
def operator_file(in_scratch_folder):
    Path("average.py").write_text(AVERAGE)


def spoil(rows, value):
    """Put a value in some rows of the simulated file, counted as a user counts them."""
    path = Path("twin/observations.csv")
    table = list(csv.reader(path.read_text().splitlines()))
    for row in rows:
        table[row - 1][4] = str(value)
    path.write_text("\n".join(map(",".join, table)))


@pytest.mark.parametrize("name", ["etkf", "bootstrap"])
@pytest.mark.parametrize(
    "observing", ["obs.steps=[1,3]", "obs.steps=[2,4] obs.operator=average.py:h obs.holdout=0.3"]
)
def test_filters_converge_to_the_exact_kalman_answer(name, observing):
    words = f"model.size=4 cycles=3 obs=grid2 obs.every=4 threads=1 filter={name} {observing}"
    few, many = (
        root_mean_squares([*words.split(), f"particles={n}"], range(5, 11)) for n in (30, 480)
    )
    assert (many < [0.12, 0.15, 0.25]).all()
    assert (many[:2] < few[:2] / 2).all()


@pytest.mark.parametrize(
    ("shared", "layout", "reading"),
    [
        (SMALL.replace("obs=grid8", "obs.field=[u,eta]"), "obs=swath obs.dropout=0.2", ""),
        ("model=lorenz96 cycles=9 obs.operator=abs", "obs=random obs.count=2 obs.dropout=0.6", ""),
        (
            "model=linear filter=letkf cycles=5 obs.every=7 obs.operator=average.py:h",
            "obs=random obs.count=5 obs.steps=[1,4,7] obs.relative_sigma=0.1 obs.holdout=0.3",
            "obs.columns.holdout=holdout",
        ),
        ("model=linear cycles=5 obs.every=3 obs.holdout=0.25", "obs=grid8 obs.steps=2", ""),
    ],
)
def test_simulated_files_fed_back_give_the_twin_run(lpf, run, shared, layout, reading):
    assert lpf("simulate", shared, layout, "out=twin")[0] == 0
    fed, twin = run(shared, FILE, reading, "truth=twin/truth.h5"), run(shared, layout)
    # A twin's σ is right by construction, so it need not store what would check it.
    assert set(twin) <= set(fed)
    assert all(name.startswith("innovations/") for name in set(fed) - set(twin))
    for name in twin:
        if not name.startswith(("timing/", "watched/", "site")):
            np.testing.assert_array_equal(fed[name], twin[name], err_msg=name)


def test_without_a_truth_the_scores_are_those_of_the_members_at_the_sites(run):
    members = np.random.default_rng(0).standard_normal((50, 1, 16))
    np.save("start.npy", members)
    Path("o.csv").write_text("cycle,x,value\n1,3,0.5\n1,15.5,-1\n3,3,2")
    result = run(FROZEN, "filter=free obs=file obs.path=o.csv initial=start.npy")
    predicted = np.stack([members[:, 0, 3], members[:, 0, [15, 0]].mean(1)])
    observed = np.array([0.5, -1])
    innovation = observed - predicted.mean(axis=1)
    for name, wanted in {
        "forecast/crps_obs": properscoring.crps_ensemble(observed, predicted).mean(),
        "forecast/innovation_mean": innovation.mean(),
        "forecast/innovation_ratio": np.mean(innovation**2 / (predicted.var(1, ddof=1) + 1)),
        "forecast/predictive_rmse": np.sqrt(np.mean(innovation**2)),
        "forecast/predictive_crps": properscoring.crps_gaussian(
            innovation, 0, np.sqrt(predicted.var(1, ddof=1) + 1)
        ).mean(),
        "watched/observed": observed,
        "watched/analysis_mean": predicted.mean(axis=1),
        "watched/forecast_high": np.quantile(predicted, 0.95, axis=1, method="inverted_cdf"),
    }.items():
        np.testing.assert_allclose(result[name][0], wanted, err_msg=name)
    assert np.isnan(result["watched/observed"][1]).all()
    assert result["snapshots/innovation_count"][-1].ravel()[[3, 4, 15]].tolist() == [2, 0, 1]
    assert result["snapshots/innovation_mean"][-1].ravel()[3] == pytest.approx(innovation[0] + 0.75)
    assert not {"analysis/rb", "analysis/rmse", "snapshots/truth"} & set(result.keys())


@pytest.mark.parametrize(
    "words",
    [
        "filter=etkf particles=100 obs.sigma=0.3",
        "filter=etkf particles=100 obs.sigma=2 obs.steps=[1,2]",
        "filter=pf jitter=none filter.ess=0.2 particles=400 obs.sigma=2 obs.noise=laplace",
    ],
)
def test_a_sound_filter_is_calibrated_on_held_out_sites(run, words):
    result = run("model=linear model.size=8 obs=all obs.every=2 obs.holdout=0.5 cycles=200", words)
    for stage in ("forecast", "analysis"):
        assert result[f"{stage}/holdout_coverage_90"].mean() == pytest.approx(0.9, abs=0.03)
        # A calibrated forecast has a mean CRPS of E|y − y′| / 2, which is a share of its RMSE.
        share = 0.75 / 2**0.5 if "laplace" in words else np.pi**-0.5
        rmse = np.sqrt(np.mean(result[f"{stage}/holdout_rmse"] ** 2))
        assert result[f"{stage}/holdout_crps"].mean() == pytest.approx(share * rmse, rel=0.04)
    assert result["forecast/innovation_ratio"].mean() == pytest.approx(1, abs=0.2)


def test_held_out_and_rejected_values_leave_the_analysis_as_if_they_were_missing(lpf, run):
    lpf("simulate model=linear obs=grid8 cycles=4 obs.holdout=0.25 out=twin")
    lines = Path("twin/observations.csv").read_text().splitlines()
    held = [row for row, line in enumerate(lines, 1) if line.endswith(",1")]
    wild = max(set(range(12, 20)).difference(held))
    spoil([held[0], wild], -999)
    words = f"model=linear filter=letkf {FILE}"
    screened = run(words, "obs.columns.holdout=holdout obs.reject=6")
    strict = run(words, "obs.columns.holdout=holdout obs.reject=0.01")
    spoil(held, -999)
    missing = run(words, "obs.fill_value=-999")
    for name in ("snapshots/mean", "diagnostics/log_evidence", "analysis/innovation_rms"):
        np.testing.assert_allclose(screened[name], missing[name], rtol=1e-10)
    assert screened["diagnostics/rejected"].sum() == 2
    assert screened["analysis/holdout_count"].sum() == strict["analysis/holdout_count"].sum() == 7
    # Of 24 that are not held out, only the wild one escapes the forecast's score.
    assert strict["forecast/predictive_count"].sum() == 23


def test_a_function_from_python_serves_as_the_operator():
    def doubled(states, x, interpolate):
        return 2 * interpolate("x", x)

    shared = {"model": "linear", "filter": "etkf", "cycles": 3}
    own = lpf_cli.run(shared | {"obs": {"operator": doubled, "sigma": 2}, "out": "own"})
    plain = lpf_cli.run(shared | {"out": "plain"})
    np.testing.assert_allclose(own["snapshots/mean"], plain["snapshots/mean"], atol=1e-10)


@pytest.mark.parametrize(
    ("layout", "rows", "value"),
    [
        ("obs=grid8", [77], -999),
        ("obs=grid8", [3], 1e20),
        ("obs=grid1", [9], -999),
        ("obs=grid8", range(2, 160, 2), 9999),
    ],
)
def test_wild_values_are_named_and_the_sound_ones_after_them_are_not(
    lpf, run, caplog, layout, rows, value
):
    lpf("simulate model=linear cycles=20 obs.sigma=0.2 out=twin", layout)
    spoil(rows, value)
    result = run("model=linear filter=letkf", FILE)
    named = [message for message in caplog.messages if "standard deviations" in message]
    assert f"observations.csv, row {int(np.nanmin(result['wild/row']))}: " in "".join(named)
    assert set(result["wild/row"][result["diagnostics/wild"] > 0]) <= set(rows)
    assert len(named) == min(result["diagnostics/wild"].sum(), 5)
    assert len(rows) > 1 or len(named) == 1


@pytest.mark.parametrize(
    ("noise", "filtering"),
    [
        ("obs.noise=student_t obs.dof=2.5", "filter=letkf"),
        ("obs.sigma=0.05", "filter=bootstrap particles=10"),
        ("obs.sigma=0.05", "filter=etkf particles=5"),
    ],
)
def test_heavy_tails_and_lost_filters_raise_no_alarm(lpf, run, noise, filtering):
    lpf("simulate model=lorenz96 cycles=150 out=twin", noise)
    result = run("model=lorenz96", FILE, noise, filtering)
    assert result["diagnostics/wild"].sum() == 0
    assert "student" in noise or np.median(result["forecast/innovation_ratio"]) > 100


@pytest.fixture
def everything(lpf):
    shared = "model=linear obs.every=4 obs.operator=average.py:h"
    lpf("simulate", shared, "obs=grid8 obs.steps=[1,4] obs.dropout=0.3 cycles=9 out=twin")
    spoil([60, 61], -999)
    return f"{shared} {FILE} filter=letkf particles=11 obs.holdout=0.13 obs.reject=5 spinup=0"


def test_verification_survives_a_resume(lpf, run, everything):
    assert lpf("run", everything, "cycles=4 out=part")[0] == 0
    assert lpf("resume part cycles=9 --trust")[0] == 0
    assert_same(load("part"), run(everything))


def test_verification_is_the_same_over_mpi(run, everything):
    pytest.importorskip("mpi4py")
    launcher, environment = mpiexec(3)
    command = [*launcher, *LPF, "run", *everything.split(), "parallel=mpi", "out=ranks"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    alone, ranks = run(everything), load("ranks")
    assert done.stderr.count("standard deviations") == alone["diagnostics/wild"].sum() == 2
    for name in set(alone.keys()) - {"timing/seconds", "field", "phase", "edge"}:
        np.testing.assert_allclose(ranks[name], alone[name], rtol=1e-8, atol=1e-10, err_msg=name)
