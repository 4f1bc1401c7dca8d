import numpy as np
import pytest
from helpers import SMALL, assert_same, experiment_of
from kalman_reference import errors, kalman_update, root_mean_squares
from scipy.special import softmax

from lpf_cli.filters.roughening import Outcome, Tempering, temper_blocks
from lpf_cli.filters.steering import steer
from lpf_cli.results.summary import notes

TINY = ["model.size=4", "cycles=3"]
PLAIN_KALMAN = "filter.inflation=1 filter.obs_inflation=1 filter.relaxation=0"


def first_window(experiment):
    noise, truth, *_ = experiment._forecast(1)
    return experiment._observe(1, noise, experiment.weights, truth)


@pytest.mark.parametrize("jitter", ["roughening", "mcmc", "none"])
def test_lpf_with_one_region_is_the_pf(run, jitter):
    words = f"{SMALL} jitter={jitter}"
    assert_same(run(words, "filter=lpf filter.regions=1"), run(words, "filter=pf"))


@pytest.mark.parametrize(
    "choice",
    ["filter.regions=9 filter.merge=vorticity", "jitter=mcmc", "filter=letkf", "filter=hybrid"],
)
def test_threads_change_nothing(run, choice):
    words = f"model.size=128 model.burn_in=50 obs=grid4 particles=7 cycles=2 {choice}"
    assert_same(run(words, "threads=1"), run(words, "threads=2"))


def test_truth_ignores_the_filter_the_ensemble_and_the_observations(run):
    truth = run(SMALL).snapshot("truth")
    for other in ("filter=free", "particles=3", "obs=strip", "obs.every=20 cycles=3"):
        np.testing.assert_array_equal(run(SMALL, other).snapshot("truth"), truth)
    assert not np.allclose(run(SMALL, "seed=1").snapshot("truth"), truth)


def test_weights_are_carried_until_the_ess_falls():
    experiment = experiment_of("model=linear obs.sigma=30 particles=30")
    total = np.zeros(30)
    for cycle in (1, 2, 3):
        assert not experiment.step()[0]["diagnostics/tempering_steps"].any()
        seen = experiment.setup.observer.at(cycle, experiment.truth)
        total -= 0.5 * np.sum(((seen.observed - experiment.states[:, 0]) / 30) ** 2, axis=1)
    np.testing.assert_allclose(experiment.weights.normalised, softmax(total))


def test_tempering_ends_at_its_bound_and_says_so(run):
    result = run(SMALL, "obs.sigma=1e-4 filter.max_stages=3")
    assert result["diagnostics/tempering_steps"].max() == 3
    assert any("bound of 3 stages" in note for note in notes(result))


@pytest.mark.parametrize(
    "extreme", ["obs.sigma=1e-4", "obs.sigma=100", "particles=2", "jitter=none"]
)
@pytest.mark.parametrize("name", ["lpf", "pf", "letkf", "hybrid"])
def test_extreme_settings_finish_with_finite_scores(run, name, extreme):
    result = run(SMALL, f"filter={name}", extreme)
    assert all(np.isfinite(result[f"analysis/{s}"]).all() for s in ("emre", "rb", "res", "crps"))


def test_quadratic_shortcut_equals_roughening_the_values():
    """Student's t with countless degrees of freedom is Gaussian, but takes the general path."""
    experiment = experiment_of(SMALL, "model.precision=float64")
    window, chosen = first_window(experiment), experiment.setup.filter
    data = chosen.local_data(window.observations, window.values)
    basis, seeds = window.observations.sites.roughening_basis(), np.arange(4, dtype=np.uint32)
    outcomes = []
    for law in (data.law, data.law._replace(noise=2, dof=1e14)):
        out, rule = Outcome.untouched(4, 10, 50), Tempering(8.0, 200, False, False)
        temper_blocks(0, 4, data._replace(law=law), basis, 0.01, np.zeros(10), rule, seeds, out)
        outcomes.append(out)
    assert outcomes[0].stages.min() > 2
    for shortcut, general in zip(*outcomes, strict=True):
        np.testing.assert_allclose(shortcut, general, rtol=1e-8)


@pytest.mark.parametrize(
    "choice",
    ["filter=bootstrap", "filter=pf jitter=mcmc jitter.stop=fixed jitter.rho=0.7 jitter.moves=2"],
)
def test_particle_filters_converge_to_kalman_at_the_monte_carlo_rate(choice):
    few, many = (
        root_mean_squares([*TINY, *choice.split(), f"particles={count}"], range(12))
        for count in (50, 3200)
    )
    np.testing.assert_allclose(np.log(many / few) / np.log(64), -0.5, atol=0.17)


def test_fixed_length_mcmc_leaves_the_gaussian_posterior_invariant():
    """So many long moves would take the particles to whatever law the moves really keep."""
    moves = ["jitter=mcmc", "jitter.stop=fixed", "jitter.rho=0.6", "jitter.moves=40"]
    found = errors([*TINY, "cycles=1", "filter=pf", "obs.sigma=0.4", "particles=20000", *moves])
    assert np.abs(found.mean).max() < 0.06
    assert np.abs(found.variance).max() < 0.06


def test_outside_observations_that_follow_give_each_block_the_global_target():
    words = [
        *TINY,
        "cycles=1",
        "particles=20000",
        "obs.sigma=0.5",
        "jitter=none",
        "filter.regions=4",
    ]
    words += ["filter.taper=exponential", "filter.alpha=0", "filter.halo=0"]
    follow, fixed = (errors([*words, f"filter.outside={way}"]) for way in ("follow", "fixed"))
    assert np.abs(follow.variance).max() < 0.1 < np.abs(fixed.variance).max()


@pytest.mark.parametrize(
    "choice",
    [
        "filter=etkf",
        "filter=etkf filter.rotation=true",
        "filter=letkf filter.taper=exponential filter.alpha=0",
    ],
)
def test_ensemble_kalman_filters_make_the_kalman_update(choice):
    experiment = experiment_of(
        "model=linear obs=random obs.count=7 particles=12", choice, PLAIN_KALMAN
    )
    window = first_window(experiment)
    seen, prior = window.observations, window.forecast[:, 0].copy()
    h = seen.sites.values(np.eye(16)[:, None]).T
    mean, covariance, _ = kalman_update(
        prior.mean(0), np.cov(prior.T), h, seen.observed, seen.sigma
    )
    posterior = experiment.setup.filter.analyse(window).states[:, 0]
    np.testing.assert_allclose(posterior.mean(axis=0), mean, atol=1e-12)
    np.testing.assert_allclose(np.cov(posterior.T), covariance, atol=1e-12)


def test_inflation_and_relaxation_set_the_spread(run):
    def spread(words):
        return run("model=linear cycles=1", words).snapshot("spread")

    prior, plain = spread("filter=free"), spread(f"filter=letkf {PLAIN_KALMAN}")
    np.testing.assert_allclose(
        spread(f"filter=letkf {PLAIN_KALMAN} filter.inflation=1.3"), 1.3 * plain
    )
    relaxed = spread(f"filter=letkf {PLAIN_KALMAN} filter.relaxation=0.25")
    np.testing.assert_allclose(relaxed, 0.25 * prior + 0.75 * plain)


def test_hybrid_steps_share_the_likelihood_without_loss_or_double_counting():
    words = [*TINY, "cycles=1", "particles=600", "filter=hybrid", "filter.regions=1"]
    found = [errors([*words, "filter.steering=0", "filter.ess=0.6", f"seed={k}"]) for k in range(4)]
    assert np.abs(np.mean([each.variance for each in found])) < 0.06
    assert np.abs([each.mean for each in found]).mean() < 0.08


def test_hybrid_takes_a_real_particle_step(run):
    """Under y = x², an ensemble centred on zero tells a Kalman step nothing about its spread."""
    words = "model=linear model.size=4 obs.operator=square obs.sigma=3 cycles=1 particles=400"
    result = run(words, "filter=hybrid filter.regions=1 filter.steering=0 filter.ess=0.3")
    exact = run(words, "filter=bootstrap particles=20000").snapshot("spread")
    assert result["diagnostics/particle_share"].min() == 1
    np.testing.assert_allclose(result.snapshot("spread"), exact, rtol=0.1)


def test_steering_draws_each_member_from_its_own_posterior_of_the_noise():
    experiment = experiment_of(
        "model=linear model.size=4 particles=4000 filter=hybrid filter.steering=2"
    )
    experiment.states[:] = 0.5
    window = first_window(experiment)
    seen, prior = window.observations, window.forecast[:, 0].copy()
    sigma = seen.sigma * experiment.setup.config.filter.steering_inflation
    mean, covariance, _ = kalman_update(
        prior.mean(0), np.cov(prior.T), np.eye(4), seen.observed, sigma
    )
    steer(experiment.context, window, experiment.setup.filter.steering)
    np.testing.assert_allclose(window.forecast[:, 0].mean(axis=0), mean, atol=0.02)
    np.testing.assert_allclose(np.cov(window.forecast[:, 0].T), covariance, atol=0.015)


def test_localization_is_what_lets_particles_track_lorenz96(run):
    words = "model=lorenz96 particles=40 cycles=600 seed=5"
    error = {
        name: run(words, f"filter={name}").time_mean("analysis/rmse_mean")[0]
        for name in ("lpf", "pf")
    }
    assert error["lpf"] < 0.6
    assert error["pf"] > 0.8


def test_letkf_matches_the_published_lorenz96_score(run):
    result = run(
        "model=lorenz96 filter=letkf particles=20 cycles=3000 spinup=400 snapshots.every=0"
    )
    assert result.time_mean("analysis/rmse_mean")[0] == pytest.approx(0.198, abs=0.02)


def test_papers_experiment_beats_no_assimilation_at_full_size(run):
    free, local = (run(f"filter={name}") for name in ("free", "lpf"))
    rmse = local.time_mean("analysis/rmse")[2]
    assert 0.11 < rmse < min(0.21, 0.65 * free.time_mean("analysis/rmse")[2])
    assert any("collapsed" in note for note in notes(local))
    assert not any("collapsed" in note for note in notes(free))
