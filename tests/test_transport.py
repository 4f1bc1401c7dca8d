import numpy as np
import pytest
from helpers import SMALL, assert_same, experiment_of
from kalman_reference import errors

import lpf_cli
from lpf_cli.filters.particle.ensemble_jitter import MOST_MODES, EnsembleJitter
from lpf_cli.filters.particle.transport import transported

PLAIN = "filter=transport filter.regions=1 filter.inflation=1"


@pytest.mark.parametrize("concentration", [0.05, 1, 100])
def test_the_map_gives_the_weighted_mean_and_covariance(concentration):
    rng = np.random.default_rng(0)
    anomalies = rng.standard_normal((12, 3))
    anomalies -= anomalies.mean(axis=0)
    points, weights = np.vstack([anomalies, -anomalies]), rng.dirichlet(np.full(24, concentration))
    (shift,), (moved,) = transported(weights[None], anomalies[None])
    np.testing.assert_allclose(shift[0], weights @ points, atol=1e-9)
    np.testing.assert_allclose(moved.sum(axis=0), 0, atol=1e-7)
    expected = np.cov(points.T, ddof=0, aweights=weights)
    np.testing.assert_allclose(moved.T @ moved / 12, expected, atol=1e-7)


def test_equal_weights_move_nothing():
    anomalies = np.eye(5)[None] - 0.2
    shift, moved = transported(np.full((1, 10), 0.1), anomalies)
    np.testing.assert_allclose(shift + moved, anomalies, atol=1e-10)


def test_many_particles_give_the_kalman_filter():
    words = ["model.size=4", "cycles=2", "particles=300", "filter.ess=0.2", *PLAIN.split()]
    found = [errors([*words, f"seed={seed}"]) for seed in range(4)]
    assert abs(np.mean([each.variance for each in found])) < 0.08
    assert np.abs([each.mean for each in found]).mean() < 0.1


def test_it_learns_from_a_likelihood_that_a_kalman_step_cannot_see(run):
    """Under y = x², an ensemble centred on zero has no correlation with what is observed."""
    words = "model=linear model.size=4 obs.operator=square obs.sigma=1.5 cycles=1 particles=200"
    found = run(words, PLAIN, "filter.stages=1 filter.ess=0.1").snapshot("spread")
    exact = run(words, "filter=bootstrap particles=20000").snapshot("spread")
    kalman = run(words, "filter=etkf filter.inflation=1").snapshot("spread")
    np.testing.assert_allclose(found, exact, rtol=0.1)
    assert np.abs(found - exact).mean() < np.abs(kalman - exact).mean() / 2


def test_it_tracks_lorenz96_better_than_resampling_does(run):
    result = run("model=lorenz96 particles=40 cycles=300 seed=5 filter=transport")
    assert result.time_mean("analysis/rmse_mean")[0] < 0.25  # lpf has 0.33.


@pytest.mark.parametrize("choice", ["filter=transport jitter=ensemble", "jitter=ensemble"])
def test_a_resume_on_other_threads_changes_no_bit(run, lpf, choice):
    words = f"{SMALL} {choice} cycles=3 snapshots.every=1"
    assert lpf("run", words, "threads=1 cycles=2 out=parts")[0] == 0
    assert lpf("resume parts cycles=3 threads=2")[0] == 0
    assert_same(lpf_cli.load("parts"), run(words, "threads=2"))


def test_ensemble_jitter_has_the_forecasts_covariance_and_a_known_likelihood():
    experiment = experiment_of("model=linear model.size=4 particles=600 filter=pf")
    (window, _), tracked = experiment.forecast(), []

    def temper(seen, make_particles):
        particles = make_particles(seen.taper, seen.log_likelihood(seen.predicted))
        particles.renew(np.array([0]), np.zeros((1, 600), int), np.ones(1))
        tracked.append(particles.log_likelihood[0])
        return particles

    states = EnsembleJitter(scale=0.5).analyse(window, experiment.engine, temper).states
    expected = np.cov(window.forecast[:MOST_MODES, 0].T)
    np.testing.assert_allclose(np.cov(states[:, 0].T) / 0.25, expected, atol=0.15 * expected.max())
    np.testing.assert_allclose(tracked[0], window.observations.log_likelihoods(states[:, 0]))
