import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import config_of, model_of
from scipy import stats

from lpf_cli import Grid, InputError
from lpf_cli.observations import layouts
from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.observer import make_observer
from lpf_cli.observations.operators import OPERATORS
from lpf_cli.observations.sites import Sites

REFERENCE = {
    "gaussian": stats.norm(),
    "laplace": stats.laplace(scale=0.5**0.5),
    "student_t": stats.t(5, scale=0.6**0.5),
}


@cache
def observer_of(words):
    config = config_of(words)
    return make_observer(config.obs, config.model.build(config.regime), 0)


def sites_in(words, cycle=1):
    return observer_of(words).network(cycle).sites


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
    row = np.sort(descending.stencil.column[descending.stencil.row == 64])
    assert np.count_nonzero(np.diff(row) > 1) == 1
    assert len(row) == pytest.approx(0.1 * 128, abs=2)


def test_tracks_on_the_gyre_are_sakov_and_okes_even_steps_through_the_state():
    cycles = [sites_in("model=double_gyre", cycle).cell for cycle in range(1, 21)]
    for cells in cycles:
        assert len(cells) == 300
        assert set(np.diff(cells)) == {129**2 // 300, 129**2 // 300 + 1}
    assert len({cells[0] for cells in cycles}) > 12


@pytest.mark.parametrize("lines", [1, 2, 4, 7])
def test_tracks_keep_their_number_on_a_grid_whose_width_divides_the_step(lines):
    layout = layouts.tracks(Grid((64, 128)), 64 * lines, lines, 0)
    row, column = np.divmod(layout(1), 128)
    assert np.all(np.bincount(row) == lines)
    np.testing.assert_allclose(np.diff(column.reshape(64, lines)), 128 / lines, atol=2)
    assert len({*np.concatenate([layout(cycle) for cycle in range(1, 300)])}) > 0.4 * 64 * 128


def test_tracks_on_a_line_are_evenly_spread_and_never_share_a_point():
    assert set(np.diff(sites_in("model=lorenz96 obs=tracks obs.count=10").cell)) == {4}
    assert list(sites_in("model=lorenz96 obs=tracks").cell) == list(range(40))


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


@pytest.mark.parametrize("noise", REFERENCE)
def test_noise_is_drawn_from_the_density_that_the_likelihood_uses(noise):
    reference = REFERENCE[noise]
    observer = observer_of(f"model=linear model.size=9000 obs.noise={noise} obs.dof=5")
    seen = observer.observe(1, np.zeros(9000))
    assert stats.kstest(seen.observed, reference.cdf).pvalue > 0.001
    observed, sigma, values = np.array([1.0, -2]), np.array([0.5, 3]), np.array([[0.2, 4.0]])
    seen = replace(seen.take(np.arange(2)), observed=observed, sigma=sigma)
    exact = np.sum(reference.logpdf((observed - values) / sigma) - np.log(sigma))
    assert seen.log_likelihoods(values)[0] + seen.log_constant() == pytest.approx(exact)


@pytest.mark.parametrize("operator", OPERATORS)
def test_operators_apply_pointwise_to_the_truth_and_to_members(operator):
    functions = {"identity": lambda x: x, "log_abs": lambda x: np.log(np.abs(x))}
    truth = np.linspace(-2, 2, 16)
    seen = observer_of(f"model=linear obs.operator={operator} obs.sigma=1e-12").observe(1, truth)
    expected = (functions.get(operator) or getattr(np, operator))(truth)
    np.testing.assert_allclose(seen.observed, expected, atol=1e-10)
    np.testing.assert_allclose(seen.network.predict(truth), expected)


def test_a_new_operator_is_one_module_with_its_own_keys():
    Path("power.py").write_text("""from dataclasses import dataclass
from lpf_cli.keys.declaration import key
from lpf_cli.observations.operators import OPERATORS, Operator
@OPERATORS.add("power")
@dataclass
class Power(Operator):
    exponent: float = key(3.0, "the power")
    def __call__(self, values): return values**self.exponent
""")
    program = """import lpf_cli.observations.operators as package
package.__path__.append(".")
from lpf_cli.keys.parsing import build
from lpf_cli.observations.keys import Observing
obs = build(Observing, {"operator": "power", "exponent": 2})
print(obs.part(package.OPERATORS[obs.operator])(5))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "25.0"


def test_equivalent_sigma_discounts_an_outlier_only_under_heavy_tails():
    given = np.array([0.1, 30.0]), np.full(2, 0.1), np.ones(2)
    np.testing.assert_array_equal(NOISES["gaussian"]().equivalent_sigma(*given), 1)
    near, far = NOISES["student_t"](3.0).equivalent_sigma(*given)
    assert near < 1
    assert far == pytest.approx(30 / 2, rel=0.01)


def test_each_field_has_its_own_sigma_and_a_relative_part():
    observer = observer_of("obs.field=[eta,u] obs.sigma=[0.01,0.5] obs.relative_sigma=0.02")
    seen = observer.observe(1, np.full(2048, -3.0))
    for field, sigma in ((2, 0.07), (0, 0.56)):
        mine = seen.sites.field == field
        np.testing.assert_allclose(seen.sigma[mine], sigma)
        assert seen.observed[mine].std() == pytest.approx(sigma, rel=0.1)


def test_a_twin_observes_each_site_at_each_of_its_steps():
    network = observer_of("model=linear obs=grid2 obs.every=5 obs.steps=[4,2]").network(1)
    values = np.full((1, 4), np.nan)
    for step in range(1, 6):
        network.read(100.0 * step + np.arange(16).reshape(1, 1, 16), step, values, 0.0)
    assert values.tolist() == [[204, 212, 404, 412]]
    with pytest.raises(InputError, match="a window has 5"):
        observer_of("model=linear obs.every=5 obs.steps=6")


def test_a_twin_holds_out_the_same_sites_whatever_drops_out():
    whole = observer_of("model=linear obs=all obs.holdout=0.25").network(1)
    assert whole.held.sum() == 4
    halves = "obs=strip obs.positions=[1,9] obs.width=8"
    observer = observer_of(f"model=linear {halves} obs.holdout=0.25 obs.dropout=0.3")
    for network in map(observer.network, range(1, 9)):
        np.testing.assert_array_equal(network.held, whole.held[network.sites.cell])


def test_cycles_without_observations_change_nothing(run):
    for name in ("lpf", "letkf", "hybrid"):
        result = run(f"model=linear filter={name} obs=random obs.count=2 obs.dropout=0.7 cycles=20")
        empty = result["diagnostics/observations"] == 0
        assert 0 < empty.sum() < 20
        np.testing.assert_array_equal(result["analysis/rb"][empty], result["forecast/rb"][empty])
        assert np.isfinite(result.time_mean("analysis/rmse")).all()


def test_a_passive_field_is_not_observed_by_default():
    model = model_of("model=linear")
    model.fields, model.passive_fields = ("x", "age"), ("age",)
    assert not make_observer(config_of("model=linear").obs, model, 0).network(1).sites.field.any()
