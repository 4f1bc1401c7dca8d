"""The trial's second table: how often each alarm is raised, by what the run really was."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Protocol

from trial_problems import Problem

from lpf_cli.results.health import WORDS

SOUND, BETWEEN, LOST, WRONG = LABELS = (
    "sound",
    "in between",
    "lost or worse than free",
    "σ or model wrong",
)
COLUMNS = ("runs", "silent", *WORDS, "stopped")
WORSE, NO_SKILL = 1.1, 0.7
"""A run's error over that of `free` on the same seed."""
CALIBRATED, OVERCONFIDENT = 1.5, 2.0
"""Factors between its error and its spread."""
IDLE_WIDENED, IDLE_GONE = 1.3, 10.0
"""Factors on the spread of a field that `free` leaves as it is."""


class Run(Protocol):
    @property
    def error(self) -> float: ...
    @property
    def spread(self) -> float: ...
    @property
    def idle(self) -> float: ...
    @property
    def alarms(self) -> list[str]: ...


def label(problem: Problem, run: Run, free: Run) -> str:
    """By the truth alone. No alarm has a say."""
    has_truth = problem.score == "analysis/rmse_mean"
    unaware = has_truth and run.error > OVERCONFIDENT * run.spread
    if run.error > (NO_SKILL if unaware else WORSE) * free.error or run.idle > IDLE_GONE:
        return LOST
    if problem.told or "truth_model." in problem.words or not has_truth:
        return WRONG
    calibrated = run.error / CALIBRATED < run.spread < run.error * CALIBRATED
    return SOUND if calibrated and run.idle < IDLE_WIDENED else BETWEEN


class Tally:
    def __init__(self) -> None:
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.mistakes: list[str] = []

    def add(self, title: str, problem: Problem, row: Mapping[str, Sequence[Run]]) -> None:
        """One problem's runs, by filter and then by seed. Without `free` there are no labels."""
        for name, runs in row.items() if "free" in row else ():
            for run, free in zip(runs, row["free"], strict=True):
                kind = label(problem, run, free)
                self.counts[kind].update(["runs", *(run.alarms or ["silent"])])
                if kind == (SOUND if run.alarms else LOST):
                    said = ", ".join(run.alarms) or "silent"
                    self.mistakes.append(f"{title}: {name} is {kind}, and {said}.")

    def lines(self) -> list[str]:
        if not self.counts:
            return []
        table = [["the run is", *COLUMNS]]
        table += [[kind, *(str(self.counts[kind][name]) for name in COLUMNS)] for kind in LABELS]
        head, *body = (f"| {' | '.join(cells)} |" for cells in table)
        mistakes = [f"{text} ({count}×)" for text, count in Counter(self.mistakes).items()]
        return ["", head, "|" + "---|" * len(table[0]), *body, "", *mistakes]
