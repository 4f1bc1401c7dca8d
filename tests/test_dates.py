from pathlib import Path

import cftime
import numpy as np
import pytest
import xarray as xr

from lpf_cli import Grid, InputError
from lpf_cli.dates.calendar import Calendar
from lpf_cli.readers.table import read_table


def hours(header, *rows, form=None, start="2024-03-13", **mapping):
    """The times in a text file, in hours since the start."""
    separator = ";" if "#YY" not in header else " "
    lines = [f"{header}{separator}value", *(f"{row}{separator}1" for row in rows)]
    Path("o.csv").write_text("\n".join(lines))
    calendar = Calendar.of(start, "hours" if start else None)
    return read_table(Path("o.csv"), mapping, Grid(1), calendar, (), form).columns["time"]


SPELLINGS = [
    "2024-03-13T18:30",
    "2024-03-13 18:30:00.000",
    "2024-03-13T18:30:00Z",
    "2024-03-13 18:30:00 UTC",
    "2024-03-14T00:00+05:30",
    "2024-03-13 13:30 -0500",
    "2024-03-13 19:30 CET",
    "2024-03-13 20:30 UTC+2",
    "2024-03-13_18:30:00",
    "2024/3/13 18:30",
    "2024-073T18:30",
    "13/03/2024 18:30",
    "3/13/24 6:30 PM",
    "13.03.2024 18:30",
    "13-Mar-24 18:30",
    "March 13, 2024 6:30 p.m.",
    "Wed Mar 13 18:30:00 2024",
    "Wed, 13 Mar 2024 18:30:00 GMT",
    "20240313T183000Z",
    "202403131830",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_the_usual_spellings(text):
    assert hours("time", text) == [18.5]
    assert Calendar.of(text, "days").attributes()["start"] == "2024-03-13T18:30:00"


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        ("date;time", "2024-03-13;18:30", {}),
        ("date;time", "20240313;1830", {"time": "date+time"}),
        ("date;time", "2024-03-13;6:30 PM", {"time": "date"}),
        ("date;time;tz", "2024-03-13;13:30;EST", {}),
        ("date;hour", "13/03/2024;18.5", {}),
        ("time;hour", "2024-03-13 18:30;18", {}),
        ("cycle;time", "57;2024-03-13 18:30", {}),
        ("year;month;day;hour;minute", "2024;Mar;13;18;30", {}),
        ("year;month;day;hour;wind;min", "2024;3;13;18.5;4;12", {}),
        ("year;doy;time", "2024;73;18:30", {}),
        ("J;M;T;S", "2024;3;13;18.5", {"time": "J+M+T+S"}),
        ("#YY MM DD hh mm", "24 03 13 18 30", {}),
        ("#YY MM DD hh mm", "24 03 13 18 30", {"time": "YY"}),
        ("time (minutes since 2024-03-13 12:00)", "390", {}),
        ("time [min]", "1110", {}),
        ("time", "45364.7708333333", {"form": "excel"}),
        ("time", "1710354600", {"form": "unix"}),
        ("time", "1303241830", {"form": "%d%m%y%H%M"}),
        ("date", "45364.7708333333", {}),
        ("time", "66600", {"form": "seconds"}),
        ("time", "18.5", {}),
    ],
)
def test_times_in_parts_and_numbers(header, row, keys):
    assert hours(header, row, **keys) == pytest.approx([18.5])


def test_one_order_of_day_and_month_must_fit_the_column(caplog):
    assert list(hours("date", "01/04/2024", "13/04/2024", "")[:2] / 24) == [19, 31]
    assert list(hours("date", "04/01/2024", form="mdy") / 24) == [19]
    assert list(hours("date", "01.04.2024") / 24) == [19]
    assert "day first" in caplog.text
    with pytest.raises(InputError, match=r"row 3: .*2024-04-01 or 2024-01-04.*date_format=dmy"):
        hours("date", "01/01/2024", "01/04/2024")
    with pytest.raises(InputError, match="row 3: '04/13/2024'"):
        hours("date", "13/04/2024", "04/13/2024")


@pytest.mark.parametrize(
    ("header", "row", "keys", "told"),
    [
        ("time", "2024-03-13", {"start": None}, "start=DATE"),
        ("time (s)", "60", {"start": None}, "in s. .*time_unit="),
        ("time", "2024-02-30", {}, "row 2: .* not a date"),
        ("time", "13 March", {}, "not a date"),
        ("time", "2024-03-13 18:30 IST", {}, "time zone"),
        ("time", "45364", {}, "excel"),
        ("date", "60382", {}, "not a date"),
        ("date;time", "2024-03-13;1830", {}, r"date\+time"),
        ("year;month;day", "2023;2;29", {}, "29 .* no day of that month"),
        ("date;hour", "2024-03-13;30", {}, "no hour"),
        ("time (months since 2000-01-01)", "3", {}, "no fixed length"),
    ],
)
def test_unclear_times_are_refused(header, row, keys, told):
    with pytest.raises(InputError, match=told):
        hours(header, row, **keys)


def cf_times(calendar, values, /, **attributes):
    xr.Dataset({"value": ("time", values)}, {"time": ("time", values, attributes)}).to_netcdf(
        "o.nc"
    )
    return read_table(Path("o.nc"), {}, Grid(1), calendar).columns["time"]


@pytest.mark.parametrize("kind", ["gregorian", "noleap", "360_day", "all_leap", "julian"])
def test_cf_calendars_agree_with_cftime(kind):
    units, values = "hours since 1-1-1 00:00:0.0", np.array([17.0e6, 17.6e6])
    calendar = Calendar.of("1990-03-01", "days")
    times = cf_times(calendar, values, units=units, calendar=kind)
    dates = cftime.num2date(values, units, kind)
    assert times == pytest.approx(cftime.date2num(dates, "days since 1990-03-01", kind))
    assert calendar.label(times[1]) == dates[1].strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")
    with pytest.raises(InputError, match="Convert one"):
        cf_times(calendar, values, units=units, calendar="noleap" if kind != "noleap" else "julian")


@pytest.mark.parametrize("origin", ["06:00:00Z", "06:00 UTC", "00:00:00 -6:00", "07:00:00.0+01:00"])
def test_cf_origins_with_a_time_zone(origin):
    calendar = Calendar.of("2024-03-01", "h")
    assert cf_times(calendar, [30.0], units=f"minutes since 2024-03-01 {origin}") == [6.5]


def test_the_keys_are_checked():
    assert Calendar.of(None, None) is None
    for start, unit, told in (
        ("2024-03-01", None, "time_unit="),
        ("2024-03-01", "months", "no fixed unit"),
        ("01/03/2024", "days", "ambiguous"),
        ("soon", "days", "not a date"),
    ):
        with pytest.raises(InputError, match=told):
            Calendar.of(start, unit)
