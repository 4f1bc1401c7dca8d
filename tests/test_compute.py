import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import LPF, ROOT, SMALL, assert_same, experiment_of
from lpf_cli.filters.merge import Plan

from lpf_cli import load
from lpf_cli.compute.workers import Workers
from lpf_cli.models.forecast import Forecaster

UNEVEN = f"{SMALL} model.size=42 filter.regions=9"
OTHER_REGISTERS = f"""
import numpy as np
from lpf_cli.kernels import registers
registers.REGISTER_BYTES = 96 - registers.REGISTER_BYTES
from helpers import experiment_of
from lpf_cli.filters.merge import Plan
experiment = experiment_of("{UNEVEN}")
given = np.load("given.npz")
slab = experiment.states.reshape(10, 3, -1)
out = np.empty_like(slab)
experiment.setup.filter.merger.blend(Plan(given["ancestors"], given["mix"]), slab, out)
np.save("out.npy", out)
"""


def test_model_and_merge_give_the_same_bits_on_registers_of_the_other_width(tmp_path):
    rng = np.random.default_rng(0)
    plan = Plan(rng.integers(10, size=(9, 10)), rng.standard_normal((9, 10, 10)))
    np.savez("given.npz", ancestors=plan.ancestors, mix=plan.mix)
    experiment = experiment_of(UNEVEN)
    slab = experiment.states.reshape(10, 3, -1)
    out = np.empty_like(slab)
    experiment.setup.filter.merger.blend(plan, slab, out)
    paths = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT / "tests")}
    subprocess.run([sys.executable, "-c", OTHER_REGISTERS], env=os.environ | paths, check=True)
    np.testing.assert_array_equal(np.load("out.npy"), out)


def test_a_warm_particle_filter_loads_neither_numbas_compiler_nor_scipys_blas(run):
    run(SMALL)
    program = f"import sys, lpf_cli; lpf_cli.run('{SMALL} out=again'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "lpf_cli.kernels.blend" in loaded
    assert not {"numba.np.arraymath", "scipy.linalg"} & set(loaded)


def test_cached_kernels_that_call_blas_run_without_the_compiler(run):
    words = f"{SMALL} filter=hybrid filter.rotation=true filter.relaxation=0.1"
    here = run(words)
    subprocess.run([*LPF, "run", *words.split(), "out=again"], check=True)
    assert_same(load("again"), here)


@pytest.mark.parametrize("threads", [1, 2, 7, 64])
def test_few_batches_hold_each_member_once(threads):
    model, workers = experiment_of(SMALL).model, Workers(threads)
    for members in (0, 1, 2, 50, 1000):
        batches = Forecaster(model, workers, True).in_few_batches(lambda batch: batch, members)
        assert [k for batch in batches for k in range(batch.start, batch.stop)] == [*range(members)]
        assert len(batches) >= min(members, threads)
    workers.close()
