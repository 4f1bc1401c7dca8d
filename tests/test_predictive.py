"""The law of a weighted ensemble plus noise, against exact results."""

import numpy as np
import properscoring
import pytest
from scipy import stats

from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.predictive import crps_and_levels, quantiles

LAWS = {
    "gaussian": stats.norm(),
    "laplace": stats.laplace(scale=0.5**0.5),
    "student_t": stats.t(4, scale=0.5**0.5),
}


@pytest.mark.parametrize("name", LAWS)
def test_quantiles_of_the_noise_follow_from_its_density(name):
    levels = np.array([1e-8, 1e-3, 0.05, 0.5, 0.8, 1 - 1e-8])
    found = NOISES[name]().unit_quantile(levels)
    np.testing.assert_allclose(found, LAWS[name].ppf(levels), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("concentration", [0.01, 1, None])
def test_crps_and_level_are_those_of_the_mixture(name, concentration):
    rng = np.random.default_rng(0)
    members = rng.standard_normal((20, 6))
    weights = rng.dirichlet(np.full(20, concentration)) if concentration else np.full(20, 0.05)
    sigma = np.geomspace(0.05, 5, 6)
    observed = np.hypot(1, sigma) * rng.standard_normal(6)
    crps, level, _ = crps_and_levels(members, weights, observed, sigma, NOISES[name]())
    for site, y in enumerate(observed):
        axis = y + np.linspace(-30, 30, 6001)[:, None] * np.hypot(0.3, sigma[site])
        below = LAWS[name].cdf((axis - members[:, site]) / sigma[site]) @ weights
        width = axis[1, 0] - axis[0, 0]
        exact = np.sum((below - np.heaviside(np.arange(-3000, 3001), 0.5)) ** 2) + 0.25
        assert crps[site] == pytest.approx(exact * width, rel=0.01)
        assert level[site] == pytest.approx(below[3000], abs=0.01)


def test_without_noise_the_crps_is_the_weighted_ensembles():
    rng = np.random.default_rng(1)
    members, weights, observed = rng.normal(size=(30, 5)), rng.dirichlet(np.ones(30)), np.ones(5)
    crps, *_ = crps_and_levels(members, weights, observed, np.full(5, 1e-9), NOISES["gaussian"]())
    exact = properscoring.crps_ensemble(observed, members.T, np.tile(weights, (5, 1)))
    np.testing.assert_allclose(crps, exact, rtol=0.005)


def test_weightless_members_are_never_quantiles():
    members, weights = np.array([[9.0, -9], [1, 2], [2, 1]]), np.array([0, 0.25, 0.75])
    assert quantiles(members, weights, np.array([0.01, 0.5, 0.99])).tolist() == [
        [1, 2, 2],
        [1, 1, 2],
    ]
