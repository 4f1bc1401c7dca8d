import json
import shutil
from pathlib import Path

import pytest
from helpers import assert_same

import lpf_cli
from lpf_cli.results.folder import jobs_of

SMALL = "run -m model=lorenz63 filter=letkf cycles=3 out=s"


def written(folder="s"):
    return {job.name: (job / "run.h5").stat().st_mtime_ns for job in jobs_of(Path(folder))}


def test_only_the_missing_seeds_and_values_run_and_all_are_one_sweep(lpf, run):
    assert lpf(SMALL, "particles=5 seed=0,1")[0] == 0
    before = written()
    status, _, message = lpf(SMALL, "particles=5,7 seed=1,2 threads=1 --extend")
    assert (status, "has 1 of these 4 jobs" in message, "Warning" in message) == (0, True, False)
    assert list(written()) == [
        *before,
        "002_particles=5,seed=2",
        "003_particles=7,seed=1",
        "004_particles=7,seed=2",
    ]
    assert before.items() < written().items()
    rows = json.loads(lpf("summary s --format json")[1])
    assert [(row["particles"], row["seeds"]) for row in rows] == [(5, 3), (7, 2)]
    commands = json.loads(Path("s/sweep.json").read_text())["commands"]
    assert [each["command"] for each in commands] == [
        f"lpf {SMALL} particles=5 seed=0,1",
        f"lpf {SMALL} particles=5,7 seed=1,2 threads=1 --extend",
    ]

    assert lpf("resume s cycles=4")[0] == 0
    before = written()
    alone = run("model=lorenz63 filter=letkf cycles=4 particles=7 seed=2")
    assert_same(lpf_cli.load(jobs_of(Path("s"))[-1]), alone)
    for cycles in (3, 4):
        assert lpf(SMALL, f"particles=7 seed=1,2 cycles={cycles} --extend")[0] == 0
        assert written() == before


def test_a_job_that_was_deleted_or_never_began_is_made_good(lpf):
    assert lpf(SMALL, "seed=0,1,2 --extend")[0] == 0
    Path("s/sweep.json").unlink()  # As in a sweep of release 0.5.
    shutil.rmtree("s/000_seed=0")
    Path("s/001_seed=1/run.h5").unlink()
    assert lpf(SMALL, "seed=0,1,2 --extend")[0] == 0
    assert [lpf_cli.load(job).config["seed"] for job in jobs_of(Path("s"))] == [1, 2, 0]


def test_a_forgotten_key_is_named(lpf):
    lpf_cli.run({"model": "lorenz63", "cycles": 2, "particles": 4, "seed": [0], "out": "s"})
    status, _, message = lpf("run model=lorenz63 cycles=2 seed=1 out=s --extend")
    assert (status, "were given particles, and the new ones are not" in message) == (0, True)
    assert "lpf run model=lorenz63 cycles=2 particles=4 out=s -m seed=0" in message
    again = lpf_cli.run({"model": "lorenz63", "cycles": 2, "seed": 1, "out": "s"}, extend=True)
    assert [result.path.parent for result in again] == jobs_of(Path("s").absolute())[1:]


def test_the_refusal_of_a_sweeps_folder_offers_to_extend_before_it_offers_to_delete(lpf):
    assert lpf(SMALL, "seed=0")[0] == 0
    status, _, message = lpf(SMALL, "seed=1")
    assert status == 2
    assert message.index("--extend") < message.index("overwrite=true")


@pytest.mark.parametrize(
    ("words", "cause"),
    [("", "out="), ("out=s overwrite=true", "Drop one"), ("out=s", "holds a single run")],
)
def test_what_cannot_be_extended_is_left_alone(lpf, words, cause):
    assert lpf("run model=lorenz63 cycles=2 out=s")[0] == 0
    status, _, message = lpf("run model=lorenz63 cycles=2 seed=1 --extend", words)
    assert (status, cause in message) == (2, True)
    assert lpf_cli.load("s").config["seed"] == 0


def test_keys_that_follow_a_swept_one_are_named_before_the_first_job(lpf):
    words = "run -m model=lorenz96 filter=letkf cycles=1 particles=5,20"
    message = lpf(words, "out=s")[2]
    assert "filter.radius" in message[: message.index("Running 2 jobs")]
