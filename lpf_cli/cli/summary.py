"""`lpf summary`, and the tables that end a run and a sweep."""

import csv
import json
import math
import shutil
import sys
import textwrap
from argparse import Namespace
from pathlib import Path

from lpf_cli.cli.console import aligned, say
from lpf_cli.cli.reading import analyse, analysis_for
from lpf_cli.messages.errors import InputError
from lpf_cli.results.analysis import Question, span
from lpf_cli.results.comparison import show
from lpf_cli.results.finding import find
from lpf_cli.results.markup import latex, markdown
from lpf_cli.results.mixing import mixed_inputs
from lpf_cli.results.reader import Result, is_forecast
from lpf_cli.results.records import Record, point_records, run_records
from lpf_cli.results.summary import Summary, Table, estimates, fitted, legend, notes, run_table

LATEX_CHARACTERS = 64
"""As many as fit across the page of a plain article."""


def _width() -> int:
    return shutil.get_terminal_size((100, 24)).columns


def _fitted(table: Table, labels: int) -> str:
    return "\n\n".join(map(aligned, fitted(table, labels, _width())))


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(
        text, max(_width(), indent + 15), subsequent_indent=" " * indent, break_on_hyphens=False
    )


def closing_text(result: Result) -> str:
    """What a finished run says, but for its path."""
    title = "Forecast" if is_forecast(result) else "Analysis"
    table = run_table(result)
    if len(fitted(table, 1, _width())) > 1:
        table = [list(column) for column in zip(*table, strict=True)]
    lines = [f"{title} scores, mean of {span([result], None)}:", _fitted(table, 1)]
    if found := estimates(result):
        lines.append("Parameters at the last cycle, ± one standard deviation:")
        lines += [f"  {line}" for line in found]
    return "\n".join([*lines, *map(_wrapped, notes(result))])


def summary_text(summary: Summary) -> str:
    analysis, meanings = summary.analysis, legend(summary.columns)
    indent = max(map(len, meanings), default=0) + 4
    lines = ["\n\n".join(map(aligned, summary.parts(_width()))), "", _wrapped(summary.caption())]
    lines += [
        _wrapped(f"  {score}".ljust(indent) + text, indent) for score, text in meanings.items()
    ]
    if caveats := _caveats(summary):
        lines += ["", *map(_wrapped, caveats)]
    if warnings := analysis.warnings():
        lines += ["", "Warnings, which `lpf report` explains:"]
        lines += [_wrapped(f"  {line}", 4) for line in warnings]
    return "\n".join(lines)


def sweep_text(folder: Path) -> str:
    """The table that ends a sweep. Empty if no job is complete."""
    try:
        found = find([folder])
    except InputError:
        return ""
    if all(result.status != "complete" for result in found.results):
        return ""
    return summary_text(Summary(analyse(found, Question())[0]))


def _caveats(summary: Summary) -> list[str]:
    mixed = mixed_inputs(summary.analysis.groups)
    return [*summary.caveats(), *(f"Warning: {text}" for text in mixed)]


def _marked_up(summary: Summary, form: str) -> str:
    """Columns that were asked for stay in one table, as the author knows the page's width."""
    parts = summary.parts(LATEX_CHARACTERS if form == "latex" and summary.is_usual else sys.maxsize)
    notes = [summary.caption(), *_caveats(summary)]
    if warnings := summary.analysis.warnings():
        notes.append(f"Warnings. {'; '.join(warnings)}.")
    return {"latex": latex, "markdown": markdown}[form](parts, notes)


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * formula + show(value)


def _print_records(records: list[Record], form: str) -> None:
    records = [{key: _finite(value) for key, value in record.items()} for record in records]
    if form == "json":
        print(json.dumps(records, indent=1))
    else:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_cell, records[0]))
        writer.writerows(map(_cell, record.values()) for record in records)


def main(arguments: Namespace) -> None:
    form = arguments.format
    # A table has the warning too, and a terminal need not show it twice.
    analysis, _ = analysis_for(arguments, warn=form != "table" or not sys.stdout.isatty())
    names = list(dict.fromkeys(arguments.columns.split(","))) if arguments.columns else []
    summary = Summary(analysis, names, arguments.runs)
    if form == "table":
        print(summary_text(summary))
    elif form in ("latex", "markdown"):
        print(_marked_up(summary, form))
    else:
        for caveat in summary.caveats():
            say(f"Note: {caveat}")
        records = run_records if arguments.runs else point_records
        _print_records(records(analysis, names or list(analysis.columns)), form)
