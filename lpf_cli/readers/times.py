"""Model time from a file's times: numbers, CF units, dates, or their parts in several columns."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from lpf_cli.date_text import CLOCK, UnreadableDate, full_year, read_dates, zone_seconds
from lpf_cli.dates import Calendar, seconds_in
from lpf_cli.errors import InputError, remark
from lpf_cli.readers.columns import Column, Place, as_text, from_text

_NAMED_FORMATS = {"excel": "days since 1899-12-30", "unix": "seconds since 1970-01-01"}
_SECONDS = {"minute": 60, "second": 1}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LIMITS = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366.999)}
_LIMITS |= {"minute": (0, 59.999), "second": (0, 60)}


def _first(column: Column) -> str:
    """A sample of how a column is written."""
    first = next((value for value in column.values if value == value), "")
    return first if isinstance(first, str) else f"{first:.15g}"


def _is_clock(column: Column) -> bool:
    return bool(CLOCK.fullmatch(_first(column).upper()))


def _has_clock(dates: Column) -> bool:
    sample = " ".join(map(str, as_text(pd.unique(dates.values)[:1000])))
    return bool(re.search(r"(?<!00):|:(?!00)|\d{10}", sample))


def is_dated(column: Column) -> bool:
    return column.values.dtype == object or " since " in column.units.lower()


class Clock:
    """Converts one file's times."""

    def __init__(
        self, calendar: Calendar | None, path: Path, place: Place, form: str | None = None
    ) -> None:
        self.calendar, self.path, self.place = calendar, path, place
        self.form = _NAMED_FORMATS.get((form or "").lower(), form)

    def _dated(self, example: str, kind: str = "standard") -> Calendar:
        if self.calendar is None or self.calendar.start is None:
            raise InputError(
                f"{self.path} gives times as dates ({example}). Set start=DATE, the date of model "
                "time 0, and time_unit= to the unit of the model's dt: seconds, minutes, hours or "
                "days."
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
            first = float(_first(column) or 0) * seconds - ahead
            example = cftime.num2date(first, f"seconds since {origin}", kind)
            calendar = self._dated(f"{units}; the first is {example}", kind)
            start = cftime.num2date(0, calendar.units, kind)
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(
                f"{self.path}: '{column.name}' is in '{units}' on the {kind} calendar, which "
                "cannot "
                f"be read ({error}). Give it units such as 'days since 2000-01-01'."
            ) from error
        return (
            column.values * seconds + ((zero - start).total_seconds() - ahead)
        ) / calendar.seconds

    def _written(self, column: Column, form: str | None) -> np.ndarray:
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

    def _looks_compact(self, column: Column) -> bool:
        """Whether numbers such as 20240301 or 2024030106 are dates rather than model times."""
        pattern = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
        if not pattern.fullmatch(_first(column)):
            return False
        return all(
            pattern.fullmatch(f"{value:.15g}")
            for value in pd.unique(column.values)
            if value == value
        )

    def _looks_like_excel(self, column: Column) -> bool:
        """Whether numbers, as Excel's days, begin within a year of the start."""
        if self.calendar is None or self.calendar.start is None:
            return False
        start = (self.calendar.start - datetime(1899, 12, 30)).days
        return start > 10_000 and abs(np.nanmin(column.values, initial=np.inf) - start) < 366

    def model_time(self, column: Column, is_date: bool = False) -> np.ndarray:
        """Of one column. `is_date`: it cannot be in model time already."""
        numeric = column.values.dtype != object
        form, units = self.form, column.units
        if form and (" since " in form or seconds_in(form)):
            form, units = None, form
        elif form:
            units = ""
        elif numeric and not units and self._looks_like_excel(column):
            if not is_date:
                raise InputError(
                    f"{self.path}: {_first(column)} in '{column.name}' could be one of Excel's "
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
        if numeric and not (is_date or form or self._looks_compact(column)):
            return column.values
        if numeric and form and "%" in form:  # A number has lost its leading zeros.
            width = len(pd.Timestamp(2000, 1, 1).strftime(form))
            column = column._replace(
                values=pd.Series(as_text(column.values)).str.zfill(width).to_numpy(object)
            )
        dates = self._written(column, form)
        return self._dated(f"the first is {_first(column)}").model_time(dates)

    def _part(self, column: Column, role: str) -> np.ndarray:
        values = column.values
        if values.dtype == object and role == "month":
            names = {name: str(k + 1) for k, name in enumerate(_MONTHS)}
            values = np.array([names.get(str(v)[:3].lower(), v) for v in values], object)
        if values.dtype == object:
            values = from_text(values, column.name, "value", (), self.place)
        low, high = _LIMITS[role]
        whole = role in ("year", "month")
        for row in np.flatnonzero((values < low) | (values > high) | (whole & (values % 1 > 0)))[
            :1
        ]:
            raise InputError(
                f"{self.place(row)}: {values[row]:g} in column '{column.name}' is no {role}. Mend "
                "it."
            )
        return values

    def _from_parts(self, columns: Mapping[str, Column]) -> np.ndarray:
        calendar = self._dated(f"in '{columns['year'].name}' and the columns after it")
        by_ordinal = "day of year" in columns
        year, month, day = (
            self._part(columns[role], role) if role in columns else np.ones(1)
            for role in (
                "year",
                "" if by_ordinal else "month",
                "day of year" if by_ordinal else "day",
            )
        )
        if calendar.start and calendar.start.year > 1000:
            year = full_year(year)
        months = 12 * (year - 1970) + month - 1
        known = np.isfinite(months)
        first = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]")
        length = ((first + (12 if by_ordinal else 1)).astype("datetime64[D]") - first).astype(int)
        for row in np.flatnonzero(known & (day >= length + 1))[:1]:
            raise InputError(
                f"{self.place(row)}: {first[row]} has no day {day[row]:g}. Mend the date."
            )
        return np.where(
            known, calendar.model_time(first) + (day - 1) * 86400 / calendar.seconds, np.nan
        )

    def _seconds_of_day(self, clock: Column) -> np.ndarray:
        values = clock.values
        if values.dtype == object:
            texts = ("1970-01-01 " + pd.Series(values, dtype=object)).to_numpy(object)
            dates = self._written(clock._replace(values=texts), None)
            return (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        if seconds := seconds_in(clock.units):
            return values * seconds
        # Without a unit: hours, hhmm or hhmmss, by the largest.
        largest = np.nanmax(values, initial=0)
        if largest <= 24:
            return values * 3600
        digits = values * (100 if largest <= 2400 else 1)
        hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
        for row in np.flatnonzero((values < 0) | (hour > 24) | (minute > 59) | (second > 60))[:1]:
            raise InputError(
                f"{self.place(row)}: {values[row]:g} in column '{clock.name}' is no time of day. "
                "Write it like 06:30."
            )
        return 3600 * hour + 60 * minute + second

    def _seconds_ahead(
        self, columns: Mapping[str, Column], used: list[Column]
    ) -> np.ndarray | float:
        """Of a time zone in its own column or given as the unit, unless the times name one."""
        clocks = (CLOCK.search(_first(column).upper()) for column in used)
        if any(clock and clock["zone"].strip() for clock in clocks):
            return 0.0
        if "zone" not in columns:
            return next((zone for column in used if (zone := zone_seconds(column.units))), 0.0)
        if columns["zone"].values.dtype != object:  # Hours, or hhmm.
            hours = columns["zone"].values
            return np.where(np.abs(hours) < 24, 3600 * hours, 36 * hours + 24 * np.fmod(hours, 100))
        codes, names = pd.factorize(columns["zone"].values)
        ahead = [zone_seconds(name) for name in names]
        if None in ahead:
            row = int(np.argmax(codes == ahead.index(None)))
            raise InputError(
                f"{self.place(row)}: the time zone '{names[codes[row]]}' is unknown or has several "
                "meanings. Write it like +02:00."
            )
        return np.array([*ahead, 0.0])[codes]

    def of_rows(self, columns: Mapping[str, Column], named: bool) -> np.ndarray:
        """Of the columns that `Request.match` found. `named`: the user chose among them."""
        columns = dict(columns)
        time, date = columns.get("time"), columns.get("date")
        if time is not None and (date is not None or "year" in columns):
            plain_numbers = not is_dated(time) and not seconds_in(time.units)
            if _is_clock(time):
                columns["clock"], time = time, None
            elif named:
                time = None
            elif date is not None and plain_numbers and self.calendar and self.calendar.start:
                raise InputError(
                    f"{self.path}: '{time.name}' could be the model time or the time of day. Set "
                    f"obs.columns.time={time.name} or obs.columns.time={date.name}+{time.name}."
                )
        day = time or date
        if day is None:
            times = self._from_parts(columns)
        else:
            times = self.model_time(day, is_date=day is date)
            if day is time and day.values.dtype != object and not self._looks_compact(day):
                return times

        assert self.calendar is not None
        used, seconds = [day] if day else [], np.zeros(1)
        # A date that has its own time of day needs none from the columns beside it.
        whole_days = day is None or not _has_clock(day)
        if "clock" in columns and (whole_days or seconds_in(columns["clock"].units)):
            used.append(columns["clock"])
            seconds = self._seconds_of_day(columns["clock"])
        elif "hour" in columns and whole_days:
            used.append(columns["hour"])
            seconds = self._seconds_of_day(columns["hour"])
            for role in sorted(_SECONDS.keys() & columns.keys()):
                seconds = seconds + self._part(columns[role], role) * _SECONDS[role]
        return times + (seconds - self._seconds_ahead(columns, used)) / self.calendar.seconds
