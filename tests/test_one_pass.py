"""The hybrid filter of release 0.3."""

import numpy as np
from helpers import experiment_of
from kalman_reference import errors, kalman_update

from lpf_cli.filters.smoother.steering import noise_directions
from lpf_cli.legacy.one_pass import moment_matching, steered

TINY = ["model.size=4", "cycles=3"]


def test_moment_matching_has_the_weighted_mean_and_covariance():
    rng = np.random.default_rng(0)
    members, weights = rng.standard_normal((12, 3)) + 5, rng.dirichlet(np.ones(12))
    moved = moment_matching(weights[None])[0] @ members
    np.testing.assert_allclose(moved.mean(axis=0), weights @ members)
    np.testing.assert_allclose(np.cov(moved.T, ddof=0), np.cov(members.T, ddof=0, aweights=weights))
    np.testing.assert_allclose(moment_matching(np.full((1, 5), 0.2))[0], np.eye(5), atol=1e-14)


def test_hybrid_steps_share_the_likelihood_without_loss_or_double_counting():
    words = [
        *TINY,
        "cycles=1",
        "particles=600",
        "filter=hybrid",
        "filter.iterations=0",
        "filter.regions=1",
    ]
    found = [errors([*words, "filter.steering=0", "filter.ess=0.6", f"seed={k}"]) for k in range(4)]
    assert np.abs(np.mean([each.variance for each in found])) < 0.06
    assert np.abs([each.mean for each in found]).mean() < 0.08


def test_hybrid_takes_a_real_particle_step(run):
    """Under y = x², an ensemble centred on zero tells a Kalman step nothing about its spread."""
    words = "model=linear model.size=4 obs.operator=square obs.sigma=3 cycles=1 particles=400"
    result = run(
        words, "filter=hybrid filter.iterations=0 filter.regions=1 filter.steering=0 filter.ess=0.3"
    )
    exact = run(words, "filter=bootstrap particles=20000").snapshot("spread")
    assert result["diagnostics/particle_share"].min() == 1
    np.testing.assert_allclose(result.snapshot("spread"), exact, rtol=0.1)


def test_steering_draws_each_member_from_its_own_posterior_of_the_noise():
    experiment = experiment_of(
        "model=linear model.size=4 particles=4000 filter=hybrid filter.iterations=0"
    )
    experiment.last.states[:] = 0.5
    window, _ = experiment.forecast()
    seen, prior = window.observations, window.forecast[:, 0].copy()
    sigma = seen.sigma * experiment.setup.config.filter.steering_inflation
    mean, covariance, _ = kalman_update(
        prior.mean(0), np.cov(prior.T), np.eye(4), seen.observed, sigma
    )
    window = steered(window, experiment.engine, noise_directions(2, 25, 2, 4), 1.0)
    np.testing.assert_allclose(window.forecast[:, 0].mean(axis=0), mean, atol=0.02)
    np.testing.assert_allclose(np.cov(window.forecast[:, 0].T), covariance, atol=0.015)
