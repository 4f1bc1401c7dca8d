"""The docs' table of benchmarks: our filters' errors and times, beside DAPPER's and DAPyr's.

The peers pin old packages, so each needs a Python of its own. DAPyr builds with gfortran and cmake.

    python -m venv dapper-env && dapper-env/bin/pip install dapper==1.7.1
    python -m venv dapyr-env && dapyr-env/bin/pip install dapyr==1.0
    python scripts/compare_peers.py FOLDER --dapper dapper-env/bin/python \\
        --dapyr dapyr-env/bin/python --tune --time

Both sides start from the settings that their authors recommend. Runs that FOLDER already holds are
read, not repeated.
"""

import argparse
import hashlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lpf_cli
from lpf_cli.experiment.runner import Interrupted
from lpf_cli.messages.errors import RunError

Settings = dict[str, float | str]
TUNING_SEEDS, SEEDS = [0, 1, 2, 3, 4], [5, 6, 7, 8, 9]
SPINUP = 100
LOST = 3
"""A seed is lost if its error is so many times the best seed's of any filter."""
CLEAR_GAIN = 0.97
"""A search replaces the recommended settings only if it lowers the error to this share."""
TIMED_CYCLES = {"ours": 1000, "peer": 100}


class Run(NamedTuple):
    errors: list[float]
    seconds: float


class Ours(NamedTuple):
    words: str
    name: str
    settings: Settings

    def run(self, cycles: int, seed: int) -> Run:
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            try:
                result = self._result(cycles, seed, out)
            except Interrupted:
                raise
            except RunError:  # It blew up, and counts as lost.
                return Run([np.inf] * cycles, np.nan)
            errors = np.sqrt(np.mean(result["analysis/rmse_mean"] ** 2, axis=1))
            return Run(errors.tolist(), time.perf_counter() - start)

    def variants(self) -> list["Ours"]:
        with tempfile.TemporaryDirectory() as out:
            shipped = self._result(1, 0, out).config["filter"]["inflation"]
        if shipped == "auto":
            return []
        return [self._replace(settings={"filter.inflation": x}) for x in around(shipped)]

    def _result(self, cycles: int, seed: int, out: str) -> lpf_cli.Result:
        keys = {"filter": self.name, "cycles": cycles, "seed": seed, "out": out} | self.settings
        words = [*self.words.split(), "threads=1", "snapshots.every=0"]
        result = lpf_cli.run([*words, *(f"{key}={value}" for key, value in keys.items())])
        assert isinstance(result, lpf_cli.Result)
        return result


class Peer(NamedTuple):
    package: str
    set_up: str
    method: str
    settings: Settings
    python: str = ""

    @property
    def name(self) -> str:
        return f"{self.package}'s {self.method}"

    def run(self, cycles: int, seed: int) -> Run:
        program = Path(__file__).parent / "peers" / f"run_{self.package.lower()}.py"
        arguments = json.dumps([self.set_up, self.method, self.settings, cycles, seed])
        environment = os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
        output = subprocess.check_output([self.python, program, arguments], env=environment)
        return Run(*json.loads(output.splitlines()[-1]))

    def variants(self) -> list["Peer"]:
        changes: list[Settings] = [{"Nt_eff": 0.7, "mixing_gamma": 0.5}, {"roi": 0.0025}]
        if "infl" in self.settings:
            changes = [{"infl": x} for x in around(float(self.settings["infl"]))]
        return [self._replace(settings=self.settings | change) for change in changes]


def around(inflation: float) -> list[float]:
    return [1 + max(inflation - 1, 0.01) * factor for factor in (0.5, 2)]


class Case(NamedTuple):
    words: str
    filters: list[str]
    """The first is the one that is timed."""
    peer: Peer


L96 = "model=lorenz96 particles=40"
LOCAL_PF: Settings = {"Ne": 40, "roi": 0.005, "maxiter": 3, "Nt_eff": 0.4, "mixing_gamma": 0.3}
SMOOTHER: Settings = {"upd_a": "Sqrt"}
CASES = {
    "standard": Case(L96, ["transport", "hybrid"], Peer("DAPyr", "identity", "local PF", LOCAL_PF)),
    "log": Case(
        f"{L96} obs.operator=log_abs",
        ["hybrid", "ienks"],
        Peer("DAPyr", "log_abs", "local PF", LOCAL_PF),
    ),
    "sparse": Case(
        f"{L96} model.dt=0.02 obs=grid20 obs.every=20 obs.sigma=0.7071",
        ["hybrid"],
        Peer(
            "DAPPER", "Lorenz96.spantini2019", "iEnKS", SMOOTHER | {"N": 40, "infl": 1.1, "Lag": 2}
        ),
    ),
    "Laplace": Case(
        f"{L96} model.size=80 obs=grid40 obs.every=2 obs.noise=laplace",
        ["hybrid", "ienks"],
        Peer(
            "DAPPER",
            "Lorenz96.todter2015",
            "LETKF",
            {"N": 40, "infl": 1.04, "rot": True, "loc_rad": 5},
        ),
    ),
    "Lorenz-63": Case(
        "model=lorenz63 particles=10",
        ["hybrid"],
        Peer(
            "DAPPER", "Lorenz63.sakov2012", "iEnKS", SMOOTHER | {"N": 10, "infl": 1.02, "rot": True}
        ),
    ),
    "Kuramoto-Sivashinsky": Case(
        "model=kuramoto_sivashinsky particles=16",
        ["hybrid"],
        Peer(
            "DAPPER", "KS.bocquet2019", "LETKF", {"N": 16, "infl": 1.02, "rot": True, "loc_rad": 28}
        ),
    ),
}


def scores(side: Ours | Peer, folder: Path, cycles: int, seeds: list[int]) -> np.ndarray:
    """For each seed, the time mean of the analysis mean's RMSE."""
    found = []
    for seed in seeds:
        label = hashlib.sha256(repr((side, cycles, seed)).encode()).hexdigest()[:16]
        path = folder / f"{label}.json"
        if not path.exists():
            path.write_text(json.dumps(side.run(cycles, seed).errors))
        found.append(np.mean(json.loads(path.read_text())[min(SPINUP, cycles // 2) :]))
    return np.where(np.isnan(found), np.inf, found)


def tuned(side: Ours | Peer, folder: Path, cycles: int) -> Ours | Peer:
    candidates: list[Ours | Peer] = [side, *side.variants()]
    errors = np.array([scores(each, folder, cycles, TUNING_SEEDS).mean() for each in candidates])
    errors[0] *= CLEAR_GAIN
    return candidates[errors.argmin()]


def milliseconds(side: Ours | Peer) -> float:
    """For each cycle, on one thread. A short run is subtracted, to leave out the start-up."""
    cycles = TIMED_CYCLES["ours" if isinstance(side, Ours) else "peer"]
    side.run(5, SEEDS[0])
    short, long = (side.run(count, SEEDS[0]).seconds for count in (5, 5 + cycles))
    return 1e3 * (long - short) / cycles


def rows(name: str, arguments: argparse.Namespace) -> list[list[str]]:
    case, folder = CASES[name], arguments.folder
    sides: list[Ours | Peer] = [Ours(case.words, each, {}) for each in case.filters]
    if python := getattr(arguments, case.peer.package.lower()):
        sides.append(case.peer._replace(python=python))
    found, table = [], []
    for side in sides:
        cycles, seeds = arguments.cycles, arguments.seeds
        if isinstance(side, Peer):
            cycles, seeds = arguments.peer_cycles or cycles, arguments.peer_seeds or seeds
        chosen = tuned(side, folder, cycles) if arguments.tune else side
        found.append(scores(chosen, folder, cycles, seeds))
        timed = arguments.time and (side is sides[0] or isinstance(side, Peer))
        table.append([name, side.name, f"{milliseconds(chosen):.1f}" if timed else ""])
    best = min(errors.min() for errors in found)
    for row, errors in zip(table, found, strict=True):
        mean, several = errors.mean(), len(errors) > 1 and np.isfinite(errors).all()
        error = f" ± {errors.std(ddof=1) / np.sqrt(len(errors)):.3f}" if several else ""
        lost = np.count_nonzero(errors > LOST * best)
        row[2:2] = [f"{mean:.3f}{error}", f"{lost} of {len(errors)}"]
    return table


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--dapper", help="a Python that has DAPPER; without it, it is left out")
    parser.add_argument("--dapyr", help="likewise")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--cycles", type=int, default=2000)
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS)
    parser.add_argument("--peer-cycles", type=int, help="fewer for the peers, which take hours")
    parser.add_argument("--peer-seeds", nargs="+", type=int, help="likewise")
    parser.add_argument("--tune", action="store_true", help="each side tries two more settings")
    parser.add_argument("--time", action="store_true", help="keep the machine otherwise idle")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print("| case | filter | error | seeds lost | ms a cycle |\n|---|---|---|---|---|")
    for name in arguments.cases:
        for row in rows(name, arguments):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
