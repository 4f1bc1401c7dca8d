"""Measure how often a run's health alarms are wrong, on small runs whose state is known.

    python scripts/health_rates.py FOLDER [SEED ...]

Runs that FOLDER already holds are read, not repeated. The alarms on innovations see no truth;
the labels come from the truth alone.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lpf_cli
from lpf_cli import Result
from lpf_cli.results.health import WORDS, alarms

L96, L63 = "model=lorenz96", "model=lorenz63"
GLOBAL = "filter=etkf filter.inflation"
TWINS = [
    f"{L96} filter=free",
    f"{L96} filter=letkf particles=10",
    f"{L96} {GLOBAL}=1.04 particles=30 obs.noise=student_t obs.dof=3",
    f"{L96} {GLOBAL}=1.04 particles=30 obs=random obs.count=20",
    f"{L96} filter=lpf particles=20",
    f"{L96} {GLOBAL}=1.04 particles=30",
    f"{L96} {GLOBAL}=1 particles=15",
    f"{L96} {GLOBAL}=1.05 particles=8",
    f"{L96} {GLOBAL}=1 particles=20 obs=grid4",
    f"{L96} filter=bootstrap particles=40",
    f"{L63} filter=free",
    f"{L63} {GLOBAL}=1.1 particles=30",
    f"{L63} {GLOBAL}=1.1 particles=30 obs.field=x obs.every=8 obs.noise=laplace",
    f"{L63} {GLOBAL}=1 particles=3",
    f"{L63} filter=bootstrap particles=20",
    f"model=linear {GLOBAL}=1 particles=40",
    f"model=linear {GLOBAL}=1 particles=40 cycles=20",
]
RECORDED = f"{L96} {GLOBAL}=1.04 particles=30"
STATED_SIGMAS = {1.0: "", 0.3: "σ 3.3 times too small", 3.0: "σ 3 times too large"}
LABELS = ["healthy", "in between", "lost", *filter(None, STATED_SIGMAS.values())]


def run(folder: Path, words: str, *more: str) -> Result:
    if not (folder / "run.h5").exists() or lpf_cli.load(folder).attrs["status"] != "complete":
        cycles = ["cycles=120"] * ("cycles=" not in words)
        lpf_cli.run(
            [*words.split(), *more, *cycles, "threads=1", "overwrite=true", f"out={folder}"]
        )
    return lpf_cli.load(folder)


def label(result: Result, truth: np.ndarray) -> str:
    """By the second half's root mean squares of the analysis error and spread."""
    late = slice(result.cycles // 2, None)
    error = np.sqrt(np.mean((result["history/mean"] - truth)[late] ** 2))
    spread = np.sqrt(np.mean(result["history/spread"][late] ** 2))
    if error > 2 * spread and error > result.config["obs"]["sigma"]:
        return "lost"
    return "healthy" if 1 / 1.5 < spread / error < 1.5 else "in between"


def labelled_runs(folder: Path, seed: int) -> Iterator[tuple[str, Result]]:
    for number, words in enumerate(TWINS):
        result = run(folder / f"{number}_{seed}", words, f"seed={seed}")
        yield label(result, result["history/truth"]), result

    # The first twin's truth, observed with noise of 1 and handed over as a file.
    truth = lpf_cli.load(folder / f"0_{seed}")
    values = truth["history/truth"][:, 0]
    values = values + np.random.default_rng(seed).standard_normal(values.shape)
    cycle, x = np.meshgrid(truth["cycle"], truth["x"], indexing="ij")
    path, table = folder / f"{seed}.csv", np.stack([cycle, x, values], -1).reshape(-1, 3)
    np.savetxt(path, table, "%.7g", ",", header="cycle,x,value", comments="")
    for sigma, name in STATED_SIGMAS.items():
        more = (f"seed={seed}", "obs=file", f"obs.path={path}", f"obs.sigma={sigma}")
        result = run(folder / f"file{sigma}_{seed}", RECORDED, *more)
        yield name or label(result, truth["history/truth"]), result


def main(folder: Path, seeds: list[int]) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        for name, result in labelled_runs(folder, seed):
            words = [alarm.word for alarm in alarms(result)]
            print(result.path.parent.name, name, *words, file=sys.stderr)
            counts[name].update(["runs", *words])
    columns = ["runs", *WORDS]
    print("| the run is |", " | ".join(columns), "|\n|" + "---|" * (len(columns) + 1))
    for name in LABELS:
        print(f"| {name} |", " | ".join(str(counts[name][column]) for column in columns), "|")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [int(seed) for seed in sys.argv[2:]] or list(range(5, 10)))
