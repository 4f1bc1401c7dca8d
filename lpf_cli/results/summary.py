"""Time means of runs as tables, and what a user should be told about a run."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.results.columns import Column, columns_of, observed_fields, parameter_columns, usual
from lpf_cli.results.comparison import Group, chosen_keys, mean_and_error, telling_keys
from lpf_cli.results.health import alarms
from lpf_cli.results.notes import remarks_on
from lpf_cli.results.reader import Result, is_forecast, spinup_of

Table = list[list[str]]
"""A header, and rows."""


def number(value: float, error: float = np.nan) -> str:
    """Three significant digits; with an error, up to four, as far as it makes them meaningful."""
    if np.isnan(value):
        return "–"
    if not 0 < error < np.inf:
        return f"{value:.3g}" + " ± 0" * (error == 0)
    place = max(math.floor(math.log10(error / 2)), math.floor(math.log10(abs(value) or error)) - 3)
    if place < -7 or place > 4:
        return f"{value:.3g} ± {error:.1g}"
    return " ± ".join(f"{round(x, -place):.{max(-place, 0)}f}" for x in (value, error))


def _cell(column: Column, mean: float, error: float) -> str:
    """A parameter may be known to more digits than a score."""
    precise = column.score in ("estimate", "truth") and math.isfinite(mean) and not error > 0
    return f"{mean:.5g}" if precise else number(mean, error)


def fitted(table: Table, labels: int, width: int) -> list[Table]:
    """A table in parts of up to `width` characters, which repeat its first `labels` columns.

    Labels that would take half the width get a part of their own, and the rows are numbered.
    """
    sizes = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    room, starts = width + 2 - sum(sizes[:labels]), [labels]
    if labels > 1 and room < min(width / 2, sum(sizes[labels:])):
        numbered = [[str(number or "#"), *row] for number, row in enumerate(table)]
        settings = [row[: labels + 1] for row in numbered]
        values = [row[:1] + row[labels + 1 :] for row in numbered]
        return fitted(settings, 1, width) + fitted(values, 1, width)
    for column in range(labels + 1, len(sizes)):
        if sum(sizes[starts[-1] : column + 1]) > room:
            starts.append(column)
    return [[row[:labels] + row[a:b] for row in table] for a, b in pairwise([*starts, len(sizes)])]


def legend(columns: list[Column]) -> dict[str, str]:
    return {column.score: column.meaning for column in columns}


def span(runs: list[Result], spinup: int | None) -> str:
    """The cycles that time means cover."""
    ends = {(run["cycle"][spinup_of(run, spinup)], run["cycle"][-1]) for run in runs}
    return "cycles " + ", ".join(f"{first}–{last}" for first, last in sorted(ends))


class Summary:
    """A row for each configuration. `names` picks its columns; by default the usual ones."""

    def __init__(
        self,
        groups: list[Group],
        stage: str = "analysis",
        spinup: int | None = None,
        names: list[str] | None = None,
    ) -> None:
        self.groups, self.keys, self._spinup = groups, chosen_keys(groups), spinup
        self.means: list[dict[str, tuple[float, float]]] = []
        """For each group, every column's mean over seeds and its standard error."""
        offered: dict[str, Column] = {}
        shown: dict[str, Column] = {}
        for group in groups:
            samples: dict[str, list[float]] = {}
            for run in group.runs:
                columns = columns_of(run, stage, spinup)
                offered |= {column.name: column for column in columns}
                shown |= {c.name: c for c in usual(run, columns, observed_fields(run))}
                for column in columns:
                    samples.setdefault(column.name, []).append(column.value)
            pairs = {name: mean_and_error(np.array(values)) for name, values in samples.items()}
            self.means.append({name: (float(m), float(e)) for name, (m, e) in pairs.items()})
        for name in set(names or ()).difference(offered):
            raise InputError(f"There is no column '{name}'. {suggest(name, offered)}")
        self.columns = [offered[name] for name in dict.fromkeys(names or shown)]
        runs = [run for group in groups for run in group.runs]
        stage = "forecast" if all(map(is_forecast, runs)) else stage
        self.caption = f"{stage.capitalize()} scores: means over {span(runs, spinup)}"
        self.caption += ", ± the standard error across seeds." if len(runs) > len(groups) else "."

    def table(self) -> Table:
        table = [[*self.keys, "seeds", *(column.name for column in self.columns)]]
        for group, means in zip(self.groups, self.means, strict=True):
            settings = [group.text(key) or "–" for key in self.keys]
            cells = [_cell(c, *means.get(c.name, (np.nan, np.nan))) for c in self.columns]
            table.append([*settings, str(len(group.runs)), *cells])
        return table

    def warnings(self) -> list[str]:
        """A line for each configuration with an alarm."""
        lines, keys = [], telling_keys(self.groups)
        for group in self.groups:
            words = Counter(alarm.word for run in group.runs for alarm in alarms(run, self._spinup))
            seeds = len(group.runs)
            found = [w + f" in {n} of {seeds} seeds" * (seeds > 1) for w, n in words.items()]
            lines += [f"{group.label(keys)}: {', '.join(found)}"] if found else []
        return lines


def run_table(result: Result) -> Table:
    """One run's analysis scores, a row for each field."""
    columns = columns_of(result)
    columns = [c for c in usual(result, columns, list(result.fields)) if c.subject in result.fields]
    cells = {(column.score, column.subject): number(column.value) for column in columns}
    scores = list(legend(columns))
    rows = [[field, *(cells.get((s, field), "–") for s in scores)] for field in result.fields]
    return [["field", *scores], *rows]


def estimates(result: Result) -> list[str]:
    """Each parameter with its stated uncertainty."""
    values = {(column.subject, column.score): column.value for column in parameter_columns(result)}
    lines = []
    for name in dict.fromkeys(name for name, _ in values):
        truth = values.get((name, "truth"), np.nan)
        estimate = number(values[name, "estimate"], values[name, "uncertainty"])
        lines.append(f"{name} = {estimate}" + f" (the truth has {truth:g})" * math.isfinite(truth))
    return lines


def notes(result: Result, spinup: int | None = None) -> list[str]:
    """Plain statements of what was repaired, skipped or went wrong."""
    return remarks_on(result) + [alarm.text for alarm in alarms(result, spinup)]
