"""Which of a file's columns plays which role: by the user's word, the usual names, or CF's."""

import re
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError

ROLES = ("cycle", "time", "x", "y", "value", "field", "sigma", "quality", "holdout")
_ON_SPHERE = {"x": ("longitude", "lon", "long", "lng"), "y": ("latitude", "lat")}
_ON_PLANE = {
    "x": ("x", "projection_x_coordinate", "grid_longitude", "axis x"),
    "y": ("y", "projection_y_coordinate", "grid_latitude", "axis y"),
}
TIMES = (
    "time",
    "datetime",
    "date_time",
    "date time",
    "date/time",
    "timestamp",
    "valid_time",
    "time_utc",
    "juld",
    "axis t",
)
_DATES = ("date", "datum", "yyyymmdd")
# In this order, so that of MM and mm the month takes the first.
DATE_PARTS = {
    "year": ("year", "yyyy", "yy", "yr"),
    "month": ("month", "mo", "mon", "mm"),
    "day": ("day", "dd", "dy"),
    "hour": ("hour", "hh", "hr"),
    "minute": ("minute", "mm", "mn", "min"),
    "second": ("second", "ss", "sec"),
}
_DAY_OF_YEAR = ("doy", "day_of_year", "dayofyear", "yday", "jday")
_ZONE = ("timezone", "time_zone", "time zone", "tz", "tz_cd")
_UNITS_IN_NAME = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\s*")


class NoColumn(InputError):
    pass


def plain(name: str) -> str:
    return " ".join(name.replace("\ufeff", "").split()).casefold()


def split_units(name: str) -> tuple[str, str]:
    """`depth (m)` as `depth` and `m`."""
    match = _UNITS_IN_NAME.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def axis_names(axis: str, sphere: bool) -> tuple[str, ...]:
    """What `x` or `y` may be called, the likeliest first."""
    first, then = (_ON_SPHERE, _ON_PLANE) if sphere else (_ON_PLANE, _ON_SPHERE)
    return first[axis] + then[axis]


class Names:
    """A file's names, compared without case or spacing. `hints` are what else each is known as."""

    def __init__(self, names: Sequence[str], hints: Sequence[Sequence[str]] = ()) -> None:
        self.names = list(names)
        self.plain = [plain(name) for name in names]
        self._known: dict[str, list[int]] = {}
        bare = [[split_units(name)[0]] for name in self.plain]
        for words_of_each in ([[name] for name in self.plain], bare, hints):
            for index, words in enumerate(words_of_each):
                for word in words:
                    self._known.setdefault(word, []).append(index)

    def find(self, words: Sequence[str], taken: Sequence[int] = ()) -> int | None:
        """The first column that answers to one of the words."""
        found = (index for word in words for index in self._known.get(word, ()))
        return next((index for index in found if index not in taken), None)

    def named(self, name: str) -> int | None:
        """The column that a user means by a name. Case tells Q from q."""
        stripped = [each.strip() for each in self.names]
        if name in stripped:
            return stripped.index(name)
        return self.find([plain(name), plain(name).lstrip("#")])


@dataclass(frozen=True)
class Request:
    """What is wanted of a table."""

    mapping: Mapping[str, str]
    """The user's names for roles."""
    grid: Grid
    dated: bool
    """Whether the run has a start date."""
    fill_numbers: Sequence[float]
    fill_words: Sequence[str]
    others: bool | Collection[str]
    """Whether the remaining columns are wanted, or which."""

    def wants(self, name: str) -> bool:
        if isinstance(self.others, bool):
            return self.others and bool(name)
        return plain(name) in map(plain, self.others)

    def match(self, names: Names) -> dict[str, int]:
        """Columns by role, with the parts of a time that is spread over several."""
        chosen: dict[str, int] = {}

        def look(role: str, words: Sequence[str]) -> None:
            # A column given one role does not also play the one of its name.
            if role not in chosen and (index := names.find(words, [*chosen.values()])) is not None:
                chosen[role] = index

        for role, name in self.mapping.items():
            if role == "time":
                chosen |= _named_time(name, names)
            elif (index := names.named(name)) is not None:
                chosen[role] = index
        for role in ("value", "field", "sigma"):
            if role not in self.mapping:
                look(role, [role])
        for role, axis in (("x", self.grid.x), ("y", self.grid.y)):
            if role not in self.mapping:
                look(role, axis_names(role, self.grid.sphere) if axis.size > 1 else [role])

        if not {"cycle", "time"} & self.mapping.keys():
            # In dated files, such as a satellite's, `cycle` is seldom the run's.
            if not self.dated:
                look("cycle", ["cycle"])
            if "cycle" not in chosen:
                look("time", TIMES)
                look("date", _DATES)
                if names.find(DATE_PARTS["month"] + _DAY_OF_YEAR) is not None:
                    look("year", DATE_PARTS["year"])
            if not _has_time(chosen):
                look("cycle", ["cycle"])
        if "year" in chosen:
            look("month", DATE_PARTS["month"])
            look("day", DATE_PARTS["day"])
            if "day" not in chosen:
                look("day of year", _DAY_OF_YEAR)
        if _has_time(chosen):
            if "time" not in self.mapping or not {"clock", "hour"} & chosen.keys():
                look("time", ["time"])
                look("hour", DATE_PARTS["hour"])
                for part, before in (("minute", "hour"), ("second", "minute")):
                    if before in chosen:
                        look(part, DATE_PARTS[part])
                        # Away from the hour, `min` and `mm` are a minimum and a rainfall.
                        if chosen.get(part) != chosen[before] + 1 and names.find([part]) is None:
                            chosen.pop(part, None)
            look("zone", _ZONE)
            chosen.pop("cycle", None)
        return chosen

    def constants(self, chosen: Container[str]) -> dict[str, float]:
        """Positions that the user gave as numbers, for a file from one station."""
        given = {role: self.mapping.get(role, "") for role in ("x", "y") if role not in chosen}
        number = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
        return {role: float(text) for role, text in given.items() if number.fullmatch(text)}

    def lacking(self, chosen: Mapping[str, int]) -> list[str]:
        when = "cycle" if "cycle" in self.mapping and "time" not in self.mapping else "time"
        axes = [role for role, axis in (("x", self.grid.x), ("y", self.grid.y)) if axis.size > 1]
        present = {*chosen, *self.constants(chosen)}
        if "cycle" in chosen or _has_time(chosen):
            present |= {"cycle", "time"}
        needed = dict.fromkeys([when, "value", *axes, *self.mapping])
        return [role for role in needed if role not in present]

    def choose(self, names: Names, path: Path) -> dict[str, int]:
        chosen = self.match(names)
        for role in self.lacking(chosen):
            raise self.no_column(role, names, path)
        for role, index in chosen.items():
            name = names.names[index].strip()
            same = [
                names.names[k].strip() for k, each in enumerate(names.plain) if each == plain(name)
            ]
            if role in ROLES and len(same) > 1 and same.count(self.mapping.get(role, "")) != 1:
                raise InputError(f"{path} has two columns named '{name}'. Rename one.")
        return chosen

    def no_column(self, role: str, names: Names, path: Path) -> NoColumn:
        wanted = f"'{self.mapping.get(role, role)}'"
        if wanted == "'time'":
            wanted = "'cycle' or 'time'"
        number = f", or give the place of all rows as obs.columns.{role}=NUMBER" * (role in "xy")
        listed = ", ".join(filter(None, map(str.strip, names.names)))
        return NoColumn(
            f"{path} has no column {wanted}; it has: {listed[:400] or 'none'}. "
            f"Name the right one with obs.columns.{role}=NAME{number}."
        )


def _has_time(chosen: Mapping[str, int]) -> bool:
    return bool({"time", "date", "year"} & chosen.keys())


def _named_time(text: str, names: Names) -> dict[str, int]:
    """The roles in `NAME`, `DATE+CLOCK` or `YEAR+MONTH+DAY+...`."""
    words = [text] if names.named(text) is not None else text.split("+")
    found = [index for word in words if (index := names.named(word.strip())) is not None]
    if len(found) < len(words) or len(words) > len(DATE_PARTS):
        return {}
    first, *rest = (split_units(names.plain[index])[0] for index in found)
    by_year = first in DATE_PARTS["year"] and (rest or names.find(DATE_PARTS["month"]) is not None)
    if rest and rest[0] in _DAY_OF_YEAR:
        roles = ["year", "day of year", "hour", "minute", "second"]
    elif rest and rest[0] in DATE_PARTS["hour"]:
        roles = ["date", "hour", "minute", "second"]
    elif by_year or len(rest) > 1:
        roles = list(DATE_PARTS)
    else:
        roles = ["date", "clock"] if rest or first in _DATES else ["time"]
    return dict(zip(roles, found, strict=False))
