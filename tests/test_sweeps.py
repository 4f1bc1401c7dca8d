import os
import signal
import subprocess

import psutil
import pytest
from helpers import LPF, ROOT, assert_same, wait_for_cycles

import lpf_cli
from lpf_cli.cli.jobs import launch, warm
from lpf_cli.results.folder import jobs_of

PLATE = f"model={ROOT}/tests/user_models.py:Plate filter=etkf"
COUNTING = """
import lpf_cli


class Counting(lpf_cli.Filter):
    def update(self, states, seen, rng):
        lpf_cli.calls = getattr(lpf_cli, "calls", 0) + 1
        return states + lpf_cli.calls
"""


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_jobs_equal_single_runs_and_a_sweep_can_be_extended(lpf, run, tmp_path, launcher):
    folder, words = tmp_path / "my sweep (é)", ["model=linear", "cycles=2", "filter=pf,lpf"]
    chosen = f"hydra/launcher={launcher}"
    results = lpf_cli.run([*words, "-m", "filter.regions=2", chosen, f"out={folder}"])
    assert [result.config["filter"].get("regions") for result in results] == [None, 2]
    assert lpf("resume", folder, "cycles=4", chosen)[0] == 0
    assert_same(lpf_cli.load(jobs_of(folder)[1]), run("model=linear cycles=4 filter.regions=2"))


@pytest.mark.parametrize("forking", [warm.CAN_FORK, False])
def test_a_failed_or_killed_job_costs_only_itself(lpf, monkeypatch, forking):
    monkeypatch.setattr(warm, "CAN_FORK", forking)
    status, out, message = lpf(f"run -m {PLATE} model.fate=die,raise,live cycles=10 out=s")
    assert status == 1
    assert message.index("000_model.fate=die failed: Killed") < message.index("3/3 jobs, 2 failed")
    assert "000_model.fate=die: Killed by SIGKILL" in message
    assert "001_model.fate=raise: Cycle" in message
    assert "rb_salt" in out
    assert lpf_cli.load("s/002_model.fate=live").status == "complete"


def test_a_job_inherits_nothing_from_the_one_before(run, tmp_path):
    (tmp_path / "counting.py").write_text(COUNTING)
    words = "model=lorenz96 particles=5 cycles=2 filter=counting.py:Counting"
    *_, last = run(words, "-m seed=0,1,2")
    assert_same(last, run(words, "-m seed=2")[0])


@pytest.mark.skipif(not warm.CAN_FORK, reason="no process is kept warm")
def test_the_death_of_the_warm_process_costs_no_job(tmp_path):
    words = f"run -m {PLATE} cycles=30 model.pause=0.02 checkpoint.seconds=0.1 seed=0,1,2 out=s"
    with subprocess.Popen([*LPF, *words.split()]) as sweep:
        wait_for_cycles(tmp_path / "s" / "000_seed=0", sweep)
        (child,) = [p for p in psutil.Process(sweep.pid).children() if "--warm" in p.cmdline()]
        child.kill()
    assert sweep.returncode == 0


def test_any_other_launcher_is_left_to_hydra(run, monkeypatch):
    monkeypatch.setattr(launch, "_ON_THIS_MACHINE", ())
    results = run("model=linear cycles=2 -m seed=0,1 hydra/launcher=basic")
    assert [result.status for result in results] == ["complete"] * 2


@pytest.mark.parametrize(
    ("words", "threads", "expected"),
    [([], None, (8, 1)), (["hydra.launcher.n_jobs=2"], None, (2, 4)), ([], 4, (2, 4))],
)
def test_joblib_shares_the_cores(monkeypatch, words, threads, expected):
    monkeypatch.setattr(launch, "usable_cores", lambda: 8)
    launcher = launch.Launcher(["hydra/launcher=joblib", *words], 20, threads)
    assert (launcher._config.hydra.launcher.n_jobs, launcher.threads) == expected


def test_slurm_is_refused_before_any_work_where_there_is_none(lpf, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", "")
    status, _, message = lpf("run -m model=linear seed=0,1 hydra/launcher=slurm out=s")
    assert (status, message.count("\n")) == (2, 1)
    assert "no Slurm" in message
    assert not (tmp_path / "s").exists()


def test_a_job_that_a_launcher_drops_is_named_with_its_progress(lpf, monkeypatch):
    assert lpf("run -m model=linear cycles=2 out=s")[0] == 0
    monkeypatch.setattr(launch.Launcher, "launch", lambda *_: False)
    status, _, message = lpf("resume s cycles=3")
    assert status == 1
    assert "000: 2 of 3 cycles" in message


def test_the_slurm_config_requeues_and_sizes_its_jobs(monkeypatch):
    monkeypatch.setattr(launch.shutil, "which", lambda name: name)
    launcher = launch.Launcher(["hydra/launcher=slurm", "hydra.launcher.cpus_per_task=6"], 3, None)
    assert launcher._config.hydra.launcher.max_num_timeout > 0
    assert launcher.threads == 6


def test_an_interrupted_sweep_resumes_its_unfinished_and_unstarted_jobs(lpf, run, tmp_path):
    words = f"{PLATE} cycles=60 model.pause=0.02 checkpoint.seconds=0.1"
    with subprocess.Popen([*LPF, "run", "-m", *words.split(), "seed=0,1", "out=s"]) as sweep:
        wait_for_cycles(tmp_path / "s" / "000_seed=0", sweep)
        sweep.terminate()
    assert sweep.returncode == 1
    assert lpf_cli.load("s/000_seed=0").status == "interrupted"
    assert not (tmp_path / "s" / "001_seed=1" / "run.h5").exists()
    assert lpf("resume s")[0] == 2
    assert lpf("resume s --trust hydra/launcher=joblib")[0] == 0
    for seed, job in enumerate(jobs_of(tmp_path / "s")):
        assert_same(lpf_cli.load(job), run(words, f"seed={seed} model.pause=0"))


def test_a_preempted_submitit_job_resumes_from_its_checkpoint(run, tmp_path):
    words = f"{PLATE} cycles=60 model.pause=0.02 checkpoint.seconds=0.1"
    command = [*LPF, "run", *words.split(), "hydra/launcher=submitit_local", "out=s"]
    with subprocess.Popen(command) as sweep:
        wait_for_cycles(tmp_path / "s" / "000", sweep)
        (task,) = [
            child
            for child in psutil.Process(sweep.pid).children(recursive=True)
            if "submitit.core._submit" in child.cmdline()
        ]
        os.kill(task.pid, signal.SIGUSR2)
    log = (tmp_path / "s" / "000" / "log.txt").read_text()
    assert (sweep.returncode, "Interrupted after cycle" in log) == (0, True)
    assert_same(lpf_cli.load("s/000"), run(words, "model.pause=0"))
