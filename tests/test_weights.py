import numpy as np
import pytest
from scipy.special import softmax

from lpf_cli import kernels
from lpf_cli.filters.kalman.ensemble_space import random_rotation
from lpf_cli.filters.weights import Weights


def resample(weights, uniform):
    return kernels.resampling.resample(weights[None], np.array([uniform]))[0]


def test_weights_survive_huge_log_likelihoods():
    offsets = np.array([0.0, -1, -2, -1e8])
    weights = Weights.equal(4).times(offsets - 1e8)
    np.testing.assert_allclose(weights.normalised, softmax(offsets), rtol=1e-7)
    assert weights.ess == pytest.approx(1 / np.sum(softmax(offsets) ** 2))


@pytest.mark.parametrize("seed", range(20))
def test_resampling_is_within_one_of_proportional_and_keeps_survivors_in_place(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 60)
    weights = rng.dirichlet(np.full(count, 0.3)) * (rng.random(count) < 0.8)
    weights[0] += 1e-3
    weights /= weights.sum()
    for uniform in (0.0, rng.random(), np.nextafter(1, 0)):
        parents = resample(weights, uniform)
        copies = np.bincount(parents, minlength=count)
        assert np.all(np.abs(copies - count * weights) < 1 + 1e-9)
        assert not copies[weights == 0].any()
        assert np.all((parents == np.arange(count)) == (copies > 0))


def test_resampling_is_unbiased():
    weights = np.array([0.05, 0.5, 0.12, 0.33])
    copies = [np.bincount(resample(weights, (k + 0.5) / 1000), minlength=4) for k in range(1000)]
    np.testing.assert_allclose(np.mean(copies, axis=0), 4 * weights, atol=2e-3)


@pytest.mark.parametrize("scale", [3, 1e4, 1e8, 1e16])
def test_a_stage_meets_the_ess_target_at_any_scale(scale):
    log_likelihood = -scale * np.random.default_rng(0).random(50) - 1e8
    (power,) = kernels.resampling.largest_power(
        np.zeros((1, 50)), log_likelihood[None], np.ones(1), 40.0
    )
    assert 40 <= 1 / np.sum(softmax(power * log_likelihood) ** 2) < 40.5


@pytest.mark.parametrize("size", [2, 7])
def test_rotation_is_orthogonal_and_keeps_the_mean(size):
    rotation = random_rotation(size, np.random.default_rng(0))
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(size), atol=1e-14)
    np.testing.assert_allclose(rotation @ np.ones(size), 1)
