"""Whatever else differs along a sweep is named: keys, code and data."""

import json
from pathlib import Path

import pytest
from made_sweeps import grid, lose, make_sweep, stamp

import lpf_cli
from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.cli.summary import sweep_text
from lpf_cli.results.unswept import unswept_note

JOBS = grid(particles=[5, 10, 20], filter__inflation=[1.0, 1.1], seed=[0, 1])


def note(words):
    jobs = compose(parse_run(["-m", *words.split()])).jobs
    swept = [word.partition("=")[0] for word in words.split() if "," in word]
    return unswept_note([job.config for job in jobs], swept)


def tuned(job):
    return {"filter.radius": 14.6 if job["particles"] == 20 else "auto"}


def test_keys_that_a_preset_changes_are_named_with_the_mend():
    text = note("model=lorenz96 filter=letkf particles=5,20 filter.inflation=1.0,1.1 seed=0,1")
    for key in ("regions", "overlap", "halo", "radius", "rotation"):
        assert f"filter.{key}" in text
    assert "filter.inflation" not in text
    assert "presets=adaptive" in text


def test_other_causes_are_not_put_down_to_presets():
    assert note("model=linear obs.every=1,2 cycles=${obs.every}") == (
        "These runs also differ in cycles."
    )
    assert note("model=lorenz96 particles=40 filter=etkf,letkf") == (
        "Each filter has its own filter.inflation."
    )


@pytest.mark.parametrize(
    "words",
    [
        "model=lorenz96 filter=letkf particles=20,40 seed=0,1",
        "regime=S,M",
        "obs=grid4,grid8",
        "obs.points=4,8",
        "filter=pf,lpf",
    ],
)
def test_a_sweep_that_changes_nothing_else_has_no_note(words):
    assert note(words) == ""


@pytest.mark.parametrize("record", [True, False])
def test_every_format_names_the_key_and_none_has_a_column_too_many(lpf, record):
    make_sweep("s", JOBS, also=tuned, record=record)
    table = lpf("summary s --columns rb_x")[1]
    assert table.partition("\n")[0].split() == ["particles", "filter.inflation", "seeds", "rb_x"]
    assert "presets=adaptive" in table
    for form, stream in (("table", 1), ("latex", 1), ("markdown", 1), ("csv", 2), ("json", 2)):
        assert "also differ in filter.radius." in lpf("summary s --format", form)[stream]
    assert json.loads(lpf("summary s --format json")[1])[-1]["filter.radius"] == 14.6
    assert sweep_text(Path("s")) + "\n" == lpf("summary s")[1]


def test_blocks_that_auto_chose_are_no_other_setting(lpf):
    make_sweep("s", JOBS, also=lambda j: {"presets": "adaptive", "filter.regions": j["particles"]})
    assert "filter.regions" not in lpf("summary s")[1]


def test_a_key_that_follows_the_seed_does_not_part_the_seeds(lpf):
    make_sweep("s", JOBS, also=lambda job: {"model.noise": 0.5 + job["seed"]})
    assert [row["seeds"] for row in json.loads(lpf("summary s --format json")[1])] == [2] * 6
    assert "also differ in model.noise." in lpf("summary s")[1]
    assert set(lpf_cli.collect("s")["model.noise"]) == {0.5, 1.5}


def test_sweeps_that_differ_in_their_files_stay_apart(lpf):
    for sigma in (1, 2):
        make_sweep(f"s{sigma}", JOBS, also=lambda job, sigma=sigma: {"obs.sigma": sigma})
    lines = lpf("summary s1 s2 --columns rb_x")[1].partition("\n\n")[0].splitlines()
    assert lines[0].split()[:3] == ["particles", "obs.sigma", "filter.inflation"]
    assert len(lines) == 13


def test_a_sweep_with_nothing_done_has_no_closing_table():
    jobs = make_sweep("s", grid(seed=[0, 1]))
    lose(jobs[0], "failed")
    lose(jobs[1], "unstarted")
    assert sweep_text(Path("s")) == ""


def test_runs_of_edited_code_are_never_pooled_in_silence(lpf, tmp_path, caplog):
    for k, job in enumerate(make_sweep("s", JOBS)):
        stamp(job, code={"Walk": {"walk.py": "a" if k < 3 else "b"}})
    told = "different code: walk.py has 2 versions"
    for form in ("table", "latex", "markdown"):
        assert told in lpf("summary s --format", form)[1]
    message = lpf("summary s --format csv")[2]
    assert f"{told} (one in 000, 001, 002; another in 003" in message
    assert told in lpf("plot s --only against_key")[2]
    assert told in sweep_text(Path("s"))
    caplog.clear()
    lpf_cli.collect("s")
    assert told in caplog.text


def test_data_differ_only_if_the_same_path_has_two_digests(lpf):
    jobs = make_sweep("s", grid(truth=["a.nc", "b.nc"], seed=range(3)))
    for number in (0, 1, 3, 4):  # The others are from a release that stored none.
        stamp(jobs[number], data={"truth": "ab"[number // 3]})
    assert lpf("summary s --format csv")[2] == ""
    stamp(jobs[4], data={"truth": "c"})
    assert "different data: the file of truth has 2" in lpf("summary s --format csv")[2]
