"""Model time and dates: date = `start` + time × `time_unit`, in UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from lpf_cli.messages.errors import InputError

_UNITS = {
    "seconds": (1.0, "s sec secs second"),
    "minutes": (60.0, "min mins minute"),
    "hours": (3600.0, "h hr hrs hour"),
    "days": (86400.0, "d day"),
    "weeks": (604800.0, "week"),
    "milliseconds": (1e-3, "ms msec millisecond"),
    "microseconds": (1e-6, "us microsecond"),
    "nanoseconds": (1e-9, "ns nanosecond"),
}
_UNIT_NAMES = {word: name for name, (_, words) in _UNITS.items() for word in (name, *words.split())}
_SAME_CALENDAR = {
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "365_day": "noleap",
    "366_day": "all_leap",
}


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None for any other word."""
    name = _UNIT_NAMES.get(unit.strip().lower())
    return _UNITS[name][0] if name else None


def _read_start(text: str) -> datetime:
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        from lpf_cli.dates.parsing import UnreadableDate, read_dates

        try:
            date = read_dates([text], "start")[0].item()
        except UnreadableDate as error:
            raise InputError(
                f"start={text} {error.reason}. Write it like 2024-03-01 or 2024-03-01T06:00."
            ) from None
    return date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date


@dataclass
class Calendar:
    start: datetime | None
    """None if the run knows its unit of time, but no date."""
    unit: str
    kind: str = "standard"
    """CF's name for the calendar. The first file with dates sets it."""
    _set_by: str | None = None

    @classmethod
    def of(cls, start: str | None, time_unit: str | None) -> "Calendar | None":
        if start is None and time_unit is None:
            return None
        unit = _UNIT_NAMES.get((time_unit or "").strip().lower())
        if unit is None:
            fault = f"time_unit={time_unit} is no fixed unit" if time_unit else "start needs a unit"
            raise InputError(
                f"{fault} of time. Give the unit of the model's dt with time_unit=seconds, "
                "minutes, hours or days."
            )
        return cls(None if start is None else _read_start(str(start).strip()), unit)

    @property
    def seconds(self) -> float:
        """In one unit of model time."""
        return _UNITS[self.unit][0]

    @property
    def units(self) -> str:
        """Of model time, as CF writes them."""
        return f"{self.unit} since {self.start.isoformat(' ')}" if self.start else self.unit

    def attributes(self) -> dict[str, str]:
        dated = {"start": self.start.isoformat(), "calendar": self.kind} if self.start else {}
        return {"time_unit": self.unit, **dated}

    def adopt(self, kind: str, source: str) -> None:
        """Count dates in a file's calendar. All the files of a run must share one."""
        kind = _SAME_CALENDAR.get(kind, kind)
        if self._set_by is not None and kind != self.kind:
            raise InputError(
                f"{source} counts dates in the {kind} calendar, and {self._set_by} in the "
                f"{self.kind} one. Convert one of them, or give it model times."
            )
        self.kind, self._set_by = kind, source

    def model_time(self, dates: np.ndarray) -> np.ndarray:
        """Of datetime64 dates; NaN for NaT."""
        elapsed = dates.astype("datetime64[us]") - np.datetime64(self.start, "us")
        return elapsed / np.timedelta64(1, "s") / self.seconds

    def dates(self, times: np.ndarray) -> np.ndarray:
        """Of model times: datetime64, or cftime's dates in a calendar such as `360_day`."""
        if self.kind != "standard":
            import cftime

            return np.asarray(cftime.num2date(times, self.units, self.kind))
        microseconds = np.rint(np.asarray(times, float) * self.seconds * 1e6)
        return np.datetime64(self.start, "us") + microseconds.astype("timedelta64[us]")

    def label(self, time: float) -> str:
        """A model time as a message should give it."""
        if self.start is None or not abs(time) * self.seconds < 1e11:
            return f"{time:.10g} {self.unit}"
        date = str(self.dates(np.array([time]))[0]).replace("T", " ")
        return re.sub(r"( 00:00)?:00$", "", date.partition(".")[0])
