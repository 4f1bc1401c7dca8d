"""Score each filter with no setting but its name, on models that are loaded as a user's.

    python scripts/default_scores.py FOLDER [--cases …] [--filters …] [--seeds …] [--tune RUNS]

Runs that FOLDER already holds are read, not repeated. `--tune` adds, for each filter, the settings
that `lpf tune` finds in so many runs.
"""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import lpf_cli
from lpf_cli.cli.main import main as lpf

HERE = Path(__file__).parent
MODELS, EXAMPLES = f"model={HERE}/outside_models.py", f"model={HERE.parent}/docs/examples"
CASES = {
    "lorenz63": f"{MODELS}:Butterfly obs.field=[x,y,z] obs.every=25 obs.sigma=1.414 particles=10 "
    "cycles=150",
    "kuramoto": f"{MODELS}:Flame obs.every=2 obs.sigma=1 particles=16 cycles=120",
    "burgers": f"{EXAMPLES}/burgers.py:Burgers obs=grid8 cycles=40",
    "qg": f"{EXAMPLES}/qg.py:TwoLayers obs=grid16 obs.sigma=1e-6 particles=24 cycles=40",
    "ginzburg": f"{MODELS}:GinzburgLandau obs=grid16 obs.sigma=0.1 particles=20 cycles=80",
    "plankton": f"{MODELS}:Plankton obs=random obs.count=12 obs.sigma=20 particles=20 cycles=60",
}
FILTERS = ["letkf", "ienks", "hybrid", "transport"]
LOST = 0.7
"""A seed is lost if its error is above this share of the free run's."""


def error(folder: Path, words: list[str], seed: int) -> float:
    """The time mean of the analysis mean's RMSE in the model's last field, which is observed."""
    out = folder / f"seed{seed}"
    if not (out / "run.h5").exists() or lpf_cli.load(out).attrs["status"] != "complete":
        more = ["snapshots.every=0", "threads=1", "overwrite=true"]
        lpf_cli.run([*words, *more, f"seed={seed}", f"out={out}"])
    return float(lpf_cli.load(out).time_mean("analysis/rmse_mean")[-1])


def tuned(folder: Path, words: list[str], runs: int) -> list[str]:
    best = folder / "search" / "best.yaml"
    if not best.exists():
        with redirect_stdout(sys.stderr):
            lpf(["tune", *words, f"out={best.parent}", "--budget", str(runs), "--jobs", "1"])
    return ["--config", str(best)]


def row(case: str, arguments: argparse.Namespace) -> list[str]:
    def errors(label: str, words: list[str]) -> np.ndarray:
        folder = arguments.folder / case / label
        return np.array([error(folder, words, seed) for seed in arguments.seeds])

    free = errors("free", [*CASES[case].split(), "filter=free"])
    cells, lost = [case, f"{free.mean():.3g}"], 0
    for name in arguments.filters:
        words = [*CASES[case].split(), f"filter={name}"]
        found = errors(name, words)
        cells.append(f"{found.mean():.3g}")
        lost += int(np.count_nonzero(found > LOST * free))
        if arguments.tune:
            words = tuned(arguments.folder / case / f"{name}_tuned", words, arguments.tune)
            cells[-1] += f" ({errors(f'{name}_tuned', words).mean():.3g})"
    return [*cells, f"{lost} of {len(arguments.filters) * len(arguments.seeds)}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--filters", nargs="+", default=FILTERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(5, 15)))
    parser.add_argument("--tune", type=int, default=0, metavar="RUNS")
    arguments = parser.parse_args()
    columns = ["case", "free", *arguments.filters, "lost"]
    print("|", " | ".join(columns), "|\n|" + "---|" * len(columns))
    for case in arguments.cases:
        print("|", " | ".join(row(case, arguments)), "|", flush=True)


if __name__ == "__main__":
    main()
