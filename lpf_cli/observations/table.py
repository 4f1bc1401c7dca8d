"""A user's table of observations, as columns: finding them, and reading them from CSV."""

import csv
import re
import warnings
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lpf_cli.errors import InputError
from lpf_cli.results.tables import is_hdf5, read_columns
from lpf_cli.text import encoding_of

MOST_ROWS = 50_000_000
MOST_BYTES = 128 * MOST_ROWS
ROLES = ("cycle", "time", "x", "y", "value", "field", "sigma", "quality")
MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?")
HEADER_WITHIN = 200


class Table(NamedTuple):
    columns: dict[str, np.ndarray]
    """By role: floats with NaN where missing, but `field` may be text."""
    place: Callable[[int], str]
    """How a user would find an entry in the file."""


def _plain(name: str) -> str:
    return " ".join(name.replace("\ufeff", "").split()).casefold()


class Header:
    """Matches a file's names to roles, ignoring case and spacing."""

    def __init__(self, path: Path, mapping: Mapping[str, str], needs_y: bool) -> None:
        self.path, self.mapping, self.needs_y = path, mapping, needs_y

    def match(self, names: list[str]) -> dict[str, str]:
        taken = {_plain(name) for name in self.mapping.values()}
        by_plain = {_plain(name): name for name in names}
        chosen = {}
        for role in ROLES:
            wanted = _plain(self.mapping.get(role, role))
            # A column given another role does not also play the one of its name.
            free = role in self.mapping or (wanted not in taken and role != "quality")
            if free and wanted in by_plain:
                chosen[role] = by_plain[wanted]
        if "time" in chosen and "cycle" in chosen:
            del chosen["cycle" if "time" in self.mapping else "time"]
        return chosen

    def lacking(self, chosen: Mapping[str, str]) -> list[str]:
        needed = ["x", "value", *self.mapping, *["y"] * self.needs_y]
        if "time" not in chosen:
            needed.insert(0, "cycle")
        return [role for role in needed if role not in chosen]

    def choose(self, names: list[str]) -> dict[str, str]:
        chosen = self.match(names)
        for role in self.lacking(chosen):
            wanted = "'cycle' or 'time'" if role == "cycle" else f"'{self.mapping.get(role, role)}'"
            raise InputError(
                f"{self.path} has no column {wanted}; it has: {', '.join(names)[:200] or 'none'}. "
                f"Name the right one with obs.columns.{role}=NAME."
            )
        for name in chosen.values():
            if [_plain(other) for other in names].count(_plain(name)) > 1:
                raise InputError(f"{self.path} has two columns named '{name}'. Rename one.")
        return chosen


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MOST_ROWS:,} rows or {MOST_BYTES / 1e9:g} GB of text. "
        "Thin the observations, or average nearby ones."
    )


def _check_length(path: Path) -> None:
    size = path.stat().st_size
    if size > MOST_BYTES:
        raise _too_large(path)
    if size > MOST_ROWS:
        with path.open("rb") as file:
            lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 24), b""))
        if lines > MOST_ROWS + HEADER_WITHIN:
            raise _too_large(path)


def _find_header(head: list[str], header: Header) -> tuple[int, str, list[str]]:
    """The line, separator and names that match the most columns. Titles above it are skipped."""
    best: tuple[int, str, list[str]] = (0, ",", [])
    for number, line in enumerate(head):
        line = line.strip("\r\n").lstrip("#")
        for separator in ",;\t| ":
            cells = csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True)
            names = line.split() if separator == " " else next(cells, [])
            scores = [(len(header.match(row)), len(row) > 1) for row in (names, best[2])]
            if scores[0] > scores[1]:
                best = number, separator, names
    return best


def _numbers(column: pd.Series, name: str, place: Callable[[int], str]) -> np.ndarray:
    if column.dtype.kind in "fiu":
        return column.to_numpy(float)
    text = column.astype("string").fillna("").str.strip().str.replace("\u2212", "-")
    text = text.mask(text.str.lower().isin(MISSING), "nan")
    # A comma beside decimal points could mean anything.
    candidates = text if text.str.contains(".", regex=False).any() else text.str.replace(",", ".")
    try:
        return candidates.to_numpy(object).astype(float)
    except ValueError:
        wrong = pd.to_numeric(candidates, errors="coerce").isna() & (candidates != "nan")
        index = int(np.argmax(wrong.to_numpy()))
        raise InputError(
            f"{place(index)}: '{text.iloc[index]}' in column '{name}' is not a number. Write it "
            "with one kind of decimal mark and no units or thousands marks, or leave it empty."
        ) from None


def _read_csv(path: Path, header: Header) -> Table:
    _check_length(path)
    encoding = encoding_of(path)
    with path.open(encoding=encoding, errors="replace") as file:
        head = list(islice(iter(lambda: file.readline(1 << 16), ""), HEADER_WITHIN))
    if any("\0" in line for line in head[:3]):
        raise InputError(f"{path} is not CSV, HDF5 or NetCDF-4. Save it as one of those.")
    line, separator, names = _find_header(head, header)
    chosen = header.choose(names)
    body = "".join(head[line + 1 :])
    comma_decimals = separator != "," and re.search(r"\d,\d", body) and "." not in body
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Columns of mixed types are dealt with below.
        try:
            frame = pd.read_csv(
                path,
                sep=r"\s+" if separator == " " else separator,
                decimal="," if comma_decimals else ".",
                encoding=encoding,
                encoding_errors="replace",
                compression=None,
                skiprows=line + 1,
                names=range(len(names) + 1),  # One spare, to notice rows with too many cells.
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip",
            )
        except pd.errors.ParserError as error:
            reason = str(error).rpartition("error: ")[2].strip()
            raise InputError(f"{path}: {reason}. Give each row one cell a column.") from error

    first = frame[0]
    if first.dtype.kind not in "fiu":
        text = first.astype("string").str.strip()
        frame[0] = first.mask(text == "")
        # Comments, and the header again where files were joined.
        frame = frame[~(text.str.startswith("#") | (text == names[0].strip())).fillna(False)]
    frame = frame.dropna(how="all")
    lines = frame.index.to_numpy() + line + 2

    def place(index: int) -> str:
        return f"{path}, row {lines[index]}"

    for index in np.flatnonzero(frame[len(names)].notna())[:1]:
        raise InputError(
            f"{place(index)} has more cells than the header's {len(names)}. If its commas are "
            "decimal marks, separate the columns with semicolons."
        )
    columns = {}
    for role, name in chosen.items():
        column = frame[names.index(name)]
        text_field = role == "field" and column.dtype.kind not in "fiu"
        columns[role] = column.to_numpy(object) if text_field else _numbers(column, name, place)
    return Table(columns, place)


def read_table(path: Path, mapping: Mapping[str, str], needs_y: bool) -> Table:
    header = Header(path, mapping, needs_y)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic[:3] == b"CDF" and magic[3:] in b"\1\2\5":
        raise InputError(f"{path} is NetCDF-3. Convert it with `nccopy -k netCDF-4`.")
    if not is_hdf5(path):
        return _read_csv(path, header)

    def check_size(rows: int) -> None:
        if rows > MOST_ROWS:
            raise _too_large(path)

    def place(index: int) -> str:
        return f"{path}, row {index} (counting from 0)"

    columns = read_columns(path, header.choose, check_size)
    for role, column in columns.items():
        if role != "field" and column.dtype.kind == "U":
            columns[role] = _numbers(pd.Series(column), mapping.get(role, role), place)
    return Table(columns, place)
