"""Model time from one column of a file: plain numbers, durations, CF's units, or dates."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from lpf_cli.dates.calendar import Calendar, seconds_in
from lpf_cli.dates.parsing import UnreadableDate, read_dates, zone_seconds
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.readers.columns import Column, Place, as_text

_NAMED_FORMATS = {"excel": "days since 1899-12-30", "unix": "seconds since 1970-01-01"}
_COMPACT = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")


def first_of(column: Column) -> str:
    """A sample of how a column is written."""
    first = next((value for value in column.values if value == value), "")
    return first if isinstance(first, str) else f"{first:.15g}"


def looks_compact(column: Column) -> bool:
    """Whether numbers such as 20240301 or 2024030106 are dates rather than model times."""
    if not _COMPACT.fullmatch(first_of(column)):
        return False
    distinct = pd.unique(column.values)
    return all(map(_COMPACT.fullmatch, as_text(distinct[np.isfinite(distinct)])))


def is_dated(column: Column) -> bool:
    return column.values.dtype == object or " since " in column.units.lower()


class Clock:
    """Converts one file's times."""

    def __init__(
        self, calendar: Calendar | None, path: Path, place: Place, form: str | None = None
    ) -> None:
        self.calendar, self.path, self.place = calendar, path, place
        self.form = _NAMED_FORMATS.get((form or "").lower(), form)

    def dated(self, example: str, kind: str = "standard") -> Calendar:
        """The run's calendar, for a file with such dates."""
        if self.calendar is None or self.calendar.start is None:
            raise InputError(
                f"{self.path} gives times as dates ({example}). Set start=DATE, the date of model "
                "time 0, and time_unit= to the unit of dt: seconds, minutes, hours or days."
            )
        self.calendar.adopt(kind, str(self.path))
        return self.calendar

    def _since(self, column: Column, units: str) -> np.ndarray:
        """CF's `UNIT since DATE`."""
        import cftime

        kind = re.sub(r"^360$", "360_day", column.calendar.strip().lower() or "standard")
        unit, origin = re.split(r"(?i)\s+since\s+", units.strip(), maxsplit=1)
        # cftime passes over a zone that is named, or whose hour has one digit.
        zone = re.search(r"(?<=:\d\d)(\.\d+)? ?([A-Za-z]+ ?[-+:\d]*|[-+][:\d]+)$", origin)
        ahead = zone_seconds(zone[2]) if zone else 0.0
        origin = origin[: zone.start(2)].strip() if zone else origin
        seconds = seconds_in(unit)
        if kind == "360_day" and unit.lower() in ("month", "months"):
            seconds = 30 * 86400.0
        try:
            if seconds is None or ahead is None:
                raise ValueError("its unit has no fixed length, or its time zone is unclear")
            zero = cftime.num2date(0, f"seconds since {origin}", kind)
            first = float(first_of(column) or 0) * seconds - ahead
            example = cftime.num2date(first, f"seconds since {origin}", kind)
            calendar = self.dated(f"{units}; the first is {example}", kind)
            start = cftime.num2date(0, calendar.units, kind)
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(
                f"{self.path}: '{column.name}' is in '{units}' on the {kind} calendar, which "
                f"cannot be read ({error}). Give it units such as 'days since 2000-01-01'."
            ) from error
        origin_time = (zero - start).total_seconds() - ahead
        return (column.values * seconds + origin_time) / calendar.seconds

    def written(self, column: Column, form: str | None) -> np.ndarray:
        texts = as_text(column.values)
        try:
            return read_dates(texts, str(self.path), form)
        except UnreadableDate as error:
            mend = (
                "Mend it, or say how dates are written with obs.date_format, as in %d%m%Y or excel"
            )
            if "ambiguous" in error.reason:
                mend = "Set obs.date_format=dmy, mdy or ymd for the order of day, month and year"
            raise InputError(
                f"{self.place(error.index)}: '{texts[error.index]}' in column '{column.name}' "
                f"{error.reason}. {mend}."
            ) from None
        except ValueError as error:
            raise InputError(
                f"obs.date_format={form} is not a format of dates: {error}."
            ) from error

    def _looks_like_excel(self, column: Column) -> bool:
        """Whether numbers, as Excel's days, begin within a year of the start."""
        if self.calendar is None or self.calendar.start is None:
            return False
        start = (self.calendar.start - datetime(1899, 12, 30)).days
        return start > 10_000 and abs(np.nanmin(column.values, initial=np.inf) - start) < 366

    def model_time(self, column: Column, is_date: bool = False) -> np.ndarray:
        """Of one column. `is_date`: it cannot be in model time already."""
        numeric = column.values.dtype != object
        form: str | None = self.form
        units = column.units
        if form and (" since " in form or seconds_in(form)):
            units = form
            form = None
        elif form:
            units = ""
        elif numeric and not units and self._looks_like_excel(column):
            if not is_date:
                raise InputError(
                    f"{self.path}: {first_of(column)} in '{column.name}' could be one of Excel's "
                    "dates. Set obs.date_format=excel if it is, or else to its unit, such as hours."
                )
            units = _NAMED_FORMATS["excel"]
            remark(f"{self.path}: the numbers in '{column.name}' are read as Excel's dates.")
        if numeric and " since " in units.lower():
            return self._since(column, units)
        if numeric and (seconds := seconds_in(units)):
            if self.calendar is None:
                raise InputError(
                    f"{self.path} gives '{column.name}' in {units}. Say what unit the model's dt "
                    "is in, with time_unit=seconds, minutes, hours or days."
                )
            return column.values * (seconds / self.calendar.seconds)
        if numeric and re.fullmatch(r"(?i)months?|years?|yr|.* as %.*", units):
            raise InputError(
                f"{self.path} gives '{column.name}' in '{units}', which is no fixed unit of time. "
                "Give dates or days."
            )
        if numeric and not (is_date or form or looks_compact(column)):
            return column.values
        if numeric and form and "%" in form:  # A number has lost its leading zeros.
            width = len(pd.Timestamp(2000, 1, 1).strftime(form))
            column = column._replace(
                values=pd.Series(as_text(column.values)).str.zfill(width).to_numpy(object)
            )
        dates = self.written(column, form)
        return self.dated(f"the first is {first_of(column)}").model_time(dates)
