"""Tables of text, read by pandas in blocks from which comments have been taken out."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from lpf_cli.compute.machine import keep_freed_memory
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.readers import sources
from lpf_cli.readers.alignment import fill_blanks
from lpf_cli.readers.columns import Column, Growing, Sheet, from_text, without_thousands
from lpf_cli.readers.encoding import encoding_of
from lpf_cli.readers.header import (
    COMMENT,
    HEADER_WITHIN,
    Header,
    cells,
    join_clocks,
    read_header,
)
from lpf_cli.readers.names import ROLES, Request

PIECE = 1 << 16
"""Characters cleaned at a time: few enough to stay in the processor's cache."""
PIECES = 128
"""How many are parsed at a time."""
# Older pandas gets the last digit wrong unless it is told not to.
_EXACT = (
    {"float_precision": "round_trip"}
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    else {}
)


def _count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _holds(text: str, part: str) -> bool:
    """`part in text`. Looking for single characters first is many times quicker."""
    return all(character in text for character in part) and part in text


def _most_rows(source: sources.Source) -> int:
    if source.plain.stat().st_size > sources.MOST_BYTES:
        raise sources.too_large(source.path)
    with source.plain.open("rb") as file:
        lines = sum(map(_count_lines, iter(lambda: file.read(1 << 20), b"")))
    if lines > sources.MOST_ROWS + HEADER_WITHIN:
        raise sources.too_large(source.path)
    return lines + 1


def _block_of(text: str) -> bytes:
    """A block starts with a blank line, as pandas would cut a first row that is too long."""
    return b"\n" + text.encode()


def _text_of(block: bytes) -> str:
    return block[1:].decode()


class _Body:
    """The rows under a header."""

    def __init__(self, header: Header, request: Request, label: str) -> None:
        self.header, self.request, self.label = header, request, label
        self.separator, self.width = header.separator, header.width
        columns = [[row[k] for row in header.sample if k < len(row)] for k in range(self.width)]
        self.points = [any("." in without_thousands(cell) for cell in column) for column in columns]
        numbers = [k for role, k in header.chosen.items() if role in ("x", "y", "value", "sigma")]
        commas = any(re.search(r"\d,\d", cell) for k in numbers for cell in columns[k])
        points = any(self.points[k] for k in numbers)
        self.decimal = "," if commas and not points and self.separator != "," else "."
        self.next_line = header.first_row + 1
        self.fields: dict[str, int] = {}
        """The code of each name in the field column, which as text would double the work."""
        self._few_words = {k: "category" for role, k in header.chosen.items() if role == "field"}
        self._told_of_short_rows = False

    def place(self, line: int) -> str:
        return f"{self.label}, row {line}"

    def _without_comments(self, text: str) -> str:
        """Comments, and the header again where files were joined, become blank lines."""
        repeats = [line for line in self.header.lines if _holds(text, line)]
        marks = ["#", "%", "!", "//", "\ufeff", "\x1a", *["\t"] * (self.separator in ",;|")]
        if not repeats and not any(_holds(text, mark) for mark in marks):
            return text
        lines = text.replace("\ufeff", "").replace("\x1a", "").split("\n")
        for index, line in enumerate(lines):
            if COMMENT.match(line) or line in repeats or line.isspace():
                lines[index] = ""
            elif "#" in line:
                # A note at the end of a whole row. Anywhere else, a # is part of a cell.
                for note in re.finditer(r"\s#(?!N/A|DIV/0!|VALUE!|NUM!)", line):
                    row = line[: note.start()]
                    if row.count('"') % 2 == 0 and len(cells(row, self.separator)) == self.width:
                        lines[index] = row
                        break
        return "\n".join(lines)

    def _line_numbers(self, text: str, first: int) -> np.ndarray:
        """Where each row starts, in a block with quoted cells that run over several lines."""
        lines = text.split("\n")[:-1]
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        starts = [0]
        try:
            for _ in reader:
                inside = lines[starts[-1] + 1 : reader.line_num]
                rows = (cells(line.replace('"', ""), self.separator) for line in inside)
                if any(len(row) >= self.width for row in rows):
                    raise csv.Error
                starts.append(reader.line_num)
        except csv.Error:
            raise self._open_quote(first + starts[-1]) from None
        return first + np.array(starts[:-1])

    def _open_quote(self, line: int) -> InputError:
        return InputError(f"{self.place(line)} opens a quote that it does not close. Remove it.")

    def _too_many(self, line: int) -> InputError:
        mend = (
            "quote cells that hold spaces" if self.separator == " " else "quote cells that hold it"
        )
        if self.separator == ",":
            mend = "if its commas are decimal marks, separate the columns with semicolons"
        return InputError(
            f"{self.place(line)} has more cells than the header's {self.width}. Give each row one "
            f"cell a column; {mend}."
        )

    def _parse(self, block: bytes, first: int) -> pd.DataFrame:
        """One row for each that is not blank, indexed by its line in the file."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                frame = pd.read_csv(
                    io.BytesIO(block),
                    sep=r"\s+" if self.separator == " " else self.separator,
                    decimal=self.decimal,
                    names=range(self.width + 1),  # One spare, to notice rows with too many cells.
                    index_col=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    dtype=self._few_words,
                    na_values=self.request.fill_words or None,
                    low_memory=False,
                    **_EXACT,
                ).iloc[1:]
            except pd.errors.ParserError as error:
                text = _text_of(block)
                if line := re.search(r"fields in line (\d+)", str(error)):
                    return self._parse(
                        _block_of(self._without_spare_cells(text, first, int(line[1]) - 2)), first
                    )
                raise self._open_quote(self._line_numbers(text, first)[-1]) from error
        self.next_line = first + (_count_lines(block) - 1 if b'"' in block else len(frame))
        lines = pd.RangeIndex(first, self.next_line)
        frame.index = (
            lines if len(lines) == len(frame) else self._line_numbers(_text_of(block), first)
        )
        for line_number in frame.index[frame[self.width].notna()][:1]:
            raise self._too_many(line_number)
        return frame.dropna(how="all") if frame[0].hasnans else frame

    def _without_spare_cells(self, text: str, first: int, long_row: int) -> str:
        """Spreadsheets end rows with the separators of columns that were once used."""
        trimmed = re.sub(rf"(?m)([{self.separator}] *){{2,}}$", self.separator, text)
        if trimmed == text:
            raise self._too_many(self._line_numbers(text, first)[long_row])
        self._told_of_short_rows = True
        return trimmed

    def clean(self, text: str) -> bytes:
        text = self._without_comments(text)
        return (join_clocks(text) if self.header.clocks_joined else text).encode()

    def rows(self, block: bytes) -> pd.DataFrame:
        """Of the next block."""
        first = self.next_line
        frame = self._parse(block, first)
        unfinished = frame.index[frame[self.width - 1].isna()] - first
        if not len(unfinished) or self._told_of_short_rows or not self.header.names.plain[-1]:
            return frame
        text = _text_of(block)
        all_there = text.count(self.separator) == len(frame) * (self.width - 1)
        if all_there and self.separator != " " and '"' not in text:
            return frame
        lines = text.split("\n")
        short = [
            k
            for k in unfinished
            if 0 < len(cells(lines[k].strip(" "), self.separator)) < self.width
        ]
        if short and self.separator == " ":
            text = fill_blanks(lines, short, self.header, lambda k: self.place(first + k))
            return self._parse(_block_of(text), first)
        if short and lines[short[0]].count('"') % 2 == 0:
            self._told_of_short_rows = True
            remark(
                f"{self.place(first + short[0])} has fewer cells than the header's {self.width}. "
                "In such rows the last columns are taken as empty: check that no other is left out."
            )
        return frame

    def column(self, frame: pd.DataFrame, index: int, role: str) -> np.ndarray:
        column = frame[index]
        if role == "field":
            names = (name.strip() for name in column.cat.categories.astype(str))
            codes = [self.fields.setdefault(name, len(self.fields)) for name in names]
            return np.array([*codes, -1], np.int32)[column.cat.codes]
        if column.dtype.kind in "fiu":
            return column.to_numpy(float)
        name, words = self.header.names.names[index].strip(), self.request.fill_words
        return from_text(
            column.array,
            name,
            role,
            words,
            lambda k: self.place(frame.index[k]),
            self.points[index],
        )


def _pieces(start: str, file: TextIO) -> Iterator[str]:
    """Whole lines, cut outside quotes."""
    while text := start + file.read(PIECE) + file.readline():
        start = ""
        if '"' in text and text.count('"') % 2:
            for line in islice(file, 100):
                text += line
                if line.count('"') % 2:
                    break
        yield text if text.endswith("\n") else text + "\n"


def read_lines(file: TextIO, request: Request, path: Path, label: str, rows: int = 0) -> Sheet:
    """`label` names the table in messages, and `rows` is how many to make room for."""
    lines = list(islice(iter(lambda: file.readline(1 << 20), ""), HEADER_WITHIN))
    if any("\0" in line for line in lines[:3]):
        raise InputError(f"{path} is not text, .xlsx, NetCDF or HDF5. Save it as one of those.")
    header = read_header([line.strip("\n\ufeff") for line in lines], request, path)
    body, names = _Body(header, request, label), [name.strip() for name in header.names.names]
    in_roles = {index for role, index in header.chosen.items() if role in ROLES}
    others = {name: k for k, name in enumerate(names) if request.wants(name) and k not in in_roles}

    wanted = [*header.chosen.items(), *(("", index) for index in others.values())]
    parts = [Growing(rows, np.int32 if role == "field" else float) for role, _ in wanted]
    # The run keeps each row's line, so note it only where the lines jump.
    jumps, line_of, done = Growing(), Growing(), 0
    pieces = map(body.clean, _pieces("".join(lines[header.first_row :]), file))
    while len(block := b"".join([b"\n", *islice(pieces, PIECES)])) > 1:
        frame = body.rows(block)
        for part, (role, index) in zip(parts, wanted, strict=True):
            part.append(body.column(frame, index, role))
        after_gap = np.flatnonzero(np.diff(frame.index, prepend=-1) != 1)
        jumps.append(done + after_gap)
        line_of.append(frame.index[after_gap].to_numpy())
        done += len(frame)

    def number(row: int) -> int:
        run = np.searchsorted(jumps.values, row, "right") - 1
        return int(line_of.values[run] + row - jumps.values[run])

    columns = {
        role: Column(names[index], parts.pop(0).values, header.units[index])
        for role, index in header.chosen.items()
    }
    if field := columns.get("field"):
        named = pd.Categorical.from_codes(field.values, list(body.fields), validate=False)
        columns["field"] = field._replace(values=named)
    rest = {name: parts.pop(0).values for name in others}
    return Sheet(columns, rest, lambda row: body.place(number(row)), number)


def read_text(source: sources.Source, request: Request) -> Sheet:
    rows = _most_rows(source)
    keep_freed_memory()  # Mapping pandas' buffers anew for each block takes a quarter of the time.
    with source.plain.open(encoding=encoding_of(source.plain), errors="replace") as file:
        return read_lines(file, request, source.path, str(source.path), rows)
