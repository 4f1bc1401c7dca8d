"""Where spaces part the cells, only a row's alignment tells which of them are blank."""

import re
from itertools import islice

from lpf_cli.messages.errors import InputError
from lpf_cli.readers.columns import Place
from lpf_cli.readers.header import Header, cells


def _spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r'"[^"]*"|[^\s"]+', line.expandtabs())]


def _under_names(line: str, header: Header) -> list[int] | None:
    """For each word of a line, the column whose name stands over it, if that is clear."""
    names = _spans(re.sub(r"^\s*#+", lambda mark: " " * len(mark[0]), header.lines[0]))
    over = [
        [k for k, (left, right) in enumerate(names) if left < end and start < right]
        for start, end in _spans(line)
    ]
    columns = [found[0] for found in over if len(found) == 1]
    clear = len(names) == header.width and len(set(columns)) == len(over)
    return columns if clear else None


def fill_blanks(lines: list[str], short: list[int], header: Header, place: Place) -> str:
    """The text, with NaN in the blank cells of the `short` lines."""
    whole = (line for line in lines if len(cells(line, " ")) == header.width)
    aligned = all(_under_names(line, header) is not None for line in islice(whole, 20))
    for index in short:
        columns = _under_names(lines[index], header) if aligned else None
        if columns is None:
            raise InputError(
                f"{place(index)} has fewer cells than the header's {header.width}, "
                "and it is unclear which are blank. Write NaN in them."
            )
        line = lines[index].expandtabs()
        words = {k: line[slice(*span)] for k, span in zip(columns, _spans(line), strict=True)}
        lines[index] = " ".join(words.get(k, "NaN") for k in range(header.width))
    return "\n".join(lines)
