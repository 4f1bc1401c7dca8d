from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL, assert_same, experiment_of
from kalman_reference import errors, kalman_update, root_mean_squares
from scipy.special import softmax

from lpf_cli.filters.kalman.ensemble_space import as_transform, shift_and_factors, shift_and_root
from lpf_cli.filters.particle.roughening import Roughening
from lpf_cli.results.summary import notes

TINY = ["model.size=4", "cycles=3"]
PLAIN_KALMAN = "filter.inflation=1 filter.obs_inflation=1 filter.relaxation=0"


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
    for _ in range(3):
        window, _ = experiment.forecast()
        assert not experiment.step()[0]["diagnostics/tempering_steps"].any()
        innovation = window.observations.observed - window.forecast[:, 0]
        total -= 0.5 * np.sum((innovation / 30) ** 2, axis=1)
    np.testing.assert_allclose(softmax(experiment.last.log_weights), softmax(total))


def test_weights_that_are_reset_without_resampling_are_reported(run):
    result = run("model=linear filter.regions=16 obs.sigma=4 cycles=10")
    idle = ~result["diagnostics/tempering_steps"].any(axis=1)
    dropped = idle & (result["diagnostics/ess"] < 0.8 * 50)
    assert dropped.any()
    np.testing.assert_array_equal(result["diagnostics/weights_dropped"], dropped)
    assert any("weights" in note for note in notes(result))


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


@pytest.mark.parametrize("law", ["obs.noise=gaussian", "obs.noise=laplace", "obs.operator=square"])
def test_roughened_particles_know_the_likelihood_of_their_states(law):
    """It is tracked at the sites alone, by a shortcut where the law allows one."""
    experiment = experiment_of(SMALL, "model.precision=float64 filter=pf obs=random", law)
    (window, _), engine, tracked = experiment.forecast(), experiment.engine, []

    def temper(seen, make_particles):
        particles = make_particles(seen.taper, seen.log_likelihood(seen.predicted))
        for parents in ([0, 0, 2, 2, 2, 5, 6, 6, 8, 0], [1, 1, 1, 3, 3, 3, 6, 7, 9, 9]):
            particles.renew(np.array([0]), np.array([parents]), np.ones(1))
        tracked.append(particles.log_likelihood[0])
        return particles

    states = Roughening(scale=0.05).analyse(window, engine, temper).states
    observations = window.observations
    expected = observations.log_likelihoods(observations.sites.values(states))
    np.testing.assert_allclose(tracked[0], expected, rtol=1e-10)
    assert len(set(expected)) == 10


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
        "particles=8000",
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
        "filter=etkf particles=120",
        "filter=letkf filter.taper=exponential filter.alpha=0",
    ],
)
def test_ensemble_kalman_filters_make_the_kalman_update(choice):
    experiment = experiment_of(
        "model=linear obs=random obs.count=7 particles=12", choice, PLAIN_KALMAN
    )
    window, _ = experiment.forecast()
    seen, prior = window.observations, window.forecast[:, 0].copy()
    h = seen.sites.values(np.eye(16)[:, None]).T
    mean, covariance, _ = kalman_update(
        prior.mean(0), np.cov(prior.T), h, seen.observed, seen.sigma
    )
    posterior = experiment.analyse(window).states[:, 0]
    np.testing.assert_allclose(posterior.mean(axis=0), mean, atol=1e-12)
    np.testing.assert_allclose(np.cov(posterior.T), covariance, atol=1e-12)


def exact_kalman_mean(members, observed, sigma):
    """In rational arithmetic, one observation of the leading variables at a time."""
    members = np.vectorize(Fraction)(members)
    mean = members.sum(axis=0) / len(members)
    covariance = (members - mean).T @ (members - mean) / (len(members) - 1)
    for k, (value, error) in enumerate(zip(observed, sigma, strict=True)):
        gain = covariance[k] / (covariance[k, k] + Fraction(error) ** 2)
        mean = mean + gain * (Fraction(value) - mean[k])
        covariance = covariance - np.outer(gain, covariance[k])
    return mean.astype(float)


@pytest.mark.parametrize("sites", [4, 9])
@pytest.mark.parametrize("smallest", [1e-2, 1e-5, 1e-9, 1e-12])
def test_the_kalman_update_is_right_whatever_the_range_of_sigma(smallest, sites):
    rng = np.random.default_rng(sites)
    members, observed = rng.standard_normal((7, 10)), rng.standard_normal(sites)
    sigma = rng.permutation([smallest, smallest**0.5, *np.ones(sites - 2)])
    mean, scale = members[:, :sites].mean(axis=0), 1 / (sigma * np.sqrt(6))
    whitened = ((members[:, :sites] - mean) * scale)[None], ((observed - mean) * scale)[None]
    shift, left, right = shift_and_factors(*whitened)
    for update in (shift_and_root(*whitened), (shift, np.eye(7) + left @ right)):
        found = (as_transform(*update)[0] @ members).mean(axis=0)
        np.testing.assert_allclose(found, exact_kalman_mean(members, observed, sigma), atol=1e-7)


def with_one_gauge(run, choice):
    rows = "".join(f"{cycle},0.5,0.5,1.5\n" for cycle in range(1, 21))
    Path("gauge.csv").write_text(f"cycle,x,y,value\n{rows}")
    return run("model.size=32 model.burn_in=100 particles=12 obs=file obs.path=gauge.csv", choice)


@pytest.mark.parametrize(
    "choice",
    ["filter=letkf filter.regions=256 filter.alpha=25 filter.inflation=1.1", "filter=hybrid"],
)
def test_one_gauge_does_not_inflate_the_rest_of_the_domain(run, choice):
    free, local = (with_one_gauge(run, c)["analysis/spread"][-1] for c in ("filter=free", choice))
    np.testing.assert_array_less(local, 1.15 * free)


def test_adaptive_inflation_leaves_blocks_far_from_one_gauge_alone(run):
    result = with_one_gauge(run, "filter=letkf")
    west, east, south, north = result["blocks/bounds"].T
    gaps = np.maximum([west - 15.5, south - 15.5], [15.5 - east, 15.5 - north]).clip(0)
    far = np.hypot(*gaps) > result["diagnostics/radius"][:, :1]
    assert far.any()
    np.testing.assert_array_equal(result["diagnostics/inflation"][far], 1)
    assert result["diagnostics/inflation"].max() > 1


@pytest.mark.parametrize("name", ["lpf", "letkf", "hybrid"])
def test_default_blocks_suit_a_model_without_space(run, name):
    assert run(f"model=lorenz63 filter={name} cycles=2").config["filter"]["regions"] == 1


def test_inflation_and_relaxation_set_the_spread(run):
    def spread(words):
        return run("model=linear cycles=1", words).snapshot("spread")

    prior, plain = spread("filter=free"), spread(f"filter=letkf {PLAIN_KALMAN}")
    np.testing.assert_allclose(
        spread(f"filter=letkf {PLAIN_KALMAN} filter.inflation=1.3"), 1.3 * plain
    )
    relaxed = spread(f"filter=letkf {PLAIN_KALMAN} filter.relaxation=0.25")
    np.testing.assert_allclose(relaxed, 0.25 * prior + 0.75 * plain)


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
        "model=lorenz96 filter=letkf particles=20 cycles=1400 spinup=400 snapshots.every=0"
    )
    assert result.time_mean("analysis/rmse_mean")[0] == pytest.approx(0.198, abs=0.02)


def test_papers_experiment_beats_no_assimilation_at_full_size(run):
    free, local = (run(f"filter={name}") for name in ("free", "lpf"))
    rmse = local.time_mean("analysis/rmse")[2]
    assert 0.11 < rmse < min(0.21, 0.65 * free.time_mean("analysis/rmse")[2])
    assert any("collapsed" in note for note in notes(local))
    assert not any("collapsed" in note for note in notes(free))
