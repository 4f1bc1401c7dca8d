"""What a run keeps about its own making: versions, the user's code, and remarks."""

import json
import shutil
import sys
from types import SimpleNamespace

import pytest
from helpers import DATA, assert_same

import lpf_cli
from lpf_cli.results import datasets

MODEL = """
from lpf_cli import Grid, Model
from lpf_cli.messages.errors import remark
from ring_constants import DECAY

class Ring(Model):
    fields, noise_size, grid = ("x",), 4, Grid(4)

    def initial(self, rng):
        return rng.standard_normal((1, 4))

    def advance(self, states, noise):
        if len(states) > 2:
            remark("The ring is warm.")
        for step in range(noise.shape[1]):
            states = DECAY * states + noise[:, step, None]
        return states
"""
RING = "model=study/ring.py:Ring filter=free obs=all"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "ring.py").write_text(MODEL)
    (tmp_path / "study" / "ring_constants.py").write_text("DECAY = 0.9")
    yield tmp_path / "study"
    sys.modules.pop("ring_constants", None)


def stored(folder, name):
    return json.loads(lpf_cli.load(folder).attrs[name])


@pytest.mark.parametrize("name", ["ring.py", "ring_constants.py"])
def test_a_resume_says_that_the_source_has_changed(lpf, study, name):
    assert lpf(f"run {RING} cycles=2 out=r")[0] == 0
    assert "has changed" not in lpf("resume r cycles=3 --trust")[2]
    (study / name).write_text((study / name).read_text() + "\nDECAY = 0.5")
    status, _, message = lpf("resume r cycles=5 --trust")
    assert (status, f"source of {name} has changed" in message) == (0, True)
    assert [stretch["first_cycle"] for stretch in stored("r", "provenance")] == [1, 4]
    assert any("from 4 on" in text for text in stored("r", "remarks"))


def test_each_cycle_keeps_the_version_that_made_it(lpf, tmp_path, monkeypatch):
    shutil.copytree(DATA / "format1", tmp_path / "old")
    first = lpf_cli.load("old").attrs["lpf_version"]
    monkeypatch.setattr(datasets, "__version__", "9.9")
    assert "9.9 goes on from cycle 3" in lpf("resume old cycles=3")[2]
    assert lpf("resume old cycles=4")[0] == 0
    made = [(s["first_cycle"], s["versions"]["lpf_version"]) for s in stored("old", "provenance")]
    assert (lpf_cli.load("old").attrs["lpf_version"], made) == (first, [(1, first), (3, "9.9")])


def test_a_run_that_moved_with_its_files_resumes(lpf, run, study, tmp_path):
    (study / "obs.csv").write_text("cycle,x,value\n1,0.2,0.5\n4,0.7,0.1")
    words = "model=study/ring.py:Ring filter=etkf obs=file obs.path=study/obs.csv"
    unbroken = run(words)
    assert lpf(f"run {words} cycles=2 out=study/runs/r")[0] == 0
    for cycles, place in ((3, "moved"), (4, "again")):
        study = study.rename(tmp_path / place)
        assert f"{place}/ring.py:Ring" in lpf(f"resume {place}/runs/r cycles={cycles}")[2]
        status, _, message = lpf(f"resume {place}/runs/r cycles={cycles} --trust")
        assert (status, "changed" in message) == (0, False)
    assert_same(lpf_cli.load("again/runs/r"), unbroken)


def test_a_remark_is_printed_once_and_stored(lpf, study):
    message = lpf(f"run {RING} obs.dof=7 cycles=3 out=r")[2]
    assert message.count("The ring is warm.") == message.count("obs.dof") == 1
    assert [text[:7] for text in stored("r", "remarks")] == ["obs.dof", "The rin"]
    lpf("run model=linear cycles=1 out=quiet")
    assert stored("quiet", "remarks") == []


def test_a_sweep_shows_its_jobs_remarks_and_notes(lpf, study):
    status, _, message = lpf(
        f"run -m {RING} filter=bootstrap jitter=none obs.sigma=0.01 seed=0,1 cycles=6 out=s"
    )
    assert (status, message.count("The ring is warm.")) == (0, 1)
    assert "\n000_seed=0: " in message
    assert "Likewise in 001." in message


def test_members_that_will_not_fit_are_remarked_on_beforehand(lpf, monkeypatch):
    words = "run model=linear model.size=4 particles=10 cycles=5 snapshots.every=2 filter=free"
    size = 4 * 10 * 4 * 8  # Cycles 1, 2, 4 and 5.
    for free, warned in ((3 * size, False), (3 * size - 1, True)):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: SimpleNamespace(free=free))
        assert ("disk space" in lpf(words, "snapshots.members=true")[2]) == warned
    assert "disk space" not in lpf(words)[2]
