"""Dates as people write them. One order of day and month must fit a whole column."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime

import numpy as np
import pandas as pd
from dateutil import parser

from lpf_cli.messages.errors import remark

ORDERS = ("dmy", "mdy", "ymd")
# Hours east of UTC. CST, IST and BST are left out, as each names several zones.
ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
ZONES |= {"MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "HST": -10}

_ZONE = re.compile(r"([A-Z]*) ?(?:([+-])(\d\d?):?(\d\d)?)?")
CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[AP])\.?M\b\.?)? ?(?P<zone>(?:Z\b|[A-Z]{2,4}\b)? ?(?:[+-][\d:]+)?)"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T _]?(\d\d):?(\d\d)?:?(\d\d)?)?(?!\d)")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)[-/. ] ?(\d{1,4})\.?")


class UnreadableDate(Exception):
    def __init__(self, index: int, reason: str) -> None:
        self.index, self.reason = index, reason


def zone_seconds(text: str) -> float | None:
    """How far a time zone such as `CET`, `+02:00` or `UTC-5` is ahead of UTC, if it is one."""
    match = _ZONE.fullmatch(text.strip().upper())
    if not match or (match[1] and match[1] not in ZONES):
        return None
    name, sign, hours, minutes = match.groups("0")
    offset = 3600 * int(hours) + 60 * int(minutes)
    return 3600.0 * ZONES.get(name, 0) + (-offset if sign == "-" else offset)


def full_year(year: np.ndarray) -> np.ndarray:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return np.where(year < 100, 1969 + (year - 69) % 100, year)


def _day_and_clock(text: str, index: int) -> tuple[str, float]:
    """The text of the day, and the seconds from its midnight in UTC."""
    text = " ".join(text.upper().split())
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + text[compact.end() :]
    if not (clock := CLOCK.search(text)):
        return text, 0.0
    hour, zone = int(clock["hour"]), zone_seconds(clock["zone"])
    if zone is None:
        raise UnreadableDate(index, "has a time zone that is unknown or has several meanings")
    if hour > (12 if clock["half"] else 24):
        raise UnreadableDate(index, "has no such hour")
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "P")
    seconds = float((clock["second"] or "0").replace(",", "."))
    before = re.sub(r"((?<=\d)T| AT |[ _,:-])+$", "", text[: clock.start()])
    day = f"{before} {text[clock.end() :]}".strip()  # The year may follow: Fri Mar 1 06:00 2024
    return day, 3600 * hour + 60 * int(clock["minute"]) + seconds - zone


def _day(text: str, order: str) -> date | None:
    with suppress(ValueError, OverflowError):
        if numeric := _NUMERIC.fullmatch(text):
            parts = dict(
                zip("ymd" if len(numeric[1]) > 2 else order, numeric.group(1, 3, 4), strict=True)
            )
            if len(parts["y"]) in (2, 4) and len(parts["d"]) <= 2:
                year = (
                    int(parts["y"])
                    if len(parts["y"]) == 4
                    else full_year(np.array(int(parts["y"])))
                )
                return date(int(year), int(parts["m"]), int(parts["d"]))
        elif re.search(r"[A-Z]{3}|^\d{4}[-/]\d\d?$", text):
            # The default's year shows a text that has none.
            found = parser.parse(text, default=datetime(4, 1, 1), dayfirst=not text[:4].isdigit())
            return found.date() if found.year != 4 else None
        elif ordinal := re.fullmatch(r"\d{4}-\d{3}", text):
            return datetime.strptime(ordinal[0], "%Y-%j").date()
    return None


def _days(
    texts: list[str], order: str | None, source: str, row: Callable[[int], int]
) -> np.ndarray:
    """The days of distinct texts, in the only order of day, month and year that fits them all."""
    orders = [order] if order else list(ORDERS)
    readings = {each: [_day(text, each) for text in texts] for each in orders}
    best = min(readings.values(), key=lambda days: days.count(None))
    if None in best:
        raise UnreadableDate(row(best.index(None)), "is not a date")
    rivals = {each: days for each, days in readings.items() if None not in days and days != best}
    for rival in rivals.values():
        first = next(k for k, day in enumerate(rival) if day != best[k])
        if "." not in texts[first] or best is not readings["dmy"]:
            raise UnreadableDate(
                row(first), f"is ambiguous: it could be {best[first]} or {rival[first]}"
            )
        remark(f"{source}: dates with dots are read day first, so {texts[first]} is {best[first]}.")
        break
    return np.array(best, "datetime64[us]")


def _naive(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.tz_localize(None).to_numpy().astype("datetime64[us]")


def read_dates(
    texts: Sequence[str] | np.ndarray, source: str, form: str | None = None
) -> np.ndarray:
    """datetime64 in UTC, with NaT for NaN. `form` is one of ORDERS, or a format for strptime."""
    codes, distinct = pd.factorize(np.asarray(texts, object))

    def row(index: int) -> int:
        return int(np.argmax(codes == index))

    if form and form not in ORDERS:
        dates = _naive(pd.to_datetime(distinct, format=form, utc=True, errors="coerce"))
        for index in np.flatnonzero(np.isnat(dates))[:1]:
            raise UnreadableDate(row(index), f"does not fit the format {form}")
    else:
        iso = np.where(
            [text[4:5] == "-" and text[:4].isdigit() for text in distinct], distinct, None
        )
        dates = _naive(pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce"))
        if len(rest := np.flatnonzero(np.isnat(dates))):
            try:
                days, seconds = zip(
                    *(_day_and_clock(distinct[k], k) for k in rest.tolist()), strict=True
                )
                which, names = pd.factorize(np.array(days, object))
                midnights = _days(list(names), form, source, lambda k: rest[np.argmax(which == k)])
            except UnreadableDate as error:
                raise UnreadableDate(row(error.index), error.reason) from None
            dates[rest] = midnights[which] + np.rint(np.array(seconds) * 1e6).astype("m8[us]")
    return np.append(dates, np.datetime64("NaT", "us"))[codes]  # NaN has the code −1.
