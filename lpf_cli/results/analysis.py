"""What is asked of a set of runs, and the points that answer it. Tables and figures share these."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.results.best import best_of
from lpf_cli.results.columns import Column
from lpf_cli.results.comparison import Group, Place, telling_keys, varied_keys
from lpf_cli.results.paired import differences, words
from lpf_cli.results.points import Point, points_of
from lpf_cli.results.reader import Result, is_forecast, spinup_of
from lpf_cli.results.unswept import listed

MOST_LISTED = 8


@dataclass
class Question:
    stage: str = "analysis"
    spinup: int | None = None
    score: str = ""
    best: list[str] = field(default_factory=list)
    against: Place = field(default_factory=dict)


def span(runs: list[Result], spinup: int | None) -> str:
    """The cycles that time means cover."""
    ends = {(run["cycle"][spinup_of(run, spinup)], run["cycle"][-1]) for run in runs}
    return "cycles " + ", ".join(f"{first}–{last}" for first, last in sorted(ends))


def _seeds(numbers: list[str]) -> str:
    if len(numbers) > MOST_LISTED:
        return f"{len(numbers)} seeds"
    return f"seed{'s' * (len(numbers) > 1)} {listed(numbers)}"


class Analysis:
    def __init__(self, groups: list[Group], question: Question) -> None:
        self.groups, self.question = groups, question
        self.runs = [run for group in groups for run in group.runs]
        self.swept = telling_keys(groups)
        self.tried = points_of(groups, question.stage, question.spinup, question.score)
        """A point for each group."""
        self.columns: dict[str, Column] = {}
        for sample in (sample for point in self.tried for sample in point.samples.values()):
            self.columns |= sample.columns
        self.check_columns(filter(None, [question.score]))

        self.best = list(dict.fromkeys(self._swept(name, "--best") for name in question.best))
        self.against = {self.key(name, "--against"): v for name, v in question.against.items()}
        self.points, self.notes = self.tried, list[str]()
        if self.best:
            self.points, self.notes = best_of(self.points, self.best)
        if self.against:
            self.points, notes = differences(self.points, self.against)
            self.notes += notes

    def check_columns(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.columns:
                raise InputError(f"There is no column '{name}'. {suggest(name, self.columns)}")

    def key(self, typed: str, flag: str) -> str:
        """The key that a flag names, which must still tell points apart."""
        if (key := self._swept(typed, flag)) in self.best:
            raise InputError(f"--best has chosen {key}, so {flag} cannot use it. Drop one of them.")
        return key

    def _swept(self, typed: str, flag: str) -> str:
        key = "obs" if typed == "obs.points" else typed.removesuffix(".name")
        if key in self.swept:
            return key
        if not self.swept:
            raise InputError(f"{flag} needs a sweep, and these runs differ at most in their seed.")
        if key in varied_keys(self.groups):
            reason = f"{key} only follows the keys that were swept"
        else:
            reason = "seeds are averaged" if key == "seed" else f"'{typed}' was not swept"
        raise InputError(f"{flag} {typed}: {reason}. {suggest(typed, self.swept)}")

    def caption(self, points: list[Point], error: str = "±") -> str:
        """What the numbers are. `error` is how a standard error is shown, if it is."""
        runs = [sample.run for point in points for sample in point.samples.values()] or self.runs
        stage = "forecast" if all(map(is_forecast, runs)) else self.question.stage
        text = f"{stage.capitalize()} scores: means over {span(runs, self.question.spinup)}"
        if self.against:
            text += f", less those of {words(self.against)} with the same seed"
        counts = sorted({len(point.seeds) for point in points if point.samples}) or [0]
        if error and counts[-1] > 1:
            seeds = "–".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
            text += f", {error} the standard error across {seeds} seeds"
        if self.best:
            scores = listed(list(dict.fromkeys(point.score for point in points if point.score)))
            text += (
                f". The best {' or '.join(self.best)} by {scores}: each seed is scored at the "
                "value that the others chose"
            )
        return text + "."

    def losses(self) -> list[str]:
        """A line for each configuration that lost seeds."""
        lines = []
        for point in (point for point in self.tried if point.lost):
            seeds: dict[str, list[str]] = {}
            for seed, fate in point.lost.items():
                seeds.setdefault(fate, []).append(str(seed))
            fates = [f"{_seeds(numbers)} {fate}" for fate, numbers in seeds.items()]
            lines.append(f"{point.group.label(self.swept)}: {', '.join(fates)}")
        more = len(lines) - MOST_LISTED
        return lines[:MOST_LISTED] + [f"and {more} more, which --runs lists"] * (more > 0)

    def warnings(self) -> list[str]:
        """A line for each point with an alarm."""
        lines, keys = [], [key for key in self.swept if key not in self.best]
        for point in self.points:
            found = Counter(word for sample in point.samples.values() for word in sample.alarms)
            seeds = len(point.samples)
            texts = [w + f" in {n} of {seeds} seeds" * (seeds > 1) for w, n in found.items()]
            lines += [f"{point.group.label(keys)}: {', '.join(texts)}"] if texts else []
        return lines
