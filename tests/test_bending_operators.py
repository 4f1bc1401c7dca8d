"""Operators that saturate or fold, built in and the user's."""

import awkward_models
import numpy as np
import pytest
from helpers import experiment_of

from lpf_cli.filters.kalman.damping import damped_sigma

RING = f"model={awkward_models.__file__}:Ring obs.every=3 particles=20 seed=33"
OPERATORS = """
import numpy as np
def arctan(states, x, y, field, interpolate):
    return np.arctan(interpolate(field, x, y))
def log_abs(states, x, y, field, interpolate):
    return np.log(np.abs(interpolate(field, x, y)))
def straight(states, x, y, field, interpolate):
    return interpolate(field, x, y)
def product(states, x, y, field, interpolate):
    return interpolate(field, x, y) * interpolate(field, x + 5, y)
"""


@pytest.fixture(autouse=True)
def operators(tmp_path):
    (tmp_path / "mine.py").write_text(OPERATORS)


def error(result):
    return result.time_mean("analysis/rmse_mean")[0]


def test_the_damped_sigma_solves_its_equation():
    innovation, variance, sigma, bend = np.random.default_rng(0).lognormal(size=(4, 200))
    damped = damped_sigma(innovation, variance, sigma, bend)
    step = np.sqrt(variance) * innovation / (variance + damped**2)
    np.testing.assert_allclose(damped**2, sigma**2 + (bend * (1 + step**2)) ** 2, rtol=0.03)
    np.testing.assert_allclose(damped_sigma(innovation, variance, sigma, 0 * bend), sigma)


@pytest.mark.parametrize("name", ["letkf", "ienks", "hybrid", "transport"])
@pytest.mark.parametrize("operator", ["arctan", "mine.py:arctan"])
def test_a_saturating_operator_leaves_the_state_in_the_models_range(name, operator):
    # The members stand on the flat part, and the truth on the other side of zero.
    words = f"filter={name} obs.operator={operator} obs.sigma=0.001"
    experiment = experiment_of(RING, words)
    experiment.last = experiment.last._replace(truth=np.roll(experiment.last.truth, 17))
    for _ in range(5):
        experiment.step()
        assert np.abs(experiment.last.states).max() < 30


@pytest.mark.parametrize("name", ["hybrid", "transport"])
@pytest.mark.parametrize("operator, sigma", [("arctan", 0.05), ("log_abs", 0.3)])
def test_a_users_operator_does_as_well_as_the_built_in_one(run, name, operator, sigma):
    words = f"{RING} obs.every=1 filter={name} obs.sigma={sigma} cycles=40 obs.operator="
    ours, theirs = run(words + operator), run(f"{words}mine.py:{operator}")
    assert error(theirs) < 1.25 * error(ours) < 0.5
    assert theirs["diagnostics/particle_share"].mean() > 0.3


def test_a_users_linear_operator_is_not_damped(run):
    words = f"{RING} filter=hybrid obs.sigma=1 cycles=5"
    ours, theirs = run(words), run(words, "obs.operator=mine.py:straight")
    np.testing.assert_allclose(theirs["analysis/rmse_mean"], ours["analysis/rmse_mean"], rtol=1e-4)


def test_an_operator_that_is_no_function_of_one_sum_is_still_assimilated(run):
    words = f"{RING} obs.every=1 obs.operator=mine.py:product obs.sigma=2 cycles=40 filter="
    assert error(run(f"{words}hybrid")) < 1.15 * error(run(f"{words}letkf")) < 0.5


@pytest.mark.parametrize("name", ["hybrid", "transport"])
def test_sharp_sites_do_not_take_the_spread_of_an_error_that_they_leave(run, name):
    words = "model=sqg model.size=32 obs=grid16 obs.operator=arctan obs.sigma=0.01 cycles=1 seed=33"
    result = run(words, f"filter={name}")
    found, spread = result["analysis/rmse_mean"][0], result["analysis/spread"][0]
    assert (found < 0.8 * result["forecast/rmse_mean"][0]).all()
    assert (found < 1.6 * spread).all()
