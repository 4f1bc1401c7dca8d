import os
import signal
import subprocess

import pytest
from helpers import LPF, ROOT, assert_same, wait_for_cycles
from mock_slurm import Slurm, until

import lpf_cli

PLATE = f"model={ROOT}/tests/user_models.py:Plate filter=free cycles=40 checkpoint.seconds=0.1"


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    mock = Slurm(tmp_path / "slurm", monkeypatch)
    yield mock
    mock.close()


def submit(slurm):
    words = f"run -m {PLATE} model.pause=0.03 seed=0,1 hydra/launcher=slurm out=s".split()
    sweep = slurm.spawn([*LPF, *words], stderr=subprocess.PIPE, text=True)
    assert any("Slurm job 7" in line for line in sweep.stderr)
    return sweep


def test_a_sweep_outlives_a_failed_task_and_a_preemption(slurm, run, tmp_path):
    slurm.set_state(0, "OUT_OF_MEMORY")
    sweep = submit(slurm)
    task = slurm.start(1)
    wait_for_cycles(tmp_path / "s" / "001_seed=1", task)
    os.killpg(task.pid, signal.SIGTERM)
    assert task.wait() != 0
    assert slurm.calls() == ["scontrol requeue 7_1"]
    assert (sweep.poll(), lpf_cli.load("s/001_seed=1").status) == (None, "interrupted")
    assert slurm.start(1).wait() == 0
    message = sweep.communicate()[1]
    assert "1 of 2 jobs failed:\n  000_seed=0: The scheduler reports OUT_OF_MEMORY" in message
    assert_same(lpf_cli.load("s/001_seed=1"), run(PLATE, "seed=1"))


def test_a_cancelled_job_is_not_requeued_and_ctrl_c_cancels_the_queue(slurm, tmp_path):
    slurm.set_state(1, "PENDING")
    sweep = submit(slurm)
    task = slurm.start(0)
    wait_for_cycles(tmp_path / "s" / "000_seed=0", task)
    slurm.set_state(0, "CANCELLED by 0")
    task.terminate()  # The job's own process hears of it only from the task.
    assert task.wait() != 0
    assert "000_seed=0 failed: " in next(line for line in sweep.stderr if "000_seed=0" in line)
    assert (slurm.calls(), lpf_cli.load("s/000_seed=0").status) == ([], "interrupted")
    sweep.send_signal(signal.SIGINT)
    until(lambda: sweep.poll() is not None)
    assert "Interrupted, with 2 of 2 jobs unfinished" in sweep.communicate()[1]
    assert slurm.calls() == ["scancel 7_1"]
