"""Excel workbooks, whose sheets are read as the text tables that they show."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable
from xml.etree.ElementTree import ParseError

import openpyxl

from lpf_cli.messages.errors import InputError, remark, suggest
from lpf_cli.readers.columns import Sheet
from lpf_cli.readers.delimited import read_lines
from lpf_cli.readers.names import NoColumn, Request
from lpf_cli.readers.sources import Source


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else " ".join(str(cell).split())


def _as_table(rows: Iterable[Iterable[object]]) -> str:
    texts = [[_text(cell) for cell in row] for row in rows]
    width, table = max(map(len, texts), default=0), io.StringIO()
    writer = csv.writer(table, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in texts)
    return table.getvalue()


def _tables(source: Source) -> dict[str, str]:
    tables = {}
    with source.plain.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of styles and extensions that openpyxl leaves out.
        try:
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs record a wrong size.
                tables[sheet.title] = _as_table(sheet.iter_rows(values_only=True))
        except (KeyError, ValueError, OSError, ParseError, zipfile.BadZipFile) as error:
            raise InputError(f"{source.path} is a damaged workbook. Save it again.") from error
    return tables


def read_workbook(source: Source, request: Request, title: str | None) -> Sheet:
    """The sheet with this title, or else the first that has the columns wanted."""
    tables, path = _tables(source), source.path
    if title is not None and title not in tables:
        raise InputError(f"{path} has no sheet '{title}'. {suggest(title, tables)}")
    faults = []
    for name in [title] if title else sorted(tables, key=lambda name: not tables[name]):
        try:
            sheet = read_lines(io.StringIO(tables[name]), request, path, f"{path}, sheet {name}")
        except NoColumn as fault:
            faults.append(fault)
            continue
        if title is None and sum(map(bool, tables.values())) > 1:
            remark(f"{path}: only the sheet '{name}' is read. Choose another with FILE:SHEET.")
        return sheet
    raise faults[0]
