import resource
import shutil
import signal
import subprocess
import time
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import DATA, LPF, SMALL, assert_same, wait_for_cycles
from kill_test import COMMON, CYCLES, SETUPS, contents, trials

import lpf_cli
from lpf_cli.results.variables import VARIABLES


@pytest.mark.parametrize(
    "choice",
    [
        "filter.merge=vorticity trace.every=4 trace.point=[3,3]",
        "filter=pf obs.sigma=4",
        "jitter=mcmc obs=grid2",
        "filter=letkf filter.rotation=true obs=random",
        "filter=hybrid obs=strip",
    ],
)
def test_an_extended_run_equals_an_unbroken_one(lpf, run, choice):
    words = f"{SMALL} snapshots.every=2 {choice}"
    folder = run(words, "cycles=3").path.parent
    assert lpf("resume", folder, "cycles=6")[0] == 0
    unbroken = run(words)
    assert contents(folder) == contents(unbroken.path.parent)
    assert lpf_cli.load(folder).config == unbroken.config


@pytest.mark.parametrize("checkpoint", ["older", "missing"])
def test_resume_catches_up_with_the_stored_rows(lpf, run, tmp_path, checkpoint):
    folder = run(SMALL, "cycles=2").path.parent
    shutil.copy(folder / "checkpoint.h5", tmp_path)
    lpf("resume", folder, "cycles=4")
    (folder / "checkpoint.h5").unlink()
    if checkpoint == "older":
        shutil.copy(tmp_path / "checkpoint.h5", folder)
    assert lpf("resume", folder, "cycles=6")[0] == 0
    assert_same(lpf_cli.load(folder), run(SMALL))


def test_sigkill_in_the_middle_of_a_run_loses_nothing(tmp_path):
    trial = next(trials(f"{COMMON} {SETUPS['lost members, tracing']}".split(), tmp_path))
    assert (trial.signal, trial.identical) == (signal.SIGKILL, True)
    assert 0 < trial.stored <= CYCLES


@pytest.mark.parametrize("name", [name for name in SETUPS if "lost" in name])
def test_a_signal_in_any_model_run_of_a_cycle_alters_no_member(lpf, run, monkeypatch, name):
    """The model sleeps once in each call, and that is where the signal is raised."""
    words, calls = f"{COMMON} {SETUPS[name]} cycles=3 checkpoint.seconds=99", []
    monkeypatch.setattr(time, "sleep", calls.append)
    run(words, "cycles=2")
    before = len(calls)
    unbroken = run(words)
    # A filter that shortens its steps saves the members that the others lose.
    mended = "diagnostics/shortened" if "diagnostics/shortened" in unbroken else "diagnostics/lost"
    assert unbroken[mended][2] > 0
    last_cycle = range(before, len(calls) - before)
    for call in last_cycle[:: max(1, len(last_cycle) // 3)]:
        made = count()

        def interrupt(_, made=made, call=call):
            if next(made) == call:
                signal.raise_signal(signal.SIGTERM)

        monkeypatch.setattr(time, "sleep", interrupt)
        lpf("run", words, f"out={call}")
        assert lpf(f"resume {call} --trust")[0] == 0
        assert contents(Path(str(call))) == contents(unbroken.path.parent)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_live_run_can_be_read_refuses_a_rival_and_stops_on_a_signal(lpf, run, tmp_path, number):
    words = f"{SMALL} cycles=1000000 checkpoint.seconds=0.1 out=live"
    with subprocess.Popen([*LPF, "run", *words.split()], stderr=subprocess.PIPE, text=True) as live:
        try:
            wait_for_cycles(tmp_path / "live", live)
            with h5py.File("live/run.h5"):
                assert lpf("summary live")[0] == lpf("plot live --only maps")[0] == 0
                time.sleep(0.5)
            for rival in (f"run {words} overwrite=true", "resume live"):
                status, _, message = lpf(rival)
                assert (status, "Another run" in message) == (2, True)
            live.send_signal(number)
            assert "lpf resume" in live.communicate(timeout=60)[1]
        finally:
            live.kill()
    stopped = lpf_cli.load("live")
    assert (live.returncode, stopped.status) == (1, "interrupted")
    cycles = f"cycles={stopped.cycles + 2}"
    assert lpf("resume live", cycles)[0] == 0
    assert_same(lpf_cli.load("live"), run(SMALL, cycles))


def test_a_write_that_fails_leaves_the_last_checkpoint(lpf, run):
    words = f"{SMALL} cycles=30 snapshots.every=1 checkpoint.seconds=0"
    unbroken = run(words)
    limit = int(0.7 * unbroken.path.stat().st_size)
    done = subprocess.run(
        [*LPF, "run", *words.split(), "out=full"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "Cannot write" in done.stderr
    assert "Traceback" not in done.stderr
    assert 0 < lpf_cli.load("full").cycles < 30
    assert lpf("resume full")[0] == 0
    assert_same(lpf_cli.load("full"), unbroken)


@pytest.mark.parametrize("name", ["run.h5", "checkpoint.h5"])
@pytest.mark.parametrize("fault", ["truncated", "newer format"])
def test_truncated_and_newer_files_are_named_as_such(lpf, run, name, fault):
    path = run("model=linear cycles=2").path.with_name(name)
    if fault == "truncated":
        path.write_bytes(path.read_bytes()[:5000])
    else:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    before = path.read_bytes()
    status, _, message = lpf("resume", path.parent, "cycles=4")
    assert (status, fault in message, path.read_bytes()) == (2, True, before)


def test_resume_refuses_changes_that_would_mix_two_runs(lpf, run, tmp_path):
    (tmp_path / "obs.csv").write_text("cycle,x,value\n3,1,0.5")
    folder = run("model=linear obs=file obs.path=obs.csv").path.parent
    assert lpf("resume", folder)[0] == 0
    assert "cannot change 'seed'" in lpf("resume", folder, "seed=1")[2]
    assert "3 cycles already" in lpf("resume", folder, "cycles=2")[2]
    assert "holds no run" in lpf("resume .")[2]
    shutil.copy(run("model=linear cycles=1").path.with_name("checkpoint.h5"), folder)
    assert "another run" in lpf("resume", folder, "cycles=5")[2]
    (tmp_path / "obs.csv").write_text("cycle,x,value\n3,1,0.6")
    assert "has changed" in lpf("resume", folder, "cycles=5")[2]


def test_xarray_sees_named_dimensions(run):
    result = run(SMALL, "trace.point=[2,2]")
    with xr.open_datatree(result.path, engine="h5netcdf") as tree:
        for name in VARIABLES.keys() & set(result.keys()):
            assert tree[name].dims == VARIABLES[name].dimensions
        np.testing.assert_array_equal(
            tree["analysis/rb"].sel(field="eta"), result["analysis/rb"][:, 2]
        )
        assert list(tree["snapshots/mean"].snapshot) == [1, 6]
        assert list(tree["cycle"]) == [1, 2, 3, 4, 5, 6]


def test_tracing_changes_no_result_and_matches_shorter_cycles(run):
    traced = run(SMALL, "trace.every=5 trace.point=[7,11]")
    np.testing.assert_array_equal(traced["analysis/rb"], run(SMALL)["analysis/rb"])
    np.testing.assert_array_equal(traced["trace/rb"][1::2], traced["analysis/rb"])
    halves = run(SMALL, "obs.every=5 cycles=12 snapshots.every=1")
    np.testing.assert_allclose(traced["trace/rb"][0], halves["forecast/rb"][0], rtol=1e-5)
    np.testing.assert_array_equal(traced["trace/truth"], halves["snapshots/truth"][:, :, 10, 6])
    assert list(np.isfinite(traced["trace/observation"][:, 2])) == [False, True] * 6


def test_format_1_opens_and_resumes(lpf, run, tmp_path):
    shutil.copytree(DATA / "format1", tmp_path / "old")
    stored = lpf_cli.load("old")
    assert (stored.attrs["format_version"], stored.cycles) == (1, 2)
    assert lpf("report old")[0] == lpf("resume old cycles=4")[0] == 0
    extended, fresh = lpf_cli.load("old"), run("--config old/config.yaml")
    for name in set(stored.keys()) - {"timing/seconds"}:
        if stored[name].dtype.kind in "fi":
            # The old cycles keep the old weighted spread. Another processor may round differently.
            rows = slice(-1, None) if "spread" in name or name.endswith("/res") else ...
            np.testing.assert_allclose(
                extended[name][rows], fresh[name][rows], rtol=1e-7, atol=1e-9, err_msg=name
            )
