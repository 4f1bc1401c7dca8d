"""The analysis's scores at observations that were made before the window's end."""

from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, experiment_of

USERS = f"{ROOT}/tests/user_filters.py"
LORENZ = "model=lorenz96 obs.every=5 obs.steps=[1] obs.holdout=0.2 threads=1"
LOCAL = "filter.regions=20 filter.radius=10"
LINEAR = "model=linear model.size=8 obs.every=4 obs.steps=[1,2,4] obs.holdout=0.25 threads=1"
CODE = """import lpf_cli
def h(states, x, interpolate):
    return interpolate("x", x) * 2 + interpolate("x", x + 1)
class Fixed(lpf_cli.Filter):
    def update(self, states, seen, rng):
        return states + [0.5] * 8
"""


@pytest.fixture(autouse=True)
def users_code(in_scratch_folder):
    Path("mine.py").write_text(CODE)


@pytest.mark.parametrize(
    "words",
    [
        "filter=etkf filter.inflation=1 particles=12",
        "filter=etkf filter.inflation=1 filter.rotation=false particles=300",
        "filter=etkf filter.inflation=1 particles=12 obs.operator=mine.py:h",
        "filter=ienks filter.inflation=1 filter.regions=1 model.noise=0 particles=12",
        f"filter={USERS}:Etkf particles=12",
        f"filter={USERS}:EtkfByUpdate particles=12",
    ],
)
def test_the_scores_are_those_of_kalmans_update_of_the_values_at_the_sites(words):
    experiment = experiment_of(LINEAR, words)
    window, _ = experiment.forecast()
    seen, mean, covariance = window.observations, window.values.mean(0), np.cov(window.values.T)
    held, used = seen.network.held, ~seen.network.held
    total = covariance[used][:, used] + np.diag(seen.sigma[used] ** 2)
    mean = mean + covariance[:, used] @ np.linalg.solve(total, (seen.observed - mean)[used])
    exact = np.sqrt(np.mean((seen.observed - mean)[held] ** 2))
    assert experiment.step()[0]["analysis/holdout_rmse"][0] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("name", ["Reversing", "ReversingByUpdate"])
def test_values_follow_their_members_through_overlapping_blocks(name):
    experiment = experiment_of(LINEAR, f"filter={USERS}:{name} filter.regions=4 filter.overlap=0.4")
    window, _ = experiment.forecast()
    experiment.engine.trail = trail = experiment._trail(window, None)
    np.testing.assert_allclose(trail.values(experiment.analyse(window).states), window.values[::-1])


@pytest.mark.parametrize(
    "words",
    [
        f"{LORENZ} filter=letkf particles=30",
        f"{LORENZ} filter=ienks particles=30",
        f"{LINEAR} obs.steps=[1] obs.sigma=0.3 filter=transport",
        f"{LORENZ} filter=lpf jitter=roughening particles=100",
        f"{LORENZ} filter=pf jitter=roughening model.size=10 particles=300",
        f"{LORENZ} filter={USERS}:Etkf filter.inflation=1.06 particles=30 {LOCAL}",
        f"{LORENZ} filter={USERS}:EtkfByUpdate particles=30 {LOCAL}",
        f"{LINEAR} obs.steps=[1] obs.sigma=0.7 filter=pf jitter=mcmc jitter.rho=0.7 particles=100",
        f"{LINEAR} obs.steps=[1] obs.sigma=0.3 filter=hybrid",
    ],
)
def test_the_analysis_beats_the_forecast_on_held_out_sites(run, words):
    result = run(words, "cycles=40 spinup=5")
    assert result.time_mean("analysis/holdout_crps") < result.time_mean("forecast/holdout_crps")


def test_a_filter_that_takes_no_further_variables_is_scored_by_regression():
    experiment = experiment_of(LINEAR, "obs.steps=[1] filter=mine.py:Fixed")
    window, _ = experiment.forecast()
    seen, then = window.observations, window.values.T
    slopes = [np.polyfit(*pair, 1)[0] for pair in zip(window.forecast[:, 0].T, then, strict=True)]
    error = (seen.observed - then.mean(axis=1) - 0.5 * np.array(slopes))[seen.network.held]
    assert experiment.step()[0]["analysis/holdout_rmse"] == pytest.approx(np.mean(error**2) ** 0.5)


@pytest.mark.parametrize("name", [f"{USERS}:Remembering", "hybrid"])
def test_scoring_changes_neither_the_analysis_nor_a_filters_memory(lpf, name):
    shared = "model=linear obs.every=4 cycles=4"
    lpf("simulate", shared, "obs.steps=[1,3] out=twin")
    words = f"{shared} obs=file obs.path=twin/observations.csv filter={name}"
    scored, unscored = experiment_of(words), experiment_of(words, "truth=twin/truth.h5")
    for _ in range(4):
        assert "analysis/innovation_rms" in scored.step()[0].keys() - unscored.step()[0].keys()
    np.testing.assert_array_equal(scored.last.states, unscored.last.states)
