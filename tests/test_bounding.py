"""The map that brings one field's members within bounds."""

import numpy as np
import pytest
from scipy import stats

from lpf_cli.numerics.bounding import within_bounds

NORMAL = stats.norm.ppf((np.arange(50) + 0.5) / 50)[:, None]
NORMAL /= NORMAL.std()
BOUNDS = [(0, np.inf), (-np.inf, 0.1), (-2, np.inf), (0.1, 0.7), (-1e6, 0)]


def awkward(low, high, dtype):
    """Heavy tails, wide and narrow, about either side of a bound."""
    rng, shape = np.random.default_rng(0), (20, 400)
    centre = (low if abs(low) < 9 else high) + rng.normal(size=400) * 10 ** rng.uniform(-6, 1, 400)
    return (centre + rng.standard_t(2, shape) * 10 ** rng.uniform(-7, 1, 400)).astype(dtype)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("low", "high"), BOUNDS)
def test_members_end_inside_in_their_order_with_their_mean(low, high, dtype, weighted):
    members = awkward(low, high, dtype)
    weights = np.arange(20.0) ** 3 if weighted else None
    held = within_bounds(members, low, high, weights)
    assert held.dtype == dtype
    np.testing.assert_array_equal(members, awkward(low, high, dtype))
    old, new = members.astype(float), held.astype(float)
    offends = ((old < low) | (old > high)).any(axis=0)
    assert 100 < offends.sum() < 390
    np.testing.assert_array_equal(new[:, ~offends], old[:, ~offends])
    assert ((new > low) & (new < high))[:, offends].all()
    np.testing.assert_array_equal(stats.rankdata(new, axis=0), stats.rankdata(old, axis=0))

    before, after = (np.average(each, 0, weights) for each in (old, new))
    rounding = 100 * np.finfo(dtype).eps * np.abs(old).max(axis=0)
    inside = (before > low + rounding) & (before < high - rounding)
    assert (np.abs(after - before) <= rounding)[inside].all()
    spreads = [
        np.average((x - m) ** 2, 0, weights) ** 0.5 for x, m in [(old, before), (new, after)]
    ]
    assert (spreads[1] <= spreads[0] + rounding).all()


@pytest.mark.parametrize(("low", "high"), BOUNDS)
def test_a_point_does_not_depend_on_the_others(low, high):
    members = awkward(low, high, float)[:, :40]
    alone = [within_bounds(column[:, None], low, high) for column in members.T]
    np.testing.assert_array_equal(np.hstack(alone), within_bounds(members, low, high))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_do_not_matter(unit):
    members = NORMAL + np.array([-1, 0.5, 2.5])
    scaled = within_bounds(unit * members, 0, 3 * unit)
    np.testing.assert_allclose(scaled / unit, within_bounds(members, 0, 3), 1e-9)


def test_what_is_inside_masked_or_not_finite_is_left_alone():
    members = np.array([[0, -999, -1, -1, -1], [2, -999, np.nan, np.inf, 3]])
    active = np.array([True, False, True, True, True])
    held = within_bounds(members, 0, np.inf, active=active)
    np.testing.assert_array_equal(held[:, :4], members[:, :4])
    assert held[:, 4].min() > 0
    assert within_bounds(held, 0, np.inf, active=active) is held


def test_the_spread_is_kept_as_far_as_the_mean_is_from_the_bound():
    means = np.array([2.2, 1.5, 1, 0.5, 0.01])
    held = within_bounds(NORMAL + means, 0, np.inf)
    np.testing.assert_allclose(held.std(axis=0), np.minimum(means, 1), 0.02)


def test_a_small_offence_makes_a_small_change_even_in_a_skewed_ensemble():
    members = np.exp(2 * NORMAL)
    members[0] = -1e-9
    np.testing.assert_allclose(within_bounds(members, 0, np.inf), members, 0, 1e-8)


def test_identical_members_outside_come_just_inside():
    held = within_bounds(np.full((3, 1), -5, np.float32), -2, np.inf)
    np.testing.assert_array_equal(held, np.nextafter(np.float32(-2), np.float32(0)))


@pytest.mark.parametrize("high", [np.inf, 1.0])
@pytest.mark.parametrize("mean", [-0.01, -1, -5, -40])
def test_a_mean_outside_becomes_that_of_the_truncated_gaussian(mean, high):
    exact = stats.truncnorm(-mean, high - mean, loc=mean)
    held = within_bounds(NORMAL + mean, 0, high)
    assert held.mean() == pytest.approx(exact.mean(), rel=1e-8)
    assert held.std() == pytest.approx(exact.std(), rel=0.1)
    mirrored = within_bounds(-NORMAL - mean, -high, 0)
    np.testing.assert_allclose(-mirrored, held, 1e-9)


def test_as_many_may_rest_on_a_bound_as_the_forecast_has_there():
    members = NORMAL + np.array([0.3, 0.3, 0.3, -9, 0.5])
    forecast = np.full(members.shape, 0.5)
    forecast[:5, 1] = forecast[:, 2] = forecast[:, 3] = forecast[:3, 4] = 0
    forecast[-4:, 4] = 1
    held = within_bounds(members, 0, 1, forecast=forecast)
    assert list((held == 0).sum(axis=0)) == [0, 5, (members[:, 2] < 0).sum(), 50, 3]
    assert list((held == 1).sum(axis=0)) == [0, 0, 0, 0, 4]
    np.testing.assert_allclose(held.mean(axis=0), [0.3, 0.3, 0.3, 0, 0.5])
    assert (np.diff(held, axis=0) >= 0).all()


def test_against_an_exact_truncated_posterior_it_has_less_bias_than_clipping():
    """A half-normal prior, observed with a Gaussian error, at many independent points."""
    rng, sigma, points = np.random.default_rng(0), 0.5, 2000
    prior = stats.halfnorm.ppf((np.arange(50) + 0.5) / 50)[:, None]
    observed = np.abs(rng.standard_normal(points)) + sigma * rng.standard_normal(points)
    gain = prior.var() / (prior.var() + sigma**2)
    kalman = prior.mean() + gain * (observed - prior.mean())
    kalman = kalman + np.sqrt(1 - gain) * (prior - prior.mean())
    centre, width = observed / (1 + sigma**2), sigma / np.sqrt(1 + sigma**2)
    exact = stats.truncnorm(-centre / width, np.inf, centre, width)
    quantiles = exact.ppf((np.arange(50)[:, None] + 0.5) / 50)
    offends = kalman.min(axis=0) < 0

    def judged(members):
        error = members.mean(axis=0) - quantiles.mean(axis=0)
        distance = np.abs(members - quantiles)[:, offends].mean()
        return distance, np.sqrt(np.mean(error**2)), abs(error.mean()), (members == 0).mean()

    held, clipped = judged(within_bounds(kalman, 0, np.inf)), judged(kalman.clip(0))
    # Both inherit the error of the Kalman update's shape, which is most of either's.
    assert held[0] < 1.1 * clipped[0]
    assert held[1] < 1.1 * clipped[1]
    assert held[2] < 0.8 * clipped[2]
    assert held[3] == 0 < clipped[3]
