import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import user_filters
from helpers import ROOT, SMALL, assert_same, experiment_of
from user_models import Plate

import lpf_cli

THEIRS = f"filter={ROOT}/tests/user_filters.py"
LOCAL = "filter.regions=4 filter.overlap=0.3 filter.radius=9"


def test_the_tutorial_runs_as_written(lpf):
    page = (ROOT / "docs" / "filters.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert code == (ROOT / "docs" / "examples" / "enkf.py").read_text("utf-8")
    assert len(code.splitlines()) < 25
    Path("enkf.py").write_text(code, "utf-8")
    for command in re.findall(r"(?m)^lpf (.*)", page):
        status, printed, message = lpf(*shlex.split(command))
        assert status == 0, message
    assert "EnKF" in printed
    folders = ["enkf-global", *Path("enkf-local").glob("0*")]
    errors = [lpf_cli.load(folder).time_mean("analysis/rmse_mean")[0] for folder in folders]
    assert len(errors) == 3
    assert max(errors) < 0.4  # The observations' error is 1, and that of no filter 3.6.


@pytest.mark.parametrize("name", ["Etkf", "EtkfByUpdate"])
@pytest.mark.parametrize(
    ("ours", "keys"),
    [("etkf", ""), ("letkf", LOCAL), ("letkf", f"{LOCAL} filter.merge=vorticity")],
)
def test_a_users_etkf_equals_ours(run, name, ours, keys):
    words = f"{SMALL} model.precision=float64 cycles=2 filter.merge=linear {keys}"
    theirs = run(words, f"{THEIRS}:{name}")
    built_in = run(words, f"filter={ours} filter.inflation=1 filter.obs_inflation=1")
    for score in ("mean", "spread"):
        np.testing.assert_allclose(theirs.snapshot(score), built_in.snapshot(score), atol=1e-10)


def test_state_and_diagnostics_survive_threads_and_a_resume(run, lpf):
    words = f"{SMALL} {THEIRS}:Remembering {LOCAL} snapshots.every=1"
    whole = run(words, "threads=2")
    np.testing.assert_array_equal(whole["diagnostics/calls"].T, [np.arange(1, 7)] * 4)
    np.testing.assert_array_equal(whole["diagnostics/late"][1:3], [[np.nan] * 4, range(4)])
    assert whole["diagnostics/filter_ess"].max() == -1 < whole["diagnostics/ess"].min()
    assert lpf("run", words, "threads=1 cycles=2 out=parts")[0] == 0
    assert "--trust" in lpf("resume parts cycles=6")[2]
    assert lpf("resume parts cycles=6 --trust")[0] == 0
    assert_same(lpf_cli.load("parts"), whole)


def test_a_block_that_sees_nothing_is_not_called(run):
    words = "model=linear obs=grid1 filter.regions=4 filter.radius=2 cycles=2"
    calls = run(words, f"{THEIRS}:Remembering")["diagnostics/calls"]
    assert 0 < np.isnan(calls[-1]).sum() < 4


@pytest.mark.parametrize(
    ("fault", "told", "source"),
    [
        ("raise", "ZeroDivisionError", "1 / 0"),
        ("shape", "must return shape (50, 4)", "def update"),
        ("infinite", "NaN or infinity", "def update"),
        ("forget", "returned None", "def update"),
        ("record", "one number", "def update"),
    ],
)
def test_a_fault_names_the_cycle_the_block_and_the_line(lpf, fault, told, source):
    status, _, message = lpf(
        f"run model=linear {THEIRS}:Faulty filter.fault={fault} filter.regions=4 out=kept"
    )
    assert (status, lpf_cli.load("kept").cycles) == (1, 2)
    assert "Cycle 3, block 2: Faulty.update" in message
    assert told in message
    line = int(re.search(r"user_filters.py, line (\d+)", message)[1])
    assert source in inspect.getsourcelines(user_filters)[0][line - 1]


@pytest.mark.parametrize(
    ("words", "status", "told"),
    [
        ("Neither", 2, "must define either"),
        ("WrongArguments", 2, "(self, states, seen, rng)"),
        ("Etkf filter.inflatoin=2", 2, "Did you mean 'inflation'"),
        ("Faulty filter.fault=hoard filter.regions=4", 1, "self.generator"),
    ],
)
def test_a_broken_protocol_gets_one_message(lpf, words, status, told):
    found, _, message = lpf(f"run model=linear {THEIRS}:{words}")
    assert found == status
    assert told in message


class Tagged(Plate):
    """`salt` says which first member a state descends from, and `advance` keeps it."""

    passive_fields = ("salt",)

    def advance(self, states, noise):
        salt = states[:, 1].copy()
        states = super().advance(states, noise)
        states[:, 1] = salt
        return states


def tags_after_a_cycle(words):
    experiment = experiment_of(f"model={__file__}:Tagged obs.field=heat particles=9", words)
    experiment.last.states[:, 1] = np.arange(9)[:, None, None]
    experiment.step()
    return experiment.last.states[:, 1].reshape(9, -1)


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("filter=letkf filter.inflation=1.5 filter.relaxation=0.3", range(9)),
        ("filter=ienks filter.lag=2 filter.inflation=1.5", range(9)),
        (f"{THEIRS}:EtkfByUpdate", range(9)),
        (f"{THEIRS}:Reversing", range(9)[::-1]),
        (f"{THEIRS}:ReversingByUpdate", range(9)[::-1]),
    ],
)
def test_passive_fields_are_never_regressed(choice, expected):
    tags = tags_after_a_cycle(f"{choice} filter.regions=4 filter.halo=2")
    np.testing.assert_array_equal(tags.T, [expected] * 60)


@pytest.mark.parametrize("jitter", ["roughening", "mcmc jitter.moves=1"])
def test_passive_fields_follow_an_ancestor_through_resampling(jitter):
    tags = tags_after_a_cycle(f"filter=lpf filter.halo=2 obs.sigma=0.5 jitter={jitter}")
    assert set(tags.ravel()) <= set(range(9))
    assert (tags != np.arange(9)[:, None]).any()
