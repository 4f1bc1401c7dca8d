import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, SMALL, experiment_of

from lpf_cli.compute.workers import Workers
from lpf_cli.models.forecast import Forecaster

UNEVEN = f"{SMALL} model.size=42 filter.regions=9"
OTHER_REGISTERS = f"""
import numpy as np
from lpf_cli.kernels import registers
registers.REGISTER_BYTES = 96 - registers.REGISTER_BYTES
from helpers import experiment_of
experiment = experiment_of("{UNEVEN}")
experiment.step()
np.save("out.npy", experiment.last.states)
"""


def test_model_and_merge_give_the_same_bits_on_registers_of_the_other_width():
    experiment = experiment_of(UNEVEN)
    experiment.step()
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    subprocess.run([sys.executable, "-c", OTHER_REGISTERS], env=os.environ | paths, check=True)
    np.testing.assert_array_equal(np.load("out.npy"), experiment.last.states)


def test_a_warm_particle_filter_loads_neither_numbas_compiler_nor_scipys_blas(run):
    run(SMALL)
    program = f"import sys, lpf_cli; lpf_cli.run('{SMALL} out=again'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "lpf_cli.kernels.blend" in loaded
    assert not {"numba.np.arraymath", "scipy.linalg"} & set(loaded)


def test_a_blas_that_loads_during_a_run_has_one_thread_until_its_end():
    program = """
import numpy, threadpoolctl
from lpf_cli.compute.workers import one_blas_thread
threads = lambda: {each["num_threads"] for each in threadpoolctl.threadpool_info()}
before = threads()
with one_blas_thread():
    import scipy.linalg
    assert threads() == {1}
assert threads() == before
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


@pytest.mark.parametrize("threads", [1, 2, 7, 64])
def test_few_batches_hold_each_member_once(threads):
    model, workers = experiment_of(SMALL).model, Workers(threads)
    for members in (0, 1, 2, 50, 1000):
        batches = Forecaster(model, workers, True).in_few_batches(lambda batch: batch, members)
        assert [k for batch in batches for k in range(batch.start, batch.stop)] == [*range(members)]
        assert len(batches) >= min(members, threads)
    workers.close()
