import numpy as np
import pytest
from helpers import ROOT, assert_same, config_of
from scipy import stats
from test_mpi import on_ranks

import lpf_cli
from lpf_cli.engine.priors import Prior
from lpf_cli.experiment.truth import truth_model

MODELS = f"model={ROOT}/tests/user_models.py"
DRIFT = "obs.every=1 obs.sigma=0.5 estimate.drift.mean=0 estimate.drift.sd=1"
FORCING = "model=lorenz96 model.forcing=9 estimate.forcing.mean=7 estimate.forcing.sd=2"


def last(result):
    return result["parameters/mean"][-1], result["parameters/spread"][-1]


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (-np.inf, 2), (0.9, 1.1), (-50, 50)])
def test_a_prior_is_the_truncated_normal_and_keeps_within_its_bounds(low, high):
    prior, z = Prior(1.0, 2.0, low, high), np.linspace(-5, 5, 41)
    law = stats.truncnorm((low - 1) / 2, (high - 1) / 2, 1, 2)
    np.testing.assert_allclose(prior.value(z), law.ppf(stats.norm.cdf(z)), atol=1e-7)
    extremes = prior.value(np.array([-1e3, 1e3]))
    assert low < extremes[0] < extremes[1] < high


@pytest.mark.parametrize("choice", ["filter=etkf filter.inflation=1", "filter=bootstrap"])
def test_the_estimate_is_kalmans_on_a_linear_model(lpf, run, choice):
    words = f"{MODELS}:Drift obs.every=1 obs.sigma=0.5 cycles=25"
    assert lpf("simulate", words, "out=twin")[0] == 0
    step, mean, covariance = np.array([[0.7, 1], [0, 1]]), np.zeros(2), np.eye(2)
    for observed in np.genfromtxt("twin/observations.csv", delimiter=",", names=True)["value"]:
        mean, covariance = step @ mean, step @ covariance @ step.T + np.diag([0.25, 0])
        gain = covariance[0] / (covariance[0, 0] + 0.25)
        mean, covariance = (
            mean + gain * (observed - mean[0]),
            covariance - np.outer(gain, covariance[0]),
        )
    estimate, spread = last(
        run(words, choice, "estimate.drift.mean=0 estimate.drift.sd=1 particles=200")
    )
    exact = np.sqrt(covariance[1, 1])
    assert estimate[0] == pytest.approx(mean[1], abs=0.6 * exact)
    assert spread[0] == pytest.approx(exact, rel=0.25)


@pytest.mark.parametrize("choice", ["filter=pf", "filter=hybrid", "filter=pf jitter=mcmc"])
def test_a_parameter_that_changes_nothing_keeps_its_prior(run, choice):
    result = run(f"{MODELS}:Drift {DRIFT} estimate.idle.sd=3 particles=20 cycles=30", choice)
    assert list(result["parameter"]) == ["drift", "idle"]
    np.testing.assert_allclose(result["parameters/mean"][:, 1], 0, atol=1e-6)
    np.testing.assert_allclose(result["parameters/spread"][:, 1], 3, atol=1e-6)
    assert result["parameters/spread"][-1, 0] < 0.25


@pytest.mark.parametrize(("name", "within"), [("letkf", 0.1), ("lpf", 0.3)])
def test_localized_filters_find_the_forcing(run, name, within):
    result = run(FORCING, f"filter={name} particles=20 cycles=100 seed=5")
    estimate, spread = last(result)
    assert result["parameters/truth"] == [9]
    assert abs(estimate - 9) < min(within, 3 * spread)
    assert spread < within


def test_a_prior_that_excludes_the_truth_gives_way_but_a_bound_does_not(run):
    words = f"{MODELS}:Drift {DRIFT} filter=etkf filter.inflation=1 particles=20 cycles=60"
    assert last(run(words, "estimate.drift.sd=0.15"))[0] == pytest.approx(1, abs=0.25)
    means = run(words, "estimate.drift.max=0.5")["parameters/mean"]
    assert 0.45 < means[-1] <= means.max() < 0.5


def test_without_a_filter_the_prior_stays(run):
    np.testing.assert_allclose(last(run(FORCING, "filter=free cycles=3")), [[7], [2]])


def test_a_model_may_read_its_parameters_from_attributes(run, lpf):
    words = f"{DRIFT} filter=etkf particles=8 cycles=4"
    assert_same(run(f"{MODELS}:Drift", words), run(f"{MODELS}:DriftByAttribute", words))
    _, _, message = lpf(f"run {MODELS}:DriftByAttribute {words} estimate.idle.sd=1 out=result")
    assert "DriftByAttribute.idle did not change" in message
    assert "DriftByAttribute.drift" not in message


def test_an_estimate_resumes_bit_for_bit(run, lpf):
    words = f"{FORCING} filter=letkf particles=10 snapshots.every=3"
    folder = run(words, "cycles=3").path.parent
    assert lpf("resume", folder, "cycles=6")[0] == 0
    assert_same(lpf_cli.load(folder), run(words, "cycles=6"))


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ("model=lorenz96 estimate.forcin.sd=1", "Did you mean 'forcing'"),
        ("model=linear estimate.speed.sd=1", "lists no attribute"),
        ("model=lorenz96 estimate.forcing.sd=1 estimate.forcing.max=7", "outside the bounds"),
        ("model=lorenz96 estimate.forcing.sd=1 particles=3", "particles to 4"),
        ("model=lorenz96 truth_model.dt=0.03", "Make it 0.025"),
    ],
)
def test_what_cannot_work_is_refused_with_the_mend(lpf, words, told):
    status, _, message = lpf("run", words, "cycles=2 out=result")
    assert status == 2
    assert told in message


def test_truth_model_changes_the_truth_alone(run):
    words = "model=lorenz96 filter=free particles=4 cycles=5 model.start_forcing=8"
    imperfect = run(words, "truth_model.forcing=9")
    for name, other in (("truth", "model.forcing=9"), ("mean", "")):
        name = f"snapshots/{name}"
        np.testing.assert_allclose(imperfect[name], run(words, other)[name], atol=1e-12)


def test_a_truth_with_shorter_steps_is_observed_at_the_members_times(run):
    words = "model=lorenz63 filter=etkf particles=10 cycles=3 obs.steps=[5,20]"
    usual, finer = run(words), run(words, "truth_model.dt=0.0025")
    assert 0 < np.abs(finer["snapshots/truth"] - usual["snapshots/truth"]).max() < 0.01
    np.testing.assert_allclose(finer["snapshots/mean"], usual["snapshots/mean"], atol=0.01)


def test_a_finer_truth_is_scored_on_the_members_grid_and_resumes(run, lpf):
    words = "model=kuramoto_sivashinsky model.start_spread=0 filter=free particles=2"
    status, _, message = lpf("run", words, "truth_model.size=256 cycles=1 out=finer")
    assert status == 0
    assert "regridded" in message
    assert lpf("resume finer cycles=2")[0] == 0
    finer = lpf_cli.load("finer")
    assert finer["snapshots/truth"].shape == (2, 1, 1, 128)
    assert 0 < finer["analysis/rmse_mean"].max() < 0.1


def test_a_truth_on_a_larger_domain_is_said_to_be_cropped(lpf):
    _, _, message = lpf("run model=lorenz96 truth_model.size=80 filter=free cycles=1 out=result")
    assert "larger domain" in message


def test_a_finer_shallow_water_truth_takes_whole_steps_for_each_of_the_members():
    config = config_of("model.burn_in=0 truth_model.size=192")
    assert truth_model(config, config.model.build(config.regime)).dt == 0.0005


def test_an_estimate_is_the_same_over_mpi(run):
    pytest.importorskip("mpi4py")
    words = f"{FORCING} truth_model.forcing=10 filter=letkf particles=10 cycles=4"
    process = on_ranks(2, f"run {words} out=ranks")
    assert process.returncode == 0, process.stderr
    np.testing.assert_allclose(last(lpf_cli.load("ranks")), last(run(words)), rtol=1e-9)
