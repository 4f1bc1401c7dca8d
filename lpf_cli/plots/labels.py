"""What axes are called, and how they show dates, degrees and units."""

import json

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lpf_cli.dates.calendar import Calendar
from lpf_cli.results.reader import Result

SCORE_TITLES = {
    "emre": "EMRE",
    "rb": "RB",
    "res": "RES",
    "rmse": "RMSE at sites",
    "crps": "CRPS at sites",
    "rmse_mean": "RMSE of the mean",
    "spread": "spread",
    "crps_domain": "CRPS",
    "spread_error": "spread / error",
    "coverage_90": "90% coverage",
    "innovation_mean": "mean innovation",
    "innovation_rms": "RMS innovation",
    "crps_obs": "CRPS of assimilated",
    "holdout_rmse": "held-out RMSE",
    "holdout_crps": "held-out CRPS",
    "holdout_coverage_90": "held-out coverage",
}


def symbol(field: str) -> str:
    return "η" if field == "eta" else field


def unit(run: Result, name: str) -> str:
    """Of a field, a parameter or an invariant, if the model gave one."""
    return str(json.loads(run.attrs.get("units", "{}")).get(name, ""))


def with_unit(run: Result, name: str, text: str = "") -> str:
    given = unit(run, name)
    return (text or symbol(name)) + f" [{given}]" * bool(given)


def units_of(run: Result, field: str) -> str:
    return unit(run, field) or f"units of {symbol(field)}"


def _calendar(run: Result) -> Calendar | None:
    calendar = Calendar.of(run.attrs.get("start") or None, run.attrs.get("time_unit") or None)
    if calendar:
        calendar.kind = run.attrs.get("calendar", "standard")
    return calendar


def moment(run: Result, cycle: int) -> str:
    calendar, time = _calendar(run), np.interp(cycle, run["cycle"], run["time"])
    return f"cycle {cycle}" + (f" ({calendar.label(float(time))})" if calendar else "")


class TimeAxis:
    """An axis that some runs share: dates or model time if they have them, and else cycles."""

    def __init__(self, runs: list[Result]) -> None:
        calendars = [_calendar(run) for run in runs]
        self._dated = all(each and each.start and each.kind == "standard" for each in calendars)
        self._calendar = calendars[0] if all(each == calendars[0] for each in calendars) else None
        self._by_step = len({run.config["obs"]["every"] for run in runs}) > 1

    def at(self, run: Result, cycles: np.ndarray) -> np.ndarray:
        return self.of_times(run, np.interp(cycles, run["cycle"], run["time"]))

    def of_times(self, run: Result, times: np.ndarray) -> np.ndarray:
        if self._dated and (own := _calendar(run)):
            return np.asarray(dates.date2num(own.start) + times * own.seconds / 86400)
        if self._calendar:
            return times
        time, cycle = run["time"], run["cycle"]
        window = time[1] - time[0] if run.cycles > 1 else time[0] / cycle[0]
        cycles = cycle[0] + (times - time[0]) / window
        return np.asarray(cycles * (run.config["obs"]["every"] if self._by_step else 1))

    def label(self, axes: Axes) -> None:
        calendar, narrow = self._calendar, axes.get_position().width < 0.5
        if self._dated:
            locator = dates.AutoDateLocator(minticks=2, maxticks=5 if narrow else 9)
            axes.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator)
            formatter.formats[2], formatter.offset_formats[2] = "%b %d", "%Y"  # Ticks on days.
            axes.xaxis.set_major_formatter(formatter)
            axes.set_xlabel("date")
        elif calendar and calendar.start:
            axes.xaxis.set_major_locator(MaxNLocator(2 if narrow else 5, integer=True))
            axes.xaxis.set_major_formatter(lambda time, _: calendar.label(time))
            axes.set_xlabel(f"date ({calendar.kind} calendar)")
        elif calendar:
            axes.set_xlabel(f"time [{calendar.unit}]")
        else:
            axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
            axes.set_xlabel("model step" if self._by_step else "cycle")


def degrees(value: float, which: str) -> str:
    """Of longitude if `which` is "x", and else of latitude."""
    value = round(180 - (180 - value) % 360 if which == "x" else value, 6)
    side = ("EW" if which == "x" else "NS")[int(value < 0)]
    return f"{abs(value):g}°" + side * bool(value % 180)


def label_space(axes: Axes, run: Result, which: str, on: str = "") -> None:
    """Label the grid's axis `which`, which the panel shows along `on`."""
    axis = axes.xaxis if (on or which) == "x" else axes.yaxis
    if run.attrs.get("sphere"):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 3, 6, 10]))
        axis.set_major_formatter(lambda value, _: degrees(value, which))
        axis.set_label_text("longitude" if which == "x" else "latitude")
    else:
        name = run.attrs.get(f"{which}_name", which + " coordinate" * (which in run.fields))
        units = run.attrs.get(f"{which}_units")
        axis.set_label_text(f"{name} [{units}]" if units else name)
