"""The head of a text table: which line names the columns, how cells are parted, and the units."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lpf_cli.messages.errors import remark
from lpf_cli.readers.columns import number
from lpf_cli.readers.names import Names, Request, split_units

HEADER_WITHIN = 2000
# Excel's #N/A and its kin are cells.
COMMENT = re.compile(r"""[ \t]*"?(#(?!N/A|DIV/0!|VALUE!|NUM!)|%|!|//)""")
_EMPTY = re.compile(r"""[\s,;|"]*""")
_DATA = re.compile(r"^[-+−.,\d]*\d([eEdD][-+]?\d+)?\.?$|\d\D+\d|\d{4}|^\d+ \w")
"""A number or a date, as against a unit."""
_DATE_THEN_CLOCK = re.compile(r"(?<!\S)(\d{1,4}[-/.]\w+[-/.]\d{1,4}) (\d\d?:\d\d)")


def cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def join_clocks(text: str) -> str:
    """Make one word of a date and its time of day, keeping the line's length."""
    return _DATE_THEN_CLOCK.sub(r"\1T\2", text)


@dataclass
class Header:
    lines: list[str]
    """The line of names as written, and any rows of units under it."""
    first_row: int
    """The index of the first line after them."""
    separator: str
    names: Names
    chosen: dict[str, int]
    units: list[str]
    sample: list[list[str]]
    """The cells of the first rows."""
    clocks_joined: bool
    """Whether spaces part cells, and yet a date and its time of day are one."""

    @property
    def width(self) -> int:
        return len(self.names.names)


def _content(head: list[str], after: int) -> Iterator[int]:
    """The lines that are neither blank nor comments."""
    for index in range(after + 1, len(head)):
        if not _EMPTY.fullmatch(head[index]) and not COMMENT.match(head[index]):
            yield index


def _uncommented(line: str) -> str:
    return re.sub(r"^[ \t]*(#+|%|!|//)", lambda mark: " " * len(mark[0]), line)


def _names(line: str, separator: str) -> list[str]:
    """A line's cells, where a space does not part a name from its units in brackets."""
    names: list[str] = []
    for word in cells(line, separator):
        if separator == " " and names and re.search(r"[(\[][^)\]]*$", names[-1] + word[:1]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _best_line(head: list[str], request: Request) -> tuple[int, str]:
    """The line and separator that best name what is wanted.

    A title or comment may hold the same words, so a line counts for more if rows of numbers
    follow it, if it is no comment, and if it has as many cells as they do.
    """
    best: tuple[tuple[int, ...], int, str] = ((), 0, ",")
    for index, line in enumerate(head):
        if _EMPTY.fullmatch(line):
            continue
        below = [head[k] for k in islice(_content(head, index), 4)]
        comment = bool(COMMENT.match(line))
        for separator in ",;\t| ":
            names = _names(_uncommented(line), separator)
            if len(names) < 2 and separator != " ":
                continue
            chosen = request.match(Names(names))
            lacking = len(request.lacking(chosen))
            titled = bool(below) and any(
                not request.lacking(request.match(Names(cells(below[0], each))))
                for each in (",;\t| " if not lacking else "")
            )
            fits = any(len(cells(row, separator)) == len(names) for row in below)
            words = all(number(name) is None for name in names if name.strip())
            if lacking:
                score = (0, fits and words, -lacking, not comment, len(names))
            else:
                score = (1, not titled, not comment, fits, index if comment else len(chosen))
            if score > best[0]:
                best = score, index, separator
        if best[0][:4] == (1, True, True, True):
            break
    return best[1:]


def _is_units(row: list[str], chosen: dict[str, int]) -> bool:
    """Whether a row has no time, no place and no value. A value's unit may well be `1`."""
    given = {role: row[k].strip() for role, k in chosen.items() if k < len(row)}
    value = given.pop("value", "")
    keys = [cell for role, cell in given.items() if role not in ("sigma", "quality", "field")]
    if any(_DATA.search(cell) and not re.search("since|^UTC|^GMT", cell) for cell in keys):
        return False
    worded = any(number(cell) is None for cell in keys)
    return number(value) is None or value == "-" or (worded and value in ("", "1", "1e-3", "0.001"))


def _has_row_names(line: str, rows: list[str], separator: str, path: Path) -> bool:
    """Whether rows start with a label that the header does not name, as R writes them."""
    width = len(_names(line, separator))
    split = [cells(row, separator) for row in rows]
    if not rows or any(len(row) != width + 1 or not row[-1].strip() for row in split):
        return False
    labels = [row[0] for row in split]
    if line.startswith('"') and all(row.startswith('"') for row in rows):
        return len(set(labels)) == len(labels)
    counts = ([str(k + first) for k in range(len(rows))] for first in (0, 1))
    if separator in " \t" and len(rows) > 1 and labels in counts:
        remark(
            f"{path}: each row has one cell more than the header. The first is taken as its number."
        )
        return True
    return False


def read_header(head: list[str], request: Request, path: Path) -> Header:
    index, separator = _best_line(head, request)
    line = _uncommented(head[index]) if head else ""
    names = _names(line, separator)
    chosen = request.choose(Names(names), path)

    lines, first_row = [head[index]], index + 1
    units = [split_units(name)[1] for name in names]
    commented = [index + 1] if head[index + 1 :] and COMMENT.match(head[index + 1]) else []
    for below in [*commented, *islice(_content(head, index), 3)]:
        row = cells(_uncommented(head[below]), separator)
        if _is_units(row, chosen):
            lines, first_row = [*lines, head[below]], below + 1
            if len(row) == len(names):
                units = [
                    known or cell.strip(" ()[]") for known, cell in zip(units, row, strict=True)
                ]
        elif below not in commented:
            break

    rows = [head[k] for k in islice(_content(head, first_row - 1), 200) if head[k] not in lines]
    widest = max((len(cells(row, separator)) for row in rows), default=0)
    clocks_joined = (
        separator == " " and widest > len(names) and not {"date", "time"} <= set(Names(names).plain)
    )
    if clocks_joined:
        rows = [join_clocks(row) for row in rows]
    if _has_row_names(line, rows, separator, path):
        names, units = ["", *names], ["", *units]
        chosen = {role: column + 1 for role, column in chosen.items()}
    sample = [cells(row, separator) for row in rows]
    return Header(lines, first_row, separator, Names(names), chosen, units, sample, clocks_joined)
