"""The control of spread: its ceilings, and what it does for a wrong model."""

import awkward_models
import numpy as np
import pytest
from helpers import experiment_of

from lpf_cli.filters.spread import innovations
from lpf_cli.filters.spread.ceiling import capped, inflated

AWKWARD = f"model={awkward_models.__file__}"
HEATED = (
    f"{AWKWARD}:Rod truth_model.heating=0.1 obs=grid8 obs.every=1 obs.sigma=0.3 particles=20 "
    "threads=1 seed=31"
)
WITH_KNOB = """
from awkward_models import Rod
class WithKnob(Rod):
    estimable, knob = ("knob",), 1.0
    def advance(self, states, noise, parameters):
        return super().advance(states, noise)
"""


@pytest.mark.parametrize("seed", range(3))
def test_a_direction_is_inflated_as_far_as_it_was_observed(seed):
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.standard_normal((6, 6)))[0]
    kept = np.array([1e-3, 0.1, 0.4, 0.8, 1, 1])
    root = inflated((directions * kept @ directions.T)[None], np.array([1.7]), np.array([1.1]))[0]
    found = np.diag(directions.T @ root @ directions)
    assert found[0] == pytest.approx(1.7 * kept[0], rel=1e-3)
    assert found[-2:] == pytest.approx(1.1, rel=1e-4)
    assert (np.diff(found[:-1]) > 0).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_cap_keeps_the_mean_and_works_on_any_piece_of_a_field(seed):
    rng = np.random.default_rng(seed)
    forecast, analysis = rng.standard_normal((2, 10, 50)) * rng.lognormal(size=(2, 1, 50))
    whole = capped(forecast, analysis.copy(), 0.8)
    most = np.maximum(forecast.std(axis=0), 0.8)
    np.testing.assert_allclose(whole.std(axis=0), np.minimum(analysis.std(axis=0), most))
    np.testing.assert_allclose(whole.mean(axis=0), analysis.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(capped(forecast[:, 7:19], analysis[:, 7:19], 0.8), whole[:, 7:19])


def test_a_lost_block_is_widened_only_up_to_a_ceiling():
    spread = np.array([0.1, 1, 2.5, 3, 30])  # In units of σ.
    one, none = np.ones(5), np.zeros(5)
    lost = innovations.Evidence(10 * one, none, 50 * one, one, 12 * one, 1 / (1 + spread**-2))
    state = innovations.InflationState(none, none, none)
    for _ in range(200):
        factor, _, state = innovations.inflation(lost, state, 20)
    assert 2 < factor[0] < 3
    np.testing.assert_allclose(factor[2:] * spread[2:], [3, 3, 30])


@pytest.mark.parametrize("name", ["etkf", "letkf", "ienks", "hybrid", "transport"])
def test_a_biased_model_gets_its_spread_and_an_idle_field_gets_none(run, name):
    result = run(HEATED, f"filter={name} cycles=80")
    free = run(HEATED, "filter=free cycles=80")
    assert result.time_mean("analysis/rmse_mean")[1] < 0.2 * free.time_mean("analysis/rmse_mean")[1]
    assert result["analysis/spread"][:, 0].max() <= 1.05 * result["forecast/spread"][0, 0]


def test_a_smoothers_kept_starts_have_the_ceiling_too():
    experiment = experiment_of(HEATED, "filter=hybrid filter.lag=3")
    first = experiment.last.states[:, 0].std(axis=0)
    for _ in range(60):
        experiment.step()
    starts = [states for name, states in experiment.last.kept.items() if name.startswith("start")]
    assert starts
    assert all((states[:, 0].std(axis=0) <= 1.001 * first).all() for states in starts)


@pytest.mark.parametrize("name", ["letkf", "hybrid", "transport"])
def test_a_parameter_that_nothing_depends_on_is_not_widened(run, tmp_path, name):
    (tmp_path / "knob.py").write_text(WITH_KNOB)
    result = run(HEATED, f"model=knob.py:WithKnob estimate.knob.sd=1 filter={name} cycles=40")
    spread = result["parameters/spread"][:, 0]
    assert result["diagnostics/inflation"].max() > 1.2
    assert spread.max() <= 1.05 * spread[0]
