"""Time means of runs as tables, and what a user should be told about a run."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lpf_cli.results.analysis import Analysis
from lpf_cli.results.columns import Column, columns_of, observed_fields, parameter_columns, usual
from lpf_cli.results.comparison import Group, chosen_keys
from lpf_cli.results.health import alarms
from lpf_cli.results.notes import remarks_on
from lpf_cli.results.points import Point
from lpf_cli.results.reader import Result
from lpf_cli.results.records import each_run, within_error
from lpf_cli.results.unswept import unswept_among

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


class Summary:
    """A row for each point, or for each run. `names` picks the columns."""

    def __init__(self, analysis: Analysis, names: Sequence[str] = (), runs: bool = False) -> None:
        analysis.check_columns(names)
        self.analysis, self._by_run = analysis, runs
        self.keys = chosen_keys(analysis.groups)
        if not names and (analysis.best or analysis.against or analysis.question.score):
            names = [point.score for point in analysis.points if point.score]
        self.is_usual = not names
        self.columns = [analysis.columns[name] for name in dict.fromkeys(names or self._usual())]

    def _usual(self) -> list[str]:
        return [
            column.name
            for point in self.analysis.points
            for run, columns, _ in point.samples.values()
            for column in usual(run, list(columns.values()), observed_fields(run))
        ]

    def parts(self, width: int) -> list[Table]:
        """The table, cut to fit if it must be."""
        table = self._runs() if self._by_run else self._points()
        return fitted(table, len(table[0]) - len(self.columns), width)

    def _points(self) -> Table:
        table = [[*self.keys, "seeds", *(column.name for column in self.columns)]]
        for point in self.analysis.points:
            settings = [(point.group.text(k) or "–") + " *" * (k in point.edges) for k in self.keys]
            cells = [self._cell(point, column, *point.mean(column.name)) for column in self.columns]
            cells = [_bracketed(cell) if point.lost else cell for cell in cells]
            table.append([*settings, point.count(), *cells])
        return table

    def _runs(self) -> Table:
        any_lost = any(point.lost for point in self.analysis.points)
        table = [[*self.keys, "seed", *["status"] * any_lost, *(c.name for c in self.columns)]]
        for point, seed, sample, settings in each_run(self.analysis):
            row = [*(Group(settings).text(key) or "–" for key in self.keys), str(seed)]
            row += [point.lost.get(seed, "complete")] * any_lost
            for column in self.columns:
                cell = self._cell(point, column, sample.value(column.name) if sample else np.nan)
                row.append(_bracketed(cell) if seed in point.lost else cell)
            table.append(row)
        return table

    def _cell(self, point: Point, column: Column, mean: float, error: float = np.nan) -> str:
        if point.is_reference:
            return "reference"
        if self.analysis.against:
            return number(mean, error) + " ≈ 0" * within_error(mean, error)
        # A parameter may be known to more digits than a score.
        precise = column.score in ("estimate", "truth") and math.isfinite(mean) and not error > 0
        return f"{mean:.5g}" if precise else number(mean, error)

    def caption(self) -> str:
        """What the numbers are, and what their marks mean."""
        analysis, points = self.analysis, self.analysis.points
        sentences = [analysis.caption(points, "" if self._by_run else "±")]
        if analysis.best and not self._by_run:
            sentences.append("The value shown is the choice of all seeds.")
        if any(point.edges for point in points) and not self._by_run:
            sentences.append("A * marks one at the edge of those tried: a better may lie beyond.")
        if analysis.against and not self._by_run:
            means = [p.mean(c.name) for p in points if not p.is_reference for c in self.columns]
            if any(within_error(*mean) for mean in means):
                sentences.append("A difference within its error is marked ≈ 0.")
            if any(len(point.samples) == 1 and not point.lost for point in points):
                sentences.append("With one seed, a difference may well be chance.")
        if any(point.lost for point in points):
            sentences.append(
                "Values in brackets lost seeds, and may be too good: do not rank them."
            )
        return " ".join(sentences)

    def caveats(self) -> list[str]:
        """What a reader must know before comparing rows."""
        analysis = self.analysis
        found = [*analysis.notes, unswept_among(analysis.groups, self.keys)]
        if losses := analysis.losses():
            passed_over = ", so --best takes another value if it can" * bool(analysis.best)
            found.append(f"Lost seeds{passed_over}. {'; '.join(losses)}.")
        return list(filter(None, found))


def _bracketed(cell: str) -> str:
    return cell if cell in ("–", "reference") else f"[{cell}]"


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
