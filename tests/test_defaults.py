"""Defaults that adapt: which apply, and what they choose."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same, config_of, experiment_of

import lpf_cli
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.cycle import Experiment
from lpf_cli.filters import adaptive_radius
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.spread import innovations

SCALED = f"model={Path(__file__).parent}/adaptive_models.py:Scaled obs.every=1 particles=12"
L96 = "model=lorenz96 filter=letkf"


@pytest.mark.parametrize(
    "words, inflation",
    [
        (L96, 1.02),
        (f"{L96} model.size=400 particles=20 obs.holdout=0.1 regime=M obs.sigma=1.01", 1.02),
        (f"{L96} truth_model.forcing=9 estimate.forcing.sd=1", 1.02),
        (f"{L96} obs.operator=log_abs filter.inflation=1.3", 1.3),
        (f"{L96} obs.operator=log_abs", "auto"),
        (f"{L96} obs.noise=laplace", "auto"),
        (f"{L96} obs=grid20", "auto"),
        (f"{L96} obs.every=4", "auto"),
        (f"{L96} obs.sigma=0.1", "auto"),
        (f"{L96} particles=7", "auto"),
        (f"{L96} truth_model.forcing=9", "auto"),
        ("model=lorenz96 filter=etkf model.size=400", "auto"),
        (f"{L96} filter=ienks model.size=80 obs=grid40 obs.every=2 obs.noise=laplace", 1.035),
        ("model=kuramoto_sivashinsky filter=letkf", "auto"),
        ("filter=letkf obs=grid32", 1.09),
        ("filter=letkf obs=strip", "auto"),
        (f"{SCALED} filter=transport", "auto"),
    ],
)
def test_tuned_settings_hold_only_where_they_were_tuned(words, inflation):
    assert config_of(words).filter.inflation == inflation


def test_the_paper_keeps_its_settings_and_other_models_jitter_by_their_spread():
    paper = config_of("regime=M obs=strip particles=7")
    assert (paper.filter.regions, paper.filter.alpha, paper.jitter.scale) == (None, 500, 0.003)
    assert config_of("model=lorenz96").jitter.scale == 0.25
    assert config_of(SCALED).jitter.name == "ensemble"
    assert config_of(SCALED, "jitter.scale=0.1").jitter.name == "roughening"
    assert config_of(SCALED, "jitter=mcmc").jitter.name == "mcmc"


def test_a_saved_config_keeps_its_numbers_away_from_the_tuned_set_up(tmp_path):
    (tmp_path / "old.yaml").write_text(to_yaml(config_of(L96)))
    assert config_of("--config old.yaml obs.every=4").filter == config_of(L96).filter


def test_blocks_stay_small_beside_a_radius_that_the_user_gives():
    setup = experiment_of(L96, "particles=400 filter.radius=8").setup
    assert (setup.filter.regions, setup.filter.adapted) == (10, {"inflation"})


@pytest.mark.parametrize("members, sites", [(30, 8), (8, 30)])
@pytest.mark.parametrize("truly", [1.0, 1.5])
def test_the_excess_measures_how_much_too_narrow_the_ensemble_is(members, sites, truly):
    rng, draws = np.random.default_rng(members), 4000
    predicted, taper = 0.7 * rng.standard_normal((members, sites)), rng.random(sites)
    anomalies = (predicted - predicted.mean(axis=0)) / np.sqrt(members - 1)
    errors = np.sqrt(truly) * rng.standard_normal((draws, members)) @ anomalies
    observed = predicted.mean(axis=0) + errors + rng.standard_normal((draws, sites))
    seen = LocalObservations(1, 0.0, *[None] * 3, np.tile(taper, (draws, 1)), *[None] * 3)
    vars(seen).update(
        predicted=np.tile(predicted, (draws, 1, 1)), observed=observed, sigma=np.ones(sites)
    )
    found = innovations.evidence(seen)

    covariance = anomalies.T @ anomalies
    gain = covariance @ np.linalg.inv(covariance + np.diag(1 / taper))
    assert found.freedom[0] == pytest.approx(np.trace(gain))
    assert np.mean(found.excess / found.information) == pytest.approx(truly - 1, abs=0.08)


@pytest.mark.parametrize("length", [1.5, 6.0])
def test_the_correlation_length_of_a_gaussian_field(length):
    distance = np.subtract.outer(np.arange(60), np.arange(60))
    covariance = np.exp(-0.5 * (distance / length) ** 2)
    members = np.random.default_rng(0).multivariate_normal(np.zeros(60), covariance, 400)
    found = adaptive_radius.correlation_length(members[:, :-1], members[:, 1:])
    assert found == pytest.approx(length, rel=0.1)


@pytest.mark.parametrize("name", ["letkf", "hybrid", "transport", "lpf"])
def test_units_change_nothing(run, name):
    def relative_error(unit):
        result = run(SCALED, f"filter={name} model.unit={unit} obs.sigma={0.3 * unit} cycles=4")
        return result["analysis/rmse_mean"] / unit

    for unit in (1e-14, 1e6):
        np.testing.assert_allclose(relative_error(unit), relative_error(1.0), rtol=1e-4)


def test_a_lost_filter_widens_and_finds_the_observations_again():
    def last_error(words):
        start = experiment_of(L96, "particles=10 filter.regions=10", words)
        elsewhere = start.last._replace(truth=np.roll(start.last.truth, 17))
        experiment = Experiment(start.setup, elsewhere)
        return [experiment.step()[0] for _ in range(50)][-1]["analysis/rmse_mean"]

    assert last_error("") < 0.6
    assert last_error("filter.inflation=1.02") > 2


def test_one_wild_value_widens_nothing():
    experiment = experiment_of(L96, "particles=10")
    window = experiment.forecast()[0]
    observed = window.observations.observed + 1e6 * (np.arange(40) == 3)
    wild = replace(window, observations=replace(window.observations, observed=observed))
    assert experiment.adapter.adapt(wild, {}).window.allowance.inflation.max() < 1.01


def test_what_nothing_observes_is_left_alone(run):
    # The truth is far more vigorous than the members, so the inflation never ends.
    words = "filter=letkf truth_model.unit=5 obs=grid1 obs.sigma=0.3 filter.radius=3 cycles=40"
    result = run(SCALED, words)
    inflation, still = result["diagnostics/inflation"], result["analysis/spread"][:, 0]
    assert inflation.mean(axis=0).max() > 1.2
    assert (inflation[:, [0, -1]] == 1).all()  # The one site is in the middle.
    assert still[-1] <= still[0]


def test_a_calibrated_filter_stays_near_the_one_without_inflation(run):
    words = "model=linear particles=200 cycles=80 filter="
    adaptive, plain = run(f"{words}letkf"), run(f"{words}etkf")
    for score, within in (("rmse_mean", 0.02), ("spread", 0.05)):
        expected = plain.time_mean(f"analysis/{score}")
        assert adaptive.time_mean(f"analysis/{score}") == pytest.approx(expected, rel=within)


def test_the_choices_are_stored_and_survive_a_resume(run, lpf):
    words = f"{L96} particles=14 model.start_spread=null snapshots.every=1 cycles="
    whole, part = run(f"{words}12"), run(f"{words}8")
    assert lpf("resume", part.path.parent, "cycles=12")[0] == 0
    assert_same(whole, lpf_cli.load(part.path))
    assert whole["diagnostics/radius"][-1, 0] > whole["diagnostics/radius"][0, 0]
    assert whole.config["filter"]["regions"] == whole["diagnostics/inflation"].shape[1] == 20


@pytest.mark.parametrize(
    "words, said",
    [("1e-5", "next to nothing"), ("1e5", "all but exact"), ("1", ""), ("1e5 obs.sigma=1", "")],
)
def test_an_absurd_default_sigma_is_named(caplog, words, said):
    experiment_of(SCALED, f"filter=free model.unit={words}")
    assert len(caplog.messages) == bool(said)
    assert said in caplog.text


def test_a_member_about_to_blow_up_leaves_the_radius_a_number():
    members = np.random.default_rng(0).standard_normal((20, 9))
    first, second = members[:, :-1], members[:, :-1] + 0.3 * members[:, 1:]
    sound = adaptive_radius.correlation_length(first[:, 1:], second[:, 1:])
    first[0, 0] = second[0, 0] = 1e200
    assert adaptive_radius.correlation_length(first, second) == pytest.approx(sound)
    assert adaptive_radius.supported(lpf_cli.Grid(8), 20, 5, np.array([np.nan, 4])) == 2.5


@pytest.mark.parametrize(
    ("words", "lag"),
    [
        ("model=lorenz96 obs=grid8", 2),
        ("model.size=16 model.burn_in=4 obs=grid4", 1),
        ("model=lorenz96 obs=grid8 filter.iterations=0", 0),
    ],
)
def test_the_lag_suits_the_grid(run, words, lag):
    assert run(words, "filter=hybrid particles=8 cycles=1").config["filter"]["lag"] == lag
