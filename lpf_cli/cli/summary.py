"""`lpf summary`"""

import csv
import json
import math
import sys
from argparse import Namespace
from typing import Any

from lpf_cli.cli.console import aligned
from lpf_cli.cli.reading import groups_for
from lpf_cli.results.comparison import show, varied_keys
from lpf_cli.results.summary import summary_rows, summary_table


def _cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * formula + show(value)


def main(arguments: Namespace) -> None:
    groups, _ = groups_for(arguments)
    rows = summary_rows(groups, arguments.stage, arguments.spinup)
    columns = arguments.columns.split(",") if arguments.columns else None
    table = summary_table(groups, rows, columns)
    if arguments.format == "table":
        print(aligned(table))
        return
    names = list(dict.fromkeys(name for row in rows for name in row))
    if columns:
        names = [*varied_keys(groups), "seeds", *(c + end for c in columns for end in ("", "_se"))]
    values = [[row.get(name) for name in names] for row in rows]
    values = [
        [None if isinstance(v, float) and not math.isfinite(v) else v for v in row]
        for row in values
    ]
    if arguments.format == "json":
        print(json.dumps([dict(zip(names, row, strict=True)) for row in values], indent=1))
    else:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_cell, names))
        writer.writerows(map(_cell, row) for row in values)
