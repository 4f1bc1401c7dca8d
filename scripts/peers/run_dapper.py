"""One run of DAPPER, for `compare_peers.py`. It prints the analysis errors and the seconds taken.

Arguments, as one JSON list: DAPPER's set-up, its method, the settings, the cycles and the seed.
"""

import json
import sys
import time
from importlib import import_module

import dapper
from dapper import da_methods
from dapper.tools import progressbar


def main(set_up: str, method: str, settings: dict[str, float], cycles: int, seed: int) -> None:
    progressbar.disable_progbar = True
    problem = import_module(f"dapper.mods.{set_up}").HMM
    problem.tseq.BurnIn = 0
    problem.tseq.Ko = cycles - 1
    dapper.set_seed(seed + 1)  # To DAPPER, 0 means no seed.
    start, chosen = time.perf_counter(), getattr(da_methods, method)(**settings)
    chosen.assimilate(problem, *problem.simulate(), liveplots=False)
    print(json.dumps([chosen.stats.err.rms.a.tolist(), time.perf_counter() - start]))


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
