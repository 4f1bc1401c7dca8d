import subprocess

import h5py
import numpy as np
import pytest
from helpers import LPF, ROOT, SMALL
from loopback_mpi import mpiexec

import lpf_cli


def on_ranks(count, words):
    command, environment = mpiexec(count)
    command += [*LPF, *words.split(), "parallel=mpi"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)


def particles(folder):
    with h5py.File(f"{folder}/checkpoint.h5") as file:
        return file["states"][...]


@pytest.mark.parametrize(
    ("ranks", "choice", "tolerance"),
    [
        (2, "filter=lpf filter.regions=9 trace.point=[3,3]", 0),
        (3, "filter=lpf filter.merge=vorticity obs=random", 0),
        (3, "filter=pf", 0),
        (2, f"model={ROOT}/tests/user_models.py:Fragile model.limit=1", 0),
        (2, "filter=letkf filter.relaxation=0.2 cycles=1", 1e-5),
        (3, "filter=hybrid cycles=1", 1e-4),
    ],
)
def test_ranks_give_the_one_process_run(run, ranks, choice, tolerance):
    words = f"{'cycles=4' if 'Fragile' in choice else SMALL} particles=11 {choice}"
    alone = run(words)
    done = on_ranks(ranks, f"run {words} out=shared")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("run.h5") == 1
    np.testing.assert_allclose(particles("shared"), particles(alone.path.parent), 0, tolerance)
    shared = lpf_cli.load("shared")
    assert shared.keys() == alone.keys()
    for name in alone:
        if name.startswith(("analysis", "spectra", "snap", "trace")) and "rank_" not in name:
            np.testing.assert_allclose(shared[name], alone[name], 1e-3, 1e-4, err_msg=name)


def test_a_checkpoint_resumes_on_another_number_of_ranks(lpf, run):
    assert on_ranks(2, f"run {SMALL} particles=11 cycles=2 out=shared").returncode == 0
    assert on_ranks(3, "resume shared cycles=4").returncode == 0
    assert lpf("resume shared cycles=6 parallel=none")[0] == 0
    alone = run(SMALL, "particles=11")
    np.testing.assert_array_equal(particles("shared"), particles(alone.path.parent))


@pytest.mark.parametrize(
    ("words", "status", "told"),
    [
        (f"model={ROOT}/tests/user_models.py:OneBadRank", 1, "the plate cracked"),
        ("partcles=9", 2, "Did you mean"),
        ("model=linear out=taken", 2, "already holds"),
    ],
)
def test_an_error_on_any_rank_ends_all_with_one_message(lpf, words, status, told):
    lpf("run model=linear cycles=1 out=taken")
    done = on_ranks(3, f"run {words}")
    assert done.returncode == status
    assert done.stderr.count("lpf: ") == done.stderr.count(told) == 1
    assert "Traceback" not in done.stderr
