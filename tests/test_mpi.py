import subprocess
import sys

import h5py
import numpy as np
import pytest
from helpers import LPF, ROOT, SMALL
from loopback_mpi import mpiexec

import lpf_cli

CHATTY = """
from mpi4py import MPI
from lpf_cli import Grid, Model
from lpf_cli.messages.errors import remark

class Chatty(Model):
    grid = Grid(4)

    def initial(self, rng):
        return rng.standard_normal((1, 4))

    def advance(self, states, noise):
        remark(f"Greetings from rank {MPI.COMM_WORLD.rank}.")
        return states
"""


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
        (2, "model=lorenz96 filter=hybrid obs.operator=abs filter.iterations=3", 1e-6),
        (2, "model=lorenz96 filter=ienks truth_model.forcing=40", 1e-6),
        (
            3,
            "model=linear filter=ienks filter.regions=4 filter.lag=2 filter.directions=[1,9]",
            1e-6,
        ),
    ],
)
def test_ranks_give_the_one_process_run(run, ranks, choice, tolerance):
    words = f"{'cycles=4' if 'model=' in choice else SMALL} particles=11 {choice}"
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


def test_long_arrays_go_in_pieces_and_each_rank_writes_its_own_members():
    program = """
import pathlib, numpy as np
from lpf_cli.compute import mpi
from lpf_cli.results.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
mpi.MESSAGE_BYTES = 20
team, path, whole = mpi.MpiTeam(), pathlib.Path("c.h5"), np.arange(70.0).reshape(5, 2, 7)
mine = whole[team.share(5)]
slab, back = team.to_slab(mine, 5), np.empty_like(mine)
assert (slab == whole[..., team.share(7)]).all()
team.from_slab(slab, back)
assert (back == mine).all()
sent = team.bytes_sent
write_checkpoint(path, Checkpoint(1, mine, np.zeros(5), None, {"past": -mine[:, 0]}), "", team)
assert team.bytes_sent == sent
stored = read_checkpoint(path, slice(5), None)
assert (stored.states == whole).all() and (stored.kept["past"] == -whole[:, 0]).all()
"""
    command, environment = mpiexec(3)
    command += [sys.executable, "-m", "mpi4py", "-c", program]
    subprocess.run(command, env=environment, check=True, timeout=240)


def test_remarks_are_printed_once_whichever_ranks_make_them(tmp_path):
    (tmp_path / "chatty.py").write_text(CHATTY)
    (tmp_path / "mpi.yaml").write_text("parallel: mpi")
    command, environment = mpiexec(2)
    words = "model=chatty.py:Chatty filter=free cycles=2 obs.dof=7 out=r"
    command += [*LPF, "run", "--config", "mpi.yaml", *words.split()]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    for text in ("obs.dof", "from rank 0", "from rank 1"):
        assert done.stderr.count(text) == lpf_cli.load("r").attrs["remarks"].count(text) == 1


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
