"""Every job runs the code and data that its sweep began with."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import lpf_cli
from lpf_cli.results.folder import jobs_of

DRIFT = '''
import os
from pathlib import Path

import numpy as np
from drift_speed import SPEED

import lpf_cli


class Drift(lpf_cli.Model):
    """The job `000` ends by editing the file `edited`, as a user might in the meantime."""

    fields, grid, noise_size, dt = ("x",), lpf_cli.Grid(3), 3, 1.0

    def __init__(self, forcing="", log="", edited=""):
        self.push, self.log, self.edited = float(Path(forcing).read_text()), log, edited

    def initial(self, rng):
        return rng.standard_normal((1, 3))

    def advance(self, states, noise):
        with open(self.log, "a") as log:
            log.write("advanced\\n")
        if self.edited and os.path.exists("s/000_seed=0/run.h5") and not os.path.exists("mark"):
            Path("mark").touch()
            with next(Path().glob(f"{self.edited}.*")).open("a") as file:
                file.write("\\n")
        return states + SPEED * self.push + noise.sum(axis=1)[:, None]
'''
WORDS = (
    "run -m model=drift.py:Drift model.forcing=forcing.txt model.log=log.txt filter=free obs=all "
    "cycles=2 particles=3 out=s"
)


@pytest.fixture(autouse=True)
def files(monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("drift.py").write_text(DRIFT)
    Path("drift_speed.py").write_text("SPEED = 1\n")
    Path("forcing.txt").write_text("0.5")
    Path("log.txt").touch()
    yield
    sys.modules.pop("drift_speed", None)


@pytest.mark.parametrize("name", ["drift.py", "drift_speed.py", "forcing.txt"])
def test_an_edit_during_a_sweep_stops_the_later_jobs_until_it_is_undone(lpf, name):
    original = Path(name).read_text()
    status, _, message = lpf(WORDS, f"seed=0,1,2 model.edited={Path(name).stem}")
    assert status == 1
    assert f"001_seed=1 failed: {Path(name).absolute()} has changed since the sweep" in message
    assert "Likewise in 002." in message
    assert [(job / "run.h5").exists() for job in jobs_of(Path("s"))] == [True, False, False]
    assert "has changed since the sweep" in lpf("resume s --trust")[2]
    Path(name).write_text(original)
    assert lpf("resume s --trust")[0] == 0


def test_an_extension_with_other_data_is_refused_also_after_a_move(lpf, tmp_path, monkeypatch):
    assert lpf(WORDS, "seed=0")[0] == 0
    (stretch,) = json.loads(lpf_cli.load("s/000").attrs["provenance"])
    assert list(stretch["data"]) == ["model.forcing"]

    (tmp_path / "moved").mkdir()
    for name in ("s", "drift.py", "drift_speed.py", "forcing.txt"):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    Path("forcing.txt").write_text("0.7")
    status, _, message = lpf(WORDS, "seed=0,1 --extend")
    assert (status, "moved/forcing.txt has changed" in message) == (2, True)
    assert len(jobs_of(Path("s"))) == 1
    Path("forcing.txt").write_text("0.5")
    assert "has 1 of these 2 jobs" in lpf(WORDS, "seed=0,1 --extend")[2]
    assert lpf_cli.load(jobs_of(Path("s"))[1]).status == "complete"


def test_one_job_can_be_resumed_by_hand_with_the_new_code(lpf):
    assert lpf(WORDS, "seed=0,1 model.edited=drift")[0] == 1
    assert lpf("resume s/001_seed=1 --trust")[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_sweep_in_a_folder_whose_name_is_not_utf_8_runs_and_is_reported(lpf, monkeypatch):
    folder = Path("donn\udce9es").absolute()
    folder.mkdir()
    for name in ("drift.py", "drift_speed.py", "forcing.txt", "log.txt"):
        shutil.move(name, folder)
    monkeypatch.chdir(folder)
    assert lpf(WORDS, "seed=0,1")[0] == 0
    assert lpf_cli.load(jobs_of(Path("s"))[0]).config["model"]["source"].startswith(str(folder))
    assert lpf("report s")[0] == 0


def test_a_file_that_a_job_s_code_never_closes_is_written_all_the_same(lpf):
    Path("drift_speed.py").write_text(
        "import sys\nSPEED = 1\n"
        "if '--as-job' in sys.argv:\n    kept = open('open.txt', 'a')\n    kept.write('job ')\n"
    )
    assert lpf(WORDS, "seed=0,1")[0] == 0
    assert Path("open.txt").read_text() == "job job "
