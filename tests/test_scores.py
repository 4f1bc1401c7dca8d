import coast
import numpy as np
import properscoring
import pytest
from helpers import SMALL

from lpf_cli import Grid
from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.kernels.survey import sorting_network
from lpf_cli.scores.case import SCORES, Case
from lpf_cli.scores.pointwise import CRPS, survey
from lpf_cli.scores.spectra import zonal_power


def score(members, truth, weights, cells):
    case = Case(members, weights, truth, cells, Workers(2), Team())
    scores = {name: each.formula(case) for name, each in SCORES.items()}
    return scores, scores["rank_histogram"]


def plain_survey(members, truth, weights):
    """The tuned pass as array code."""
    error, mean = members - truth, np.tensordot(weights, members, 1)
    gaps = np.abs(members[:, None] - members[None])
    crps = np.tensordot(weights, np.abs(error) - 0.5 * np.tensordot(weights, gaps, 1), 1)
    variance, below = (np.tensordot(weights, a, 1) for a in ((members - mean) ** 2, error < 0))
    squares = [(error**2).sum(axis=2).T, ((members - mean) ** 2).sum(axis=2).T]
    return np.stack([mean - truth, variance, crps, below]), np.stack(squares)


@pytest.mark.parametrize("seed", range(6))
def test_the_tuned_pass_equals_its_plain_twin(seed):
    rng = np.random.default_rng(seed)
    count, points = rng.integers(2, 20), rng.integers(1, 9000)
    members, truth = rng.standard_normal((count, 2, points)), rng.standard_normal((2, points))
    weights = rng.dirichlet(np.ones(count))
    case = Case(members, weights, truth, np.arange(1), Workers(2), Team())
    maps, squares = plain_survey(members, truth, weights)
    np.testing.assert_allclose(case.maps, maps, atol=1e-12)
    from_truth, from_mean = np.sqrt(squares / points) @ weights
    np.testing.assert_allclose(case.member_error, from_truth)
    np.testing.assert_allclose(case.member_anomaly, from_mean / (1 - weights @ weights))
    np.testing.assert_allclose(case.mean(case.maps[CRPS]), case.crps)


def test_weighted_spread_is_numpys_unbiased_one_and_zero_for_a_lone_member():
    rng = np.random.default_rng(0)
    members, truth = rng.standard_normal((6, 1, 30)), rng.standard_normal((1, 30))
    weights = rng.dirichlet(np.full(6, 0.5))
    variance = np.diag(np.cov(members[:, 0].T, aweights=weights)).mean()
    assert score(members, truth, weights, np.arange(3))[0]["spread"] == pytest.approx(variance**0.5)
    lone, _ = score(members, truth, np.array([1e-300, 1, 0, 0, 0, 0]), np.arange(3))
    for name in ("spread", "res", "spread_error"):
        assert lone[name] == pytest.approx(0, abs=1e-100)


@pytest.mark.parametrize("count", [2, 3, 17, 50, 64])
@pytest.mark.parametrize("weighted", [False, True])
def test_crps_equals_properscoring(count, weighted):
    rng = np.random.default_rng(count)
    members, truth = rng.standard_normal((count, 2, 77)).round(1), rng.standard_normal((2, 77))
    weights = rng.dirichlet(np.ones(count)) if weighted else np.full(count, 1 / count)
    ensemble = np.moveaxis(members, 0, -1)
    expected = properscoring.crps_ensemble(
        truth, ensemble, np.broadcast_to(weights, ensemble.shape)
    )
    ours = survey(members, truth, weights, Workers()).maps[CRPS]
    np.testing.assert_allclose(ours, expected, atol=1e-12)


def test_sorting_network_sorts():
    for count in range(2, 70):
        values = np.random.default_rng(count).random((count, 200))
        expected = np.sort(values, axis=0)
        for pair in sorting_network(count):
            values[pair] = np.sort(values[pair], axis=0)
        np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_scores_equal_the_papers_formulas(dtype):
    rng = np.random.default_rng(0)
    members, truth = np.split(2 + rng.standard_normal((10, 3, 5001), dtype), [9])
    truth, cells = truth[0], np.array([3, 4999, 17])
    ours, _ = score(members, truth, np.full(9, 1 / 9), cells)
    mean, norm = members.mean(axis=0), np.linalg.norm(truth, axis=1)
    expected = {
        "emre": np.linalg.norm(members - truth, axis=2).mean(axis=0) / norm,
        "rb": np.linalg.norm(mean - truth, axis=1) / norm,
        "res": np.linalg.norm(members - mean, axis=2).sum(axis=0) / 8 / norm,
        "rmse": np.sqrt(((members - truth) ** 2).mean(axis=0))[:, cells].mean(axis=1),
        "crps": properscoring.crps_ensemble(truth, members, axis=0)[:, cells].mean(axis=1),
        "rmse_mean": np.sqrt(((mean - truth) ** 2).mean(axis=1)),
        "spread": np.sqrt(members.var(axis=0, ddof=1).mean(axis=1)),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(ours[name], value, rtol=2e-6, err_msg=name)


def test_a_weight_counts_as_copies():
    rng = np.random.default_rng(0)
    members, truth, cells = (
        rng.standard_normal((3, 1, 40)),
        rng.standard_normal((1, 40)),
        np.arange(9),
    )
    weighted, _ = score(members, truth, np.array([0.75, 0.25, 0]), cells)
    copied, _ = score(members[[0, 0, 0, 1]], truth, np.full(4, 0.25), cells)
    for name in ("emre", "rb", "rmse", "crps", "rmse_mean", "crps_domain"):
        np.testing.assert_allclose(weighted[name], copied[name])


@pytest.mark.parametrize(("width", "ratio", "covered"), [(1, 1, 0.9), (0.5, 0.5, 0.6)])
def test_calibration_scores_know_a_sound_ensemble_from_a_narrow_one(width, ratio, covered):
    rng = np.random.default_rng(0)
    members, truth = width * rng.standard_normal((39, 1, 40_000)), rng.standard_normal((1, 40_000))
    ours, histogram = score(members, truth, np.full(39, 1 / 39), np.arange(1))
    np.testing.assert_array_equal(histogram[0], np.bincount((members < truth).sum(axis=0)[0]))
    assert ours["spread_error"][0] == pytest.approx(ratio, abs=0.015)
    assert ours["coverage_90"][0] == pytest.approx(covered, abs=0.015)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("size", [16, 17])
def test_spectrum_finds_a_wave_and_sums_to_the_mean_square(periodic, size):
    grid = Grid((5, size), periodic)
    wave = np.broadcast_to(np.cos(6 * np.pi * (np.arange(size) + 0.5) / size), (5, size))
    noise = np.random.default_rng(0).standard_normal((5, size))
    power = zonal_power(np.stack([wave, noise]), grid)
    np.testing.assert_allclose(power[0], 0.5 * (np.arange(size // 2 + 1) == 3), atol=1e-12)
    assert power[1].sum() == pytest.approx(np.mean(noise**2))


def test_stored_maps_spectra_and_scores_agree(run):
    result = run(SMALL, "obs.sigma=3")
    error = result.snapshot("mean") - result.snapshot("truth")
    pairs = {
        "rmse_mean": (np.mean(error**2, axis=(1, 2)), result["spectra/error"][-1]),
        "spread": (
            np.mean(result.snapshot("spread") ** 2, axis=(1, 2)),
            result["spectra/spread"][-1],
        ),
    }
    for name, (from_maps, power) in pairs.items():
        np.testing.assert_allclose(result[f"analysis/{name}"][-1] ** 2, from_maps, rtol=1e-4)
        np.testing.assert_allclose(power.sum(axis=1), from_maps, rtol=1e-4)


def test_masked_cells_count_in_no_score_and_snapshots_can_hold_the_members(run):
    words = f"model={coast.__file__}:Coast filter=free obs=grid4 particles=8 cycles=2"
    result = run(words, "snapshots.members=true")
    other = run(words, "model.land=1000.0")
    for name in result:
        if name.startswith(("analysis/", "spectra/", "snapshots/")) and name in other:
            np.testing.assert_array_equal(result[name], other[name], err_msg=name)
    members, truth = result.snapshot("members")[:, 0], result.snapshot("truth")[0]
    assert np.isnan(members[:, ~coast.SEA]).all()
    members, truth = members[:, coast.SEA], truth[coast.SEA]
    error = np.mean((members.mean(axis=0) - truth) ** 2)
    assert result["analysis/rmse_mean"][-1, 0] ** 2 == pytest.approx(error)
    assert result["spectra/error"][-1].sum() == pytest.approx(error)
    ranks = np.bincount((members < truth).sum(axis=0), minlength=9)
    np.testing.assert_array_equal(result["analysis/rank_histogram"][-1, 0], ranks)
