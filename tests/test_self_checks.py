"""Ambitious steps are kept only where they help, and where the model can run from them."""

import awkward_models
import numpy as np
import pytest
from helpers import assert_same

import lpf_cli
from lpf_cli.filters.smoother import ienks
from lpf_cli.filters.smoother.check import clearly_worse

AWKWARD = f"model={awkward_models.__file__}"


def error(result):
    return result.time_mean("analysis/rmse_mean")[-1]


def test_of_two_estimates_the_one_further_from_the_truth_is_found_out():
    rng = np.random.default_rng(0)

    def share_rejected(first, second):
        noise, one, other = rng.standard_normal((3, 300, 200))
        return np.mean([*map(clearly_worse, noise + first * one, noise + second * other)])

    assert share_rejected(0.3, 0.3) < 0.02
    assert share_rejected(0.3, 1.0) == 0
    assert share_rejected(1.0, 0.3) > 0.95
    assert clearly_worse(np.full(3, np.nan), np.ones(3))


@pytest.mark.parametrize(
    "problem",
    [
        "SeededChannel obs.every=1 obs.sigma=0.25",
        "Snowpack obs=grid3 obs.every=4 obs.sigma=0.5",
    ],
)
def test_noise_that_is_not_linear_is_left_alone(run, problem):
    words = f"{AWKWARD}:{problem} particles=20 cycles=30 seed=32"
    hybrid, letkf = (run(words, f"filter={name}") for name in ("hybrid", "letkf"))
    assert hybrid["diagnostics/steering_skipped"].mean() > 0.8
    assert error(hybrid) < 1.1 * error(letkf)


def test_linear_noise_is_fitted_and_its_rerun_is_kept(run):
    result = run("model=linear filter=hybrid particles=20 cycles=30 seed=32")
    assert not result["diagnostics/steering_skipped"].any()
    assert not result["diagnostics/fell_back"].any()


class Scrambler(lpf_cli.Model):
    """So chaotic in one window that the start says nothing of the end."""

    grid = lpf_cli.Grid(8, periodic=True)

    def initial(self, rng):
        return rng.standard_normal((1, 8))

    def advance(self, states, noise):
        for _ in range(noise.shape[1]):
            states = 2 * np.sin(1e4 * states + 3e3 * np.roll(states, 1, -1))
        return states


def test_a_rerun_that_does_worse_gives_way_to_the_linear_update(tmp_path):
    def analysed(name):
        keys = {"obs.sigma": 0.2, "particles": 30, "cycles": 20, "out": tmp_path / name}
        return lpf_cli.run({"model": Scrambler, "filter": name, "obs.every": 1, **keys})

    hybrid = analysed("hybrid")
    assert hybrid["diagnostics/fell_back"].mean() > 0.9
    assert error(hybrid) < 1.15 * error(analysed("letkf")) < 0.3


def test_a_long_search_starts_the_lag_anew(run, monkeypatch):
    words = "model=lorenz63 particles=10 filter=ienks filter.lag=3 filter.iterations=6 cycles=40"
    monkeypatch.setattr(ienks, "MANY_STEPS", 3)
    result = run(words)
    long = result["diagnostics/iterations"][:-1] >= 3
    assert 0 < long.mean() < 1
    assert (result["smoothed/lag"][1:][long] == 1).all()
    assert result["smoothed/lag"].max() == 3


BRITTLE = """
import numpy as np
from lpf_cli import Grid, Model
class Brittle(Model):
    '''It cannot run from above its limit. The truth lies beyond the members' limit.'''
    grid = Grid(4, periodic=True)
    def __init__(self, level=0.0, limit=1.0):
        self.level, self.limit = level, limit
    def initial(self, rng):
        return self.level + rng.uniform(-0.9, 0.9, (1, 4))
    def advance(self, states, noise):
        return np.where(states > self.limit, np.inf, states)
"""


@pytest.mark.parametrize("name", ["letkf", "transport"])
def test_a_step_that_the_model_cannot_run_from_is_shortened(run, lpf, tmp_path, name):
    (tmp_path / "brittle.py").write_text(BRITTLE)
    words = (
        "model=brittle.py:Brittle truth_model.level=3 truth_model.limit=9 obs.every=1 "
        f"obs.sigma=0.3 particles=12 filter={name} cycles="
    )
    whole, part = run(f"{words}6"), run(f"{words}2")
    assert whole["diagnostics/shortened"][1:].all()
    assert not whole["diagnostics/lost"].any()
    assert whole["forecast/rmse_mean"][-1] < whole["forecast/rmse_mean"][0]
    assert lpf("resume", part.path.parent, "cycles=6 --trust")[0] == 0
    assert_same(whole, lpf_cli.load(part.path))
