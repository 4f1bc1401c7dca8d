"""Models that are not thread-safe, in worker processes."""

import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import LPF, assert_same, wait_for_cycles
from mock_slurm import until

import lpf_cli
from lpf_cli.models import pool

MODEL = """
import os, pathlib
from time import sleep
import numpy as np
from lpf_cli import Grid, Model

class Slow(Model):
    fields, noise_size, grid, estimable, decay = ("x",), 6, Grid(6), ("decay",), 0.9

    def __init__(self, pause=0.0, fault="none", home=0):
        self.pause, self.fault, self.away = pause, fault, os.getpid() != home

    def initial(self, rng):
        return rng.standard_normal((1, 6))

    def advance(self, states, noise, time, parameters):
        pathlib.Path(f"{os.getpid()}.pid").touch()
        sleep(self.pause * len(states))
        if self.fault == "dies" and self.away and time > 1:
            os._exit(3)
        for step in range(noise.shape[1]):
            states = parameters["decay"][:, None, None] * states + noise[:, step, None]
            states += np.sin(time + step)
        states[(noise[:, 0, 0] > 1.5) & (len(states) > 2)] = np.nan
        return states + 1e-12 * len(states) * (self.fault == "rounds")
"""
WORDS = "model=slow.py:Slow particles=9 cycles=4 obs=all obs.every=2"


@pytest.fixture(autouse=True)
def eager_pool(monkeypatch):
    """The pool takes every window after the first, however the clock runs."""
    Path("slow.py").write_text(MODEL)
    for name in ("SLOW_MEMBER", "WORTH_A_PROCESS", "WORTH_STARTING"):
        monkeypatch.setattr(pool, name, 1e-12)
    monkeypatch.setattr(pool.PooledForecaster, "_pool_is_next", lambda _: True)


def workers():
    return {int(path.stem) for path in Path().glob("*.pid")} - {os.getpid()}


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_notebooks_model_gives_the_same_bits_in_workers():
    notebook = {"__name__": "__main__"}
    exec(MODEL, notebook)
    rows = [f"{time},{x / 10},{np.sin(time + x)}" for time in range(1, 9) for x in (1, 5)]
    Path("obs.csv").write_text("\n".join(["time,x,value", *rows]))
    settings = {"model": notebook["Slow"], "particles": 9, "filter": "etkf"}
    settings |= {"obs": "file", "obs.path": "obs.csv", "obs.every": 2}
    settings |= {"estimate.decay.mean": 0.8, "estimate.decay.sd": 0.05}
    alone = lpf_cli.run(settings | {"threads": 1})
    assert not workers()
    shared = lpf_cli.run(settings | {"threads": 2})
    assert workers()
    assert all(map(has_ended, workers()))
    assert shared["diagnostics/shortened"][1:].sum() > 0  # Members blew up in the workers.
    assert shared.attrs["remarks"] == alone.attrs["remarks"]
    assert_same(shared, alone)


@pytest.mark.parametrize(("fault", "told"), [("rounds", "share a call"), ("dies", "failed with")])
def test_a_model_that_workers_would_change_or_lose_stays_on_one_core(run, fault, told):
    words = f"{WORDS} filter=pf model.fault={fault} model.home={os.getpid()}"
    shared = run(words, "threads=2")
    assert any(told in text for text in json.loads(shared.attrs["remarks"]))
    assert_same(shared, run(words, "threads=1"))


def test_a_fast_model_starts_no_workers(run, monkeypatch):
    monkeypatch.setattr(pool, "SLOW_MEMBER", 1000)
    run(WORDS, "filter=free threads=2")
    assert not workers()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_ends_the_workers_and_loses_nothing(lpf, run, tmp_path, number):
    words = f"run {WORDS} filter=pf cycles=500 model.pause=0.02 threads=2 checkpoint.seconds=0"
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([*LPF, *words.split(), "out=r"], **options) as live:
        try:
            wait_for_cycles(tmp_path / "r", live)
            until(lambda: lpf_cli.load("r").cycles > 2)
            (os.killpg if number == signal.SIGINT else os.kill)(live.pid, number)
            live.wait(60)
            until(lambda: all(map(has_ended, workers())))
            assert "Traceback" not in live.communicate(timeout=60)[1]
        finally:
            live.kill()
    assert workers() - {live.pid}
    cycles = f"cycles={lpf_cli.load('r').cycles + 1}"
    assert lpf("resume r threads=1 --trust", cycles)[0] == 0
    assert_same(lpf_cli.load("r"), run(WORDS, "filter=pf threads=1", cycles))
