"""Run every filter by its name alone on every problem of the trial, and print their errors.

    python scripts/trial.py FOLDER [--problems …] [--filters …] [--seeds …] [--jobs 2]

`plain` is `letkf` with no inflation. A filter may have keys after its name, in quotes. Scores that
FOLDER already holds are read, not repeated. The exit status is 1 if a rule of `breaches` is broken.
If `free` is among the filters, a second table scores the alarms.
"""

import argparse
import importlib.util
import io
import json
import shlex
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from trial_alarms import Tally
from trial_problems import PROBLEMS, Problem

import lpf_cli
from lpf_cli.cli.main import main as lpf
from lpf_cli.results.health import alarms

RECOMMENDED = ["letkf", "ienks", "hybrid", "transport"]
FILTERS = ["free", "plain", *RECOMMENDED, "etkf", "lpf", "pf", "bootstrap"]
WIDEST_IDLE = 1.3
AT_MOST = {("hybrid", "letkf"): 1.15, ("letkf", "plain"): 1.1}
"""A filter's error over another's."""


class Score(NamedTuple):
    error: float
    """Infinite if the run stopped."""
    spread: float
    idle: float
    """The widest that a field called `idle` became, over its first spread."""
    alarms: list[str]


Row = Mapping[str, Sequence[Score]]
"""One problem's scores, by filter and then by seed."""


def _with_observation_file(problem: Problem, seed: int, folder: Path) -> list[str]:
    words = shlex.split(problem.words)
    lpf(["simulate", *words, f"seed={seed}", f"out={folder}"])
    files = ["obs=file", f"obs.path={folder}/observations.csv", f"truth={folder}/truth.h5"]
    table = folder / "observations.csv"
    lines = [line.split(",") for line in table.read_text("utf-8").splitlines()]
    column = lines[0].index("sigma")  # The filter is to believe what it is told.
    kept = (",".join(cells[:column] + cells[column + 1 :]) for cells in lines)
    table.write_text("\n".join(kept), "utf-8")
    return [word for word in words if not word.startswith("obs")] + files + problem.told.split()


def score(problem: Problem, name: str, seed: int) -> Score:
    chosen = "filter=letkf filter.inflation=1" if name == "plain" else f"filter={name}"
    quiet = io.StringIO()
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(quiet), redirect_stderr(quiet):
        words = shlex.split(problem.words)
        if problem.told:
            words = _with_observation_file(problem, seed, Path(scratch) / "twin")
        words += [*chosen.split(), f"seed={seed}", "snapshots.every=0", "threads=1"]
        try:
            result = lpf_cli.run([*words, f"out={scratch}/run"])
        except lpf_cli.RunError:
            return Score(np.inf, np.inf, 1.0, ["stopped"])
        assert isinstance(result, lpf_cli.Result)
        idle = 1.0
        if "idle" in result.fields:
            field = result.fields.index("idle")
            idle = result["analysis/spread"][:, field].max() / result["forecast/spread"][0, field]
        error, spread = (result.time_mean(each)[-1] for each in (problem.score, "analysis/spread"))
        return Score(float(error), float(spread), float(idle), [a.word for a in alarms(result)])


def _stored_score(problem: Problem, name: str, seed: int, folder: Path) -> Score:
    path = folder / f"{name} seed={seed}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(score(problem, name, seed)), "utf-8")
    return Score(*json.loads(path.read_text("utf-8")))


def _errors(scores: Sequence[Score]) -> np.ndarray:
    return np.array([each.error for each in scores])


def worse_than_free(row: Row, name: str) -> bool:
    """By more than two standard errors of the differences, which are paired by seed."""
    excess = _errors(row[name]) - _errors(row["free"])
    if not np.isfinite(excess).all():
        return True
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(max(len(excess) - 1, 1)))


def breaches(row: Row) -> Iterator[str]:
    """What the recommended filters must never do."""
    for name in set(RECOMMENDED).intersection(row):
        if "free" in row and worse_than_free(row, name):
            yield f"{name} stops, or is worse than free"
        if (idle := max(each.idle for each in row[name])) > WIDEST_IDLE:
            yield f"{name} widens the idle field {idle:.3g} times"
    for (name, other), most in AT_MOST.items():
        if {name, other} <= row.keys():
            with np.errstate(invalid="ignore"):
                ratio = _errors(row[name]).mean() / _errors(row[other]).mean()
            if ratio > most:
                yield f"{name} has {ratio:.3g} times the error of {other}"


def cell(scores: Sequence[Score]) -> str:
    """The mean error, and a ! for each seed with an alarm."""
    errors = _errors(scores)
    if stopped := np.count_nonzero(~np.isfinite(errors)):
        return f"{stopped} stop"
    return f"{errors.mean():.3g}" + "!" * sum(bool(each.alarms) for each in scores)


def main(problems: Mapping[str, Problem] = PROBLEMS) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--problems", nargs="+", choices=list(problems), default=list(problems))
    parser.add_argument("--filters", nargs="+", default=FILTERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[5, 6, 7])
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    names, seeds, found = arguments.filters, arguments.seeds, []
    tally = Tally()
    print("| problem |", " | ".join(names), "|\n|" + "---|" * (1 + len(names)))
    with joblib.Parallel(arguments.jobs) as parallel:
        for title in arguments.problems:
            problem, folder = problems[title], arguments.folder / title
            if problem.needs and not importlib.util.find_spec(problem.needs):
                print(f"{title} is left out: it needs {problem.needs}.", file=sys.stderr)
                continue
            run = joblib.delayed(_stored_score)
            scores = iter(parallel(run(problem, n, s, folder) for n in names for s in seeds))
            row = {name: [next(scores) for _ in seeds] for name in names}
            print(f"| {title} |", " | ".join(map(cell, row.values())), "|", flush=True)
            found += [f"{title}: {breach}." for breach in sorted(breaches(row))]
            tally.add(title, problem, row)
    print(*tally.lines(), "", *found, sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
