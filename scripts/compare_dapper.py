"""Lorenz-96 scores and times beside DAPPER's.

DAPPER pins old packages, so give it a Python of its own:

    python -m venv dapper-env && dapper-env/bin/pip install dapper==1.7.1
    .venv/bin/python scripts/compare_dapper.py dapper-env/bin/python
"""

import argparse
import os
import subprocess
import tempfile
import time

import numpy as np

import lpf_cli

CYCLES, SPINUP, SEEDS = 3000, 400, (5, 6, 7, 8, 9)
CASES = {
    "filter=letkf particles=7 filter.inflation=1.04": "LETKF(7, infl=1.04, rot=True, loc_rad=4)",
    "filter=letkf particles=20 filter.inflation=1.02": "LETKF(20, infl=1.02, rot=True, loc_rad=4)",
    "filter=etkf particles=24 filter.inflation=1.013": "EnKF('Sqrt', N=24, infl=1.013, rot=True)",
}
PEER = """
import time, dapper, dapper.da_methods as methods, dapper.tools.progressbar as bar
from dapper.mods.Lorenz96.sakov2008 import HMM
bar.disable_progbar = True
dapper.set_seed({seed})
HMM.tseq.Ko = {cycles} - 1
start, method = time.perf_counter(), methods.{method}
method.assimilate(HMM, *HMM.simulate(), liveplots=False)
print(time.perf_counter() - start, method.stats.err.rms.a[{spinup}:].mean())
"""


def ours(words: str, seed: int, scratch: str) -> tuple[float, float]:
    settings = f"model=lorenz96 {words} cycles={CYCLES} spinup={SPINUP} seed={seed} threads=1"
    start = time.perf_counter()
    result = lpf_cli.run(
        [*settings.split(), "snapshots.every=0", f"out={scratch}", "overwrite=true"]
    )
    assert isinstance(result, lpf_cli.Result)
    return time.perf_counter() - start, result.time_mean("analysis/rmse_mean")[0]


def theirs(python: str, method: str, seed: int) -> tuple[float, float]:
    environment = os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
    program = PEER.format(method=method, cycles=CYCLES, spinup=SPINUP, seed=seed)
    output = subprocess.check_output([python, "-c", program], env=environment, text=True).split()
    return float(output[-2]), float(output[-1])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("python", help="a Python that has DAPPER")
    python = parser.parse_args().python
    for words, method in CASES.items():
        # The global filter sometimes loses the truth, so one seed would not describe it.
        peer = [theirs(python, method, seed) for seed in (SEEDS if "EnKF" in method else SEEDS[:1])]
        peer_seconds, peer_scores = np.median(peer, axis=0)[0], np.round(peer, 3)[:, 1]
        with tempfile.TemporaryDirectory() as scratch:
            seconds, scores = np.transpose([ours(words, seed, scratch) for seed in SEEDS])
        mine = np.median(seconds)
        print(f"{words}: ours {np.round(scores, 3)}, DAPPER {peer_scores}")
        print(f"  {mine:.2f} s against {peer_seconds:.1f} s: {peer_seconds / mine:.1f}× faster")


if __name__ == "__main__":
    main()
