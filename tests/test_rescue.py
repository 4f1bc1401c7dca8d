import numpy as np
import pytest
from helpers import ROOT, SMALL, assert_same, experiment_of, model_of

import lpf_cli
from lpf_cli.models.forecast import Course
from lpf_cli.results.summary import notes

FRAGILE = f"model={ROOT}/tests/user_models.py:Fragile cycles=8"


def test_rescue_changes_nothing_in_a_healthy_run(run):
    assert_same(run(SMALL), run(SMALL, "rescue=false"))


def test_rescue_mends_the_sick_member_and_no_other():
    experiment = experiment_of(SMALL, "obs.every=1")
    model, forecaster, start = (
        experiment.model,
        experiment.context.forecaster,
        experiment.last.states,
    )
    start[3, 0, 10, 10] = 1.1 * model.fastest
    noise = np.zeros((10, 1, 25))
    plain = model.advance(start.copy(), noise)
    out, _, fates = forecaster.advance(Course(start, noise, {}, 0))
    np.testing.assert_array_equal(fates, np.arange(10) == 3)
    np.testing.assert_array_equal(np.delete(out, 3, 0), np.delete(plain, 3, 0))
    assert np.abs(out[3, 0]).max() < 0.9 * np.abs(plain[3, 0]).max()


def test_the_physical_range_follows_the_regime():
    slow, fast = model_of("model.size=16"), model_of("model.size=16 regime=M")
    states = np.ones((4, 3, 16, 16), np.float32)
    states[1, 0, 3, 3], states[2, 2, 3, 3], states[3, 1, 3, 3] = 10, 0.1, np.nan
    assert list(slow.healthy(states)) == [True, False, False, False]
    assert list(fast.healthy(states)) == [True, True, False, False]
    assert slow.floor(states) == 1
    assert states[:, 2].min() == pytest.approx(slow.floor_depth)


@pytest.mark.parametrize(
    "choice", ["filter=lpf", "jitter=mcmc", "filter=free", "filter=hybrid filter.directions=[1,25]"]
)
def test_lost_members_are_replaced_and_counted(run, choice):
    result = run(FRAGILE, choice, "obs.sigma=5")
    lost = result["diagnostics/lost"].sum()
    assert lost > 0
    assert np.isfinite(result["analysis/crps"]).all()
    assert any(f"{lost} lost" in note for note in notes(result))


def test_a_lost_member_has_no_weight(run):
    result = run(FRAGILE, "filter=pf obs.sigma=1e6")
    np.testing.assert_allclose(
        result["diagnostics/ess"], 50 - result["diagnostics/lost"], atol=1e-3
    )


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (f"{FRAGILE} rescue=false model.limit=2.6", "became non-finite"),
        (
            f"{FRAGILE} particles=3 model.limit=0.3 cycles=200",
            "every member left the physical range",
        ),
        (f"model={ROOT}/tests/user_models.py:Plate model.fate=raise", "the plate cracked"),
    ],
)
def test_a_failure_names_its_cycle_and_keeps_those_done(lpf, words, told):
    status, _, message = lpf("run", words, "out=kept")
    result = lpf_cli.load("kept")
    assert (status, result.status) == (1, "failed")
    assert told in message
    assert f"Cycle {result.cycles + 1}:" in message
    assert len(result["analysis/rb"]) == result.cycles > 0


def test_a_drifting_run_names_the_remedy(run):
    assert not any("drifting" in note for note in notes(run(SMALL)))
    result = run(SMALL, "jitter.scale=0.3 obs=grid2 cycles=24")
    assert result["diagnostics/floored"].sum() > 0
    assert any("drifting" in note and "filter.merge=vorticity" in note for note in notes(result))
