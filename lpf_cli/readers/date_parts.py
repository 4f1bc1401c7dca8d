"""Times that are spread over several columns: year, month and day, a time of day, a zone."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lpf_cli.dates.calendar import seconds_in
from lpf_cli.dates.parsing import CLOCK, full_year, zone_seconds
from lpf_cli.messages.errors import InputError
from lpf_cli.readers.columns import Column, Place, as_text, from_text
from lpf_cli.readers.times import Clock, first_of, is_dated, looks_compact

_SECONDS = {"minute": 60, "second": 1}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LIMITS = {"year": (0, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366.999)}
_LIMITS |= {"minute": (0, 59.999), "second": (0, 60)}


def _refuse(wrong: np.ndarray, column: Column, what: str, place: Place) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        cell = as_text(column.values[row : row + 1])[0]
        raise InputError(f"{place(row)}: {cell} in column '{column.name}' is no {what}. Mend it.")


def _part(column: Column, role: str, place: Place) -> np.ndarray:
    values = column.values
    if values.dtype == object and role == "month":
        numbers = {name: str(k + 1) for k, name in enumerate(_MONTHS)}
        values = np.array([numbers.get(str(cell)[:3].lower(), cell) for cell in values], object)
    if values.dtype == object:
        values = from_text(values, column.name, "value", (), place)
    low, high = _LIMITS[role]
    broken = (role in ("year", "month")) & (values % 1 > 0)
    _refuse((values < low) | (values > high) | broken, column, role, place)
    return values


def _days(columns: Mapping[str, Column], clock: Clock) -> np.ndarray:
    """The model times of a year with a month and a day, or with a day of the year."""
    calendar = clock.dated(f"in '{columns['year'].name}' and the columns after it")
    parts = {role: _part(columns[role], role, clock.place) for role in _LIMITS if role in columns}
    by_ordinal = "day of year" in parts
    day_role = "day of year" if by_ordinal else "day"
    year, day = parts["year"], parts.get(day_role, 1)
    if calendar.start and calendar.start.year > 1000:
        year = full_year(year)
    months = 12 * (year - 1970) + (0 if by_ordinal else parts.get("month", 1) - 1)
    known = np.isfinite(months)
    first = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]")
    if day_role in columns:
        length = ((first + (12 if by_ordinal else 1)).astype("datetime64[D]") - first).astype(int)
        what = f"day of that {'year' if by_ordinal else 'month'}"
        _refuse(known & (day >= length + 1), columns[day_role], what, clock.place)
    times = calendar.model_time(first) + (day - 1) * 86400 / calendar.seconds
    return np.where(known, times, np.nan)


def _seconds_of_day(column: Column, clock: Clock) -> np.ndarray:
    values = column.values
    if values.dtype == object:
        texts = ("1970-01-01 " + pd.Series(values, dtype=object)).to_numpy(object)
        dates = clock.written(column._replace(values=texts), None)
        return (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    if (seconds := seconds_in(column.units)) and seconds != 3600:
        return values * seconds
    # Hours, hhmm or hhmmss, by the largest.
    largest = np.nanmax(values, initial=0)
    if largest < 100:
        _refuse((values < 0) | (values > 24), column, "hour", clock.place)
        return values * 3600
    digits = values * (100 if largest <= 2400 else 1)
    hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
    wrong = (values < 0) | (hour > 24) | (minute > 59) | (second > 60)
    _refuse(wrong, column, "time of day", clock.place)
    return 3600 * hour + 60 * minute + second


def _seconds_ahead(zones: Column | None, used: list[Column], place: Place) -> np.ndarray | float:
    """Of a time zone in its own column or given as the unit, unless the times name one."""
    clocks = (CLOCK.search(first_of(column).upper()) for column in used)
    if any(clock and clock["zone"].strip() for clock in clocks):
        return 0.0
    if zones is None:
        return next((zone for column in used if (zone := zone_seconds(column.units))), 0.0)
    if zones.values.dtype != object:
        hours = zones.values
        from_hhmm = 3600 * np.trunc(hours / 100) + 60 * np.fmod(hours, 100)
        return np.where(np.abs(hours) < 24, 3600 * hours, from_hhmm)
    codes, names = pd.factorize(zones.values)
    ahead = np.array([*map(zone_seconds, names), 0.0], float)[codes]
    _refuse(np.isnan(ahead), zones, "clear time zone, as +02:00 would be", place)
    return ahead


def _has_time_of_day(dates: Column) -> bool:
    sample = " ".join(map(str, as_text(pd.unique(dates.values)[:1000])))
    return bool(re.search(r"(?<!00):|:(?!00)|\d{10}", sample))


def row_times(columns: Mapping[str, Column], clock: Clock, named: bool) -> np.ndarray:
    """Model times from the columns that `Request.match` found. `named`: the user chose some."""
    time, date, of_day = columns.get("time"), columns.get("date"), columns.get("clock")
    if time and (date or "year" in columns):
        plain_numbers = not is_dated(time) and not seconds_in(time.units)
        if CLOCK.fullmatch(first_of(time).upper()):
            of_day, time = time, None
        elif named:
            time = None
        elif date and plain_numbers and clock.calendar and clock.calendar.start:
            raise InputError(
                f"{clock.path}: '{time.name}' could be the model time or the time of day. Set "
                f"obs.columns.time={time.name} or obs.columns.time={date.name}+{time.name}."
            )
    day = time or date
    times = clock.model_time(day, is_date=day is date) if day else _days(columns, clock)
    if time and time.values.dtype != object and not looks_compact(time):
        return times

    # A date that has its own time of day takes none from beside it, but for an offset with a unit.
    whole_days = day is None or not _has_time_of_day(day)
    of_day = of_day or (columns.get("hour") if whole_days else None)
    used, seconds = [day] if day else [], np.zeros(1)
    if of_day and (whole_days or seconds_in(of_day.units)):
        used.append(of_day)
        seconds = _seconds_of_day(of_day, clock)
        for role in _SECONDS if of_day is columns.get("hour") else ():
            if role in columns:
                seconds = seconds + _part(columns[role], role, clock.place) * _SECONDS[role]
    assert clock.calendar is not None
    ahead = _seconds_ahead(columns.get("zone"), used, clock.place)
    return times + (seconds - ahead) / clock.calendar.seconds
