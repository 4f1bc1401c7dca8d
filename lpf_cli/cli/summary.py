"""`lpf summary`, and the tables that end a run and a sweep."""

import csv
import json
import math
import shutil
import sys
import textwrap
from argparse import Namespace
from pathlib import Path

from lpf_cli.cli.console import aligned
from lpf_cli.cli.reading import groups_for
from lpf_cli.messages.errors import InputError
from lpf_cli.results.comparison import group_runs, show, varied_keys
from lpf_cli.results.reader import Result, collect, is_forecast
from lpf_cli.results.summary import (
    Summary,
    Table,
    estimates,
    fitted,
    legend,
    notes,
    run_table,
    span,
)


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
    meanings = legend(summary.columns)
    indent = max(map(len, meanings), default=0) + 4
    lines = [_fitted(summary.table(), len(summary.keys) + 1), "", _wrapped(summary.caption)]
    lines += [
        _wrapped(f"  {score}".ljust(indent) + text, indent) for score, text in meanings.items()
    ]
    if warnings := summary.warnings():
        lines += ["", "Warnings, which `lpf report` explains:"]
        lines += [_wrapped(f"  {line}", 4) for line in warnings]
    return "\n".join(lines)


def sweep_text(folder: Path) -> str:
    """The table that ends a sweep. Empty if no job is complete."""
    try:
        done = [result for result in collect([folder])[0] if result.status == "complete"]
    except InputError:
        return ""
    return summary_text(Summary(group_runs(done)[0])) if done else ""


def _records(summary: Summary, picked: bool) -> list[dict[str, object]]:
    """For each group: the varied keys, `seeds`, and every mean with its standard error, `_se`."""
    names = [column.name for column in summary.columns]
    if not picked:
        names = list(dict.fromkeys(name for means in summary.means for name in means))
    keys, records = varied_keys(summary.groups), []
    for group, means in zip(summary.groups, summary.means, strict=True):
        record = {key: group.settings.get(key) for key in keys} | {"seeds": len(group.runs)}
        for name in names:
            label = f"diagnostics/{name}" if name in record else name
            mean, error = means.get(name, (math.nan, math.nan))
            record |= {label: mean, f"{label}_se": error}
        records.append({key: _finite(value) for key, value in record.items()})
    return records


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * formula + show(value)


def main(arguments: Namespace) -> None:
    groups, _ = groups_for(arguments)
    names = arguments.columns.split(",") if arguments.columns else None
    summary = Summary(groups, arguments.stage, arguments.spinup, names)
    if arguments.format == "table":
        print(summary_text(summary))
        return
    records = _records(summary, picked=bool(names))
    if arguments.format == "json":
        print(json.dumps(records, indent=1))
    else:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_cell, records[0]))
        writer.writerows(map(_cell, record.values()) for record in records)
