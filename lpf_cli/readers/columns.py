"""What the reader of each format hands back, and how cells of text become numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lpf_cli.messages.errors import InputError

Place = Callable[[int], str]
"""How a user would find a row in the file."""

NUMERIC = ("cycle", "x", "y", "value", "sigma", "holdout")
"""The roles in which text is a fault."""
_MISSING = re.compile(r"|[-+]?nan|nat|n/?a|null|none|--?|\?|\.|\*+|#(n/a|div/0!|value!|num!)")
_TRUTH = {"true": 1.0, "t": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "f": 0.0, "no": 0.0, "n": 0.0}
# Fortran writes 1.5D+03, and 1.5-103 when the exponent has three digits.
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dq]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
_GROUPED = re.compile(
    r"[-+−]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}((?P=mark)\d{3})*((?P<point>[.,])\d+)?"
)


class Column(NamedTuple):
    name: str
    values: np.ndarray
    """Floats, or objects that are text. Missing entries are NaN."""
    units: str = ""
    calendar: str = "standard"


class Sheet(NamedTuple):
    """One file's columns."""

    columns: dict[str, Column]
    others: dict[str, np.ndarray]
    place: Place
    number: Callable[[int], int]


def without_thousands(text: str) -> str:
    """A number without its thousands marks, where they cannot be decimal marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped["mark"] not in ",." or grouped["point"] not in (None, grouped["mark"])):
        return text.replace(grouped["mark"], "")
    return text


def _signed_degrees(text: str) -> str:
    """`70.5°W` as `-70.5`."""
    match = re.fullmatch(r"([\d.,]+) ?°? ?([NSEW])", text)
    return "-" * (match[2] in "SW") + match[1] if match else text.removesuffix("°")


def number(text: str, decimal_comma: bool = True) -> float | None:
    """The number in a cell: NaN if it is marked as missing, and None if it holds something else."""
    text = text.strip().lower().replace("\u2212", "-")
    if decimal_comma:
        text = text.replace(",", ".")
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        if _MISSING.fullmatch(text):
            return np.nan
        fortran = _FORTRAN.fullmatch(text)
        return float("e".join(filter(None, fortran.groups()))) if fortran else None


def from_text(
    cells: "np.ndarray | pd.api.extensions.ExtensionArray",
    name: str,
    role: str,
    fill_words: Sequence[str],
    place: Place,
    points: bool = False,
) -> np.ndarray:
    """Cells as floats if all are numbers, and otherwise as trimmed text, where the role allows it.

    `points`: the column is known to have decimal points, beside which a comma could mean anything.
    """
    codes, distinct = pd.factorize(cells)
    texts = [str(cell).strip() for cell in distinct]
    texts = ["" if text in fill_words else text for text in texts]
    if role in NUMERIC:
        texts = [without_thousands(text) for text in texts]
    if role in ("x", "y"):
        texts = [_signed_degrees(text) for text in texts]
    comma = not points and not any("." in text for text in texts)
    flags = _TRUTH if role == "holdout" else {}
    numbers: list[float] = []
    for text in texts:
        found = flags.get(text.lower(), number(text, comma))
        if found is None and role in NUMERIC:
            raise InputError(
                f"{place(int(np.argmax(codes == len(numbers))))}: '{text}' in column '{name}' is "
                "not a number. Write it with one kind of decimal mark and no units or thousands "
                "marks, or list it in obs.fill_value if it means missing."
            )
        if found is None:
            words = [np.nan if _MISSING.fullmatch(text.lower()) else text for text in texts]
            return np.array([*words, np.nan], object)[codes]  # An empty cell has the code −1.
        numbers.append(found)
    return np.array([*numbers, np.nan])[codes]


def as_text(values: np.ndarray) -> np.ndarray:
    """Numbers as they were probably written, with NaN left as it is."""
    if values.dtype == object:
        return values
    codes, distinct = pd.factorize(values)
    return np.array([*(f"{value:.15g}" for value in distinct), np.nan], object)[codes]


class Growing:
    """A column that comes in pieces. It is text if any piece is."""

    def __init__(self, room: int = 0, kind: type = float) -> None:
        self._room: np.ndarray = np.empty(room, kind)
        self._length = 0

    @property
    def values(self) -> np.ndarray:
        return self._room[: self._length]

    def append(self, piece: np.ndarray) -> None:
        end, text = self._length + len(piece), object in (piece.dtype, self._room.dtype)
        if end > len(self._room) or (text and self._room.dtype != object):
            old = as_text(self.values) if text else self.values
            self._room = np.empty(len(self._room) if end <= len(self._room) else 2 * end, old.dtype)
            self._room[: self._length] = old
        self._room[self._length : end] = as_text(piece) if text else piece
        self._length = end


def is_filled(values: np.ndarray, fills: Sequence[float]) -> np.ndarray:
    """Where values equal a fill in single precision, which so many pass through on their way."""
    filled = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for fill in fills:
            single = np.float32(fill)
            usable = single != 0 and np.isfinite(single)
            filled |= values.astype(np.float32) == single if usable else values == fill
    return filled
