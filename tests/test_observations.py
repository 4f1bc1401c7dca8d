import numpy as np
import pytest
from helpers import model_of, setup_of
from scipy import stats

from lpf_cli.observations.likelihood import NOISES, OPERATORS, Law, Observations, equivalent_sigma
from lpf_cli.observations.sites import Sites

REFERENCE = {
    "gaussian": stats.norm(),
    "laplace": stats.laplace(scale=0.5**0.5),
    "student_t": stats.t(5, scale=0.6**0.5),
}


def sites_in(words, cycle=1):
    setup = setup_of(words)
    return setup.observer.at(cycle, np.ones((3, 128, 128), np.float32)).sites


@pytest.mark.parametrize("count", [2, 3, 32, 128])
def test_grids_are_evenly_spread(count):
    sites = sites_in(f"obs=grid{count}")
    assert len(set(sites.cell)) == count**2
    np.testing.assert_allclose(np.unique(sites.x), (np.arange(count) + 0.5) / count, atol=1 / 128)


def test_the_strip_visits_the_papers_columns_and_wraps():
    for cycle, column in enumerate([10, 90, 40, 120, 70, 20, 100, 50, 10], 1):
        cells = sites_in("obs=strip", cycle).cell
        assert (len(cells), set(cells % 128 + 1)) == (256, {column, column + 1})
    assert set(sites_in("obs=strip obs.width=3 obs.positions=[127]").cell % 128) == {126, 127, 0}


def test_swaths_are_inclined_leave_a_gap_and_repeat():
    passes = [sites_in("obs=swath", cycle) for cycle in range(1, 10)]
    np.testing.assert_array_equal(passes[0].cell, passes[8].cell)
    assert len(set(np.concatenate([sites.cell for sites in passes]))) > 0.55 * 128**2
    descending = passes[1]
    assert np.polyfit(descending.y, descending.x, 1)[0] == pytest.approx(
        -np.tan(np.radians(15)), 0.02
    )
    row = np.sort(descending.column[descending.row == 64])
    assert np.count_nonzero(np.diff(row) > 1) == 1
    assert len(row) == pytest.approx(0.1 * 128, abs=2)


def test_random_sites_change_and_drop_out():
    first, second = (sites_in("obs=random obs.count=2000 obs.dropout=0.25", k) for k in (1, 2))
    assert len(first) != len(second)
    assert len(first) == pytest.approx(1500, abs=80)
    assert stats.kstest(first.x, "uniform").pvalue > 0.001


def test_interpolation_honours_the_staggering_the_seam_and_the_walls():
    model = model_of("model.size=64 model.precision=float64")

    def exact(field, x, y):
        return np.sin(2 * np.pi * x + 1) * (np.sin if field == 1 else np.cos)(np.pi * y)

    places = [(0, 0.5), (0.5, 0), (0.5, 0.5)]
    points = np.arange(64 * 64)
    state = np.stack([exact(k, *model.grid.coordinates(points, places[k])) for k in range(3)])
    x, y = np.random.default_rng(0).random((2, 300))
    x[:4], y[2:8] = [0, 1, 0.001, 0.999], [0, 1, 0.001, 0.999, 0.995, 1]
    for field in range(3):
        values = Sites(model, x, y, np.full(300, field)).values(state[None])[0]
        # Half a cell's slip would cost 0.02 or more.
        np.testing.assert_allclose(values, exact(field, x, y), atol=2e-3)


@pytest.mark.parametrize("noise", NOISES)
def test_noise_is_drawn_from_the_density_that_the_likelihood_uses(noise):
    law, reference = Law(0, NOISES.index(noise), 5.0), REFERENCE[noise]
    draws = law.draw(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws, reference.cdf).pvalue > 0.001
    observed, sigma, values = np.array([1.0, -2]), np.array([0.5, 3]), np.array([[0.2, 4.0]])
    obs = setup_of(f"model=linear obs.noise={noise} obs.dof=5").observer.at(1, np.zeros((1, 16)))
    seen = Observations(obs.network, observed, sigma, obs.noise)
    exact = np.sum(reference.logpdf((observed - values) / sigma) - np.log(sigma))
    assert seen.log_likelihoods(values)[0] + seen.log_constant() == pytest.approx(exact)


@pytest.mark.parametrize("operator", OPERATORS)
def test_operators_apply_pointwise(operator):
    functions = {"identity": lambda x: x, "log_abs": lambda x: np.log(np.abs(x))}
    setup = setup_of(f"model=linear obs.operator={operator} obs.sigma=1e-12")
    truth = np.linspace(-2, 2, 16)[None]
    expected = (functions.get(operator) or getattr(np, operator))(truth[0])
    np.testing.assert_allclose(setup.observer.at(1, truth).observed, expected, atol=1e-10)


def test_equivalent_sigma_discounts_an_outlier_only_under_heavy_tails():
    given = np.array([0.1, 30.0]), np.full(2, 0.1), np.ones(2)
    np.testing.assert_array_equal(equivalent_sigma(*given, Law()), 1)
    near, far = equivalent_sigma(*given, Law(0, 2, 3.0))
    assert near < 1
    assert far == pytest.approx(30 / 2, rel=0.01)


def test_each_field_has_its_own_sigma():
    setup = setup_of("obs.field=[eta,u] obs.sigma=[0.01,0.5]")
    seen = setup.observer.at(1, np.zeros((3, 128, 128), np.float32))
    for field, sigma in ((2, 0.01), (0, 0.5)):
        assert seen.observed[seen.sites.field == field].std() == pytest.approx(sigma, rel=0.1)


def test_cycles_without_observations_change_nothing(run):
    for name in ("lpf", "letkf", "hybrid"):
        result = run(f"model=linear filter={name} obs=random obs.count=2 obs.dropout=0.7 cycles=20")
        empty = result["diagnostics/observations"] == 0
        assert 0 < empty.sum() < 20
        np.testing.assert_array_equal(result["analysis/rb"][empty], result["forecast/rb"][empty])
        assert np.isfinite(result.time_mean("analysis/rmse")).all()
