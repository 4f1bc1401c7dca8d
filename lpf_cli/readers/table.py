"""A user's observations as columns, whatever the files that hold them."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lpf_cli.dates.calendar import Calendar
from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError
from lpf_cli.readers import sources
from lpf_cli.readers.columns import Growing, Place, Sheet, is_filled, number
from lpf_cli.readers.date_parts import row_times
from lpf_cli.readers.delimited import read_text
from lpf_cli.readers.gridded import read_arrays
from lpf_cli.readers.names import ROLES, Request
from lpf_cli.readers.times import Clock


class Table(NamedTuple):
    columns: dict[str, np.ndarray]
    """By role: `value`, either `cycle` or `time` (model time), and whichever others there are.
    All are floats with NaN where missing, but `quality` may be text, and `field` text
    or a pandas Categorical."""
    others: dict[str, np.ndarray]
    """The remaining columns by name, if they were asked for."""
    place: Place
    number: Callable[[int], int]
    """Of a row in its own file: its line in text, and else its index."""
    paths: list[Path]


def _read_sheet(source: sources.Source, request: Request, suffixes: list[str]) -> Sheet:
    if source.kind == "xlsx":
        from lpf_cli.readers.workbook import read_workbook

        return read_workbook(source, request, ":".join(suffixes) or None)
    for suffix in suffixes:
        if source.kind == "text" or "=" not in suffix:
            raise InputError(
                f"obs.path ends in ':{suffix}', which picks nothing from {source.path}. Name "
                "columns with obs.columns.value=NAME."
            )
    return (
        read_text(source, request)
        if source.kind == "text"
        else read_arrays(source, request, suffixes)
    )


def _as_table(sheet: Sheet, request: Request, clock: Clock) -> Table:
    columns = {role: column.values for role, column in sheet.columns.items() if role in ROLES}
    if "cycle" not in columns:
        columns["time"] = row_times(sheet.columns, clock, named="time" in request.mapping)
    for role in columns.keys() & {"value", "sigma"}:
        columns[role][is_filled(columns[role], request.fill_numbers)] = np.nan
    for role in columns.keys() & {"x", "y"} if request.grid.sphere else ():
        # A fill such as 0 or 99 is also a longitude.
        fills = [fill for fill in request.fill_numbers if abs(fill) > 360]
        columns[role][is_filled(columns[role], fills)] = np.nan
        if sheet.columns[role].units.lower() in ("rad", "radian", "radians"):
            columns[role] = np.degrees(columns[role])
    for role, position in request.constants(columns).items():
        columns[role] = np.full(len(columns["value"]), position)
    return Table(columns, sheet.others, sheet.place, sheet.number, [clock.path])


def _stacked(tables: list[Table]) -> Table:
    """Several files as one. A column that only some have is missing in the others."""
    counts = [len(table.columns["value"]) for table in tables]
    starts = np.cumsum([0, *counts])
    for table in tables:
        if ("cycle" in table.columns) != ("cycle" in tables[0].columns):
            raise InputError(
                f"Of {tables[0].paths[0]} and {table.paths[0]}, one gives cycles and the other "
                "times. Give the same in all files."
            )

    def stack(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        columns = {name: Growing(starts[-1]) for part in parts for name in part}
        for name, column in columns.items():
            for part, count in zip(parts, counts, strict=True):
                column.append(
                    np.asarray(part.pop(name)) if name in part else np.full(count, np.nan)
                )
        return {name: column.values for name, column in columns.items()}

    def place(row: int) -> str:
        which = np.searchsorted(starts, row, "right") - 1
        return tables[which].place(row - starts[which])

    def number(row: int) -> int:
        which = np.searchsorted(starts, row, "right") - 1
        return tables[which].number(row - starts[which])

    columns, others = stack([t.columns for t in tables]), stack([t.others for t in tables])
    return Table(columns, others, place, number, [table.paths[0] for table in tables])


def read_table(
    path: Path | None,
    mapping: Mapping[str, str | float],
    grid: Grid,
    calendar: Calendar | None = None,
    fill_values: Sequence[float | str] = (),
    date_format: str | None = None,
    others: bool | Collection[str] = False,
) -> Table:
    """The rows of every file that `path` names. `mapping` has the user's names for roles."""
    fills = {str(fill).strip(): number(str(fill)) for fill in fill_values}
    request = Request(
        mapping={role: str(name) for role, name in mapping.items()},
        grid=grid,
        dated=calendar is not None and calendar.start is not None,
        fill_numbers=[fill for fill in fills.values() if fill is not None and not math.isnan(fill)],
        fill_words=[word for word, fill in fills.items() if fill is None],
        others=others,
    )
    paths, suffixes = sources.find_files(path, "obs.path")
    tables, rows = [], 0
    for each in paths:
        sheet = _read_sheet(sources.Source(each), request, suffixes)
        tables.append(_as_table(sheet, request, Clock(calendar, each, sheet.place, date_format)))
        rows += len(tables[-1].columns["value"])
        if rows > sources.MOST_ROWS:
            raise sources.too_large(path or each)
    return tables[0] if len(tables) == 1 else _stacked(tables)
