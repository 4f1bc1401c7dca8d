"""Tables of observations: one data set, however it is saved, gives one answer."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lpf_cli import Grid, InputError
from lpf_cli.dates.calendar import Calendar
from lpf_cli.readers import delimited, sources
from lpf_cli.readers.table import read_table

PLANE = Grid((8, 8))
GLOBE = Grid.from_coordinates(np.arange(0, 360, 30), np.arange(-60, 61, 30), sphere=True)
CLEAN = """cycle,x,y,field,value,sigma
1,0.25,0.5,eta,1.5,0.1
1,0.75,0.125,u,-0.25,0.2
3,1,0.5,eta,1.75,0.1
"""
HEADER, *ROWS = CLEAN.splitlines()
EXPECTED = {
    "cycle": [1, 1, 3],
    "x": [0.25, 0.75, 1],
    "y": [0.5, 0.125, 0.5],
    "field": ["eta", "u", "eta"],
    "value": [1.5, -0.25, 1.75],
    "sigma": [0.1, 0.2, 0.1],
}


def read(path, grid=PLANE, calendar=None, fills=(), **mapping):
    table = read_table(Path(path), mapping, grid, calendar, fills)
    return {role: column.tolist() for role, column in table.columns.items()}


def saved(text, encoding="utf-8"):
    Path("obs.csv").write_bytes(text.encode(encoding))
    return Path("obs.csv")


def quoted(row):
    return " ".join(f'"{cell}"' if cell.isalpha() else cell for cell in row.split(","))


VARIANTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in row.split(","))
        for row in (HEADER, *ROWS)
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "capitals": "\n".join([HEADER.upper(), *ROWS]),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n  \n"),
    "title": 'Bouées, x; "y\n\n' + CLEAN,
    "title with the names": "cycle, x, y, field, sigma, value\n" + CLEAN,
    "commented header": "# cycle, x, y and value of a test\n# " + CLEAN + "# the end\n",
    "comment with the names": "# cycle, x, y, field, sigma, value\n" + CLEAN,
    "comments with quotes": CLEAN.replace("\n", '\n# a "note, on, a, row, of, 1, 2, 3\n'),
    "notes on rows": CLEAN.replace("0.2\n", '0.2  # odd, "very\n'),
    "long preamble": "% note\n" * 500 + CLEAN,
    "joined files": "\n".join([HEADER, ROWS[0], "\ufeff" + HEADER, *ROWS[1:]]),
    "extra column": CLEAN.replace("\n", ",buoy #3\n"),
    "cells of two lines": CLEAN.replace("\n", ',"a, b\nc"\n').replace('"a, b\nc"', "note", 1),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "spare separators": "\n".join([HEADER, *(row + ",,," for row in ROWS)]),
    "true minus": CLEAN.replace("-", "−"),
    "units row": CLEAN.replace("sigma\n", "sigma\n,m,m,,1,1\n"),
    "dashes for units": CLEAN.replace("sigma\n", "sigma\n,-,-,,-,-\n"),
    "units in names": "cycle x (m) y[m] field value (m s-1) sigma\n" + "\n".join(map(quoted, ROWS)),
    "R write.table": "\n".join(
        [quoted(HEADER), *(f'"{7 * k}" {quoted(r)}' for k, r in enumerate(ROWS))]
    ),
    "R write.csv": "\n".join([f'"",{HEADER}', *(f'"{k}",{row}' for k, row in enumerate(ROWS))]),
    "Fortran": CLEAN.replace(",", "  ").replace("1.5", "0.15D+01").replace("1.75", "0.175+001"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_text_as_people_save_it(variant):
    assert read(saved(VARIANTS[variant])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_mapped_names(encoding):
    assert read(saved(CLEAN.replace("value", "Élévation"), encoding), value="élévation") == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("-0.25", "low", "row 3: 'low' in column 'value' is not a number"),
        ("1.5", "low", "row 2: 'low'"),
        ("-0.25", '"1,234"', "row 3: '1,234'"),
        ("1.75", "1,75", "row 4 has more cells"),
        ("1.5,0.1", "1,5,0,1", "row 2 has more cells"),
        ("1.75,0.1", "1,75,0,1", "row 4 has more cells"),
        ("eta", '"eta', "row 2 opens a quote"),
        (",u,", ',"u,', "row 3 opens a quote"),
        ("value", "ssh", "obs.columns.value=NAME"),
        ("sigma", "X", "two columns named"),
        (CLEAN, "", "no column"),
        (CLEAN, "cycle x y value sigma\n1 1 1 7 0.5\n2 3 3 0.5", "row 3 has fewer cells"),
        (CLEAN, "CDF\1\0\0", "damaged"),
        (CLEAN, "PAR1", "Parquet"),
    ],
)
def test_faults_are_named_with_their_row(old, new, told):
    with pytest.raises(InputError, match=told):
        read(saved(CLEAN.replace(old, new)))


def test_no_cell_slides_into_a_blank_one(caplog):
    aligned = "cycle    x    y  value  sigma\n1      1.0  1.0    7.0\n2      3.0  3.0           0.5"
    columns = read(saved(aligned))
    assert_array_equal([columns["value"], columns["sigma"]], [[7, np.nan], [np.nan, 0.5]])
    read(saved(CLEAN.replace("-0.25,", "")))
    assert "row 3 has fewer cells" in caplog.text


@pytest.mark.parametrize("separator", [",", " "])
def test_rows_are_counted_as_an_editor_shows_them(separator, monkeypatch):
    monkeypatch.setattr(delimited, "HEADER_WITHIN", 3)
    monkeypatch.setattr(delimited, "PIECE", 20)
    monkeypatch.setattr(delimited, "PIECES", 2)
    rng = np.random.default_rng(0)
    lines = ["cycle,value"]
    while len(lines) < 100:
        lines.append(pick(rng, "", "  ", "\t", "# note", *[f"1,{len(lines) + 1}"] * 4))
    table = read_table(saved("\n".join(lines).replace(",", separator)), {}, Grid(1))
    values = table.columns["value"].tolist()
    assert [table.number(row) for row in range(len(values))] == values
    assert len(values) == sum(line.startswith("1") for line in lines)


def test_fills_flags_and_other_columns():
    path = saved(
        "cycle,x,y,value,sigma,qc,test,Depth,ship\n1,99,0,MM,1,A,TRUE,5,a\n"
        "# lost\n1,0,0,-999.900024,1,B,no,6,b\n1,0,0,****,1,,,7,c\n1,0,0,5,99,A,1,8,d"
    )
    mapping = {"quality": "qc", "holdout": "test"}
    table = read_table(path, mapping, PLANE, None, ["MM", -999.9, "99"], others=["depth"])
    assert_array_equal(table.columns["value"], [np.nan, np.nan, np.nan, 5])
    assert_array_equal(table.columns["sigma"], [1, 1, 1, np.nan])
    assert_array_equal(table.columns["holdout"], [1, 0, np.nan, 1])
    assert table.columns["x"][0] == 99
    assert table.columns["quality"][[0, 1, 3]].tolist() == ["A", "B", "A"]
    assert {name: list(column) for name, column in table.others.items()} == {"Depth": [5, 6, 7, 8]}
    assert [table.number(row) for row in range(4)] == [2, 4, 5, 6]


@pytest.mark.parametrize("text", ["1,234.5", "1.234,5", "1\xa0234,5", "1'234.5", "１２３４．５"])
def test_clear_thousands_marks_and_compass_points(text):
    columns = read(saved(f"cycle;lon;lat;value\n1;70.5°W;3 N;{text}"), GLOBE)
    assert columns == {"cycle": [1], "x": [-70.5], "y": [3], "value": [1234.5]}


def test_a_single_series_needs_no_place():
    path = saved("cycle;Q;q\n1;5;6\n")
    assert read(path, Grid(1), value="q") == {"cycle": [1], "value": [6]}
    assert read(path, value="Q", x=-70.5, y="3") == {
        "cycle": [1],
        "value": [5],
        "x": [-70.5],
        "y": [3],
    }


def test_the_size_limit_is_checked_before_reading(monkeypatch):
    with h5py.File("huge.h5", "w") as file:
        for name in ("cycle", "x", "y", "value"):
            file.create_dataset(name, (10**12,), float, chunks=(100,))
    with pytest.raises(InputError, match="limit of 50,000,000 rows"):
        read("huge.h5")
    monkeypatch.setattr(sources, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(saved(CLEAN + "not even numbers\n" * 3000))


def test_hdf5_columns_and_compound_tables():
    rows = np.genfromtxt(ROWS, delimiter=",", names=HEADER, dtype="i4,f8,f8,S3,f8,f8")
    with h5py.File("columns.h5", "w") as file:
        for name in rows.dtype.names:
            file.create_dataset(f"data/{name}", data=rows[name], compression="lzf")
    with h5py.File("compound.h5", "w") as file:
        file["table"] = rows
    assert read("columns.h5") == read("compound.h5") == EXPECTED


def netcdf(raw, form="NETCDF4", compression=None, **attributes):
    with netCDF4.Dataset("o.nc", "w", format=form) as file:
        file.createDimension("n", len(raw))
        file.createVariable("cycle", "i4")[...] = 1
        fill = attributes.pop("_FillValue", None)
        value = file.createVariable("value", raw.dtype, "n", compression, fill_value=fill)
        value.set_auto_maskandscale(False)
        value[:] = raw
        for name, attribute in attributes.items():
            value.setncattr(name, attribute)
    return "o.nc"


@pytest.mark.parametrize(
    ("raw", "kind", "attributes", "fills"),
    [
        ([1, -999.9, 3], "f4", {}, [-999.9]),
        ([1, 1e20, 3], "f4", {"missing_value": 1e20}, []),
        ([1, 9.969209968386869e36, 3], "f4", {}, []),
        ([1, 7, 3], "f4", {"valid_range": [0.0, 3.0]}, []),
        ([10, -32767, 30], "i2", {"scale_factor": 0.1}, []),
        ([10, -5, 30], "i2", {"scale_factor": 0.1}, [-5]),
        ([10, 31, 30], "i2", {"scale_factor": 0.1, "valid_max": np.int16(30)}, []),
        ([10, 31, 30], "i2", {"scale_factor": 0.1, "valid_range": [1.0, 3.0]}, []),
        ([10, 40, 30], "i2", {"scale_factor": 0.1, "valid_range": np.int16([1, 3])}, []),
        ([50, -1, -106], "i1", {"scale_factor": 0.02, "_Unsigned": "true", "_FillValue": -1}, []),
        (
            [50, -2, -106],
            "i1",
            {"scale_factor": 0.02, "_Unsigned": "true", "valid_max": np.int8(-6)},
            [],
        ),
    ],
)
def test_packed_and_missing_numbers(raw, kind, attributes, fills):
    path = netcdf(np.array(raw, kind), "NETCDF3_CLASSIC", **attributes)
    assert_allclose(read(path, Grid(1), fills=fills)["value"], [1, np.nan, 3])


def test_zstandard_and_a_truncated_file():
    with netCDF4.Dataset("probe.nc", "w") as file:
        compression = "zstd" if file.has_zstd_filter() else "zlib"
    assert read(netcdf(np.arange(500.0), compression=compression), Grid(1))["value"][-1] == 499
    path = Path(netcdf(np.arange(500.0), "NETCDF3_CLASSIC"))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="truncated"):
        read(path, Grid(1))


def test_levels_are_picked_or_refused():
    values = xr.DataArray([[1.0, 2], [3, 4]], {"cycle": [1, 2], "depth": [0.5, 10]}, name="value")
    values.to_netcdf("o.nc")
    with pytest.raises(InputError, match="2 levels along 'depth'"):
        read("o.nc", Grid(1))
    assert read("o.nc:depth=10", Grid(1)) == {"cycle": [1, 2], "value": [2, 4]}
    assert list(read_table(Path("o.nc"), {}, Grid(1), others=True).others["depth"]) == [0.5, 10] * 2


def test_ragged_stations_with_character_flags():
    xr.Dataset(
        {
            "value": ("obs", [1.0, 2, 3]),
            "qc": ("obs", np.array([b"1", b"4", b" "])),
            "cycle": ("obs", [1, 2, 1]),
            "count": ("station", [2, 1], {"sample_dimension": "obs"}),
            "a": ("station", [10.0, 20], {"units": "degrees_east"}),
            "b": ("station", [5.0, 6], {"standard_name": "latitude"}),
        }
    ).to_netcdf("o.nc")
    columns = read("o.nc", GLOBE, quality="qc")
    assert (columns["x"], columns["y"]) == ([10, 10, 20], [5, 5, 6])
    assert_array_equal(columns["quality"], [1, 4, np.nan])


def test_a_group_takes_its_own_coordinates():
    for mode, group, cycle in (("w", "fast", [1, 2]), ("a", "slow", [3, 4])):
        xr.Dataset({"ssh": ("n", [5.0, 6]), "cycle": ("n", cycle)}).to_netcdf(
            "o.nc", mode, group=group
        )
    assert read("o.nc", Grid(1), value="slow/ssh")["cycle"] == [3, 4]
    with pytest.raises(InputError, match="fast/ssh or slow/ssh"):
        read("o.nc", Grid(1), value="ssh")


# One data set in many layouts.

START = datetime(2024, 2, 13)


def pick(rng, *options):
    return options[rng.integers(len(options))]


def as_rows(data, rng, workbook):
    """A header and rows, with the time in one of several spellings."""
    by_parts = ["YY", "MM", "DD", "hh", "mm"], ["%Y", "%m", "%d", "%H", "%M"], 0
    names, formats, ahead = pick(
        rng,
        (["time"], ["%Y-%m-%dT%H:%M:%SZ"], 0),
        (["Time"], ["%Y-%m-%d %H:%M"], 0),
        (["datetime"], ["%Y-%m-%dT%H:%M+02:00"], 2),
        (["timestamp"], ["%m/%d/%Y %H:%M"], 0),
        (["time"], ["%Y%m%d%H%M"], 0),
        (["time (CET)"], ["%d-%b-%Y %H:%M:%S"], 1),
        (["Date", "Time"], ["%d.%m.%Y", "%H:%M"], 0),
        by_parts,
    )
    header = [*names, pick(rng, "lon", "Longitude", "x"), pick(rng, "lat", "LATITUDE", "y"), "sst"]
    rows = []
    for row in data.to_dataframe().reset_index().itertuples():
        date = row.time.to_pydatetime() + timedelta(hours=ahead)
        when = [date] if workbook and names == ["Time"] else [date.strftime(f) for f in formats]
        rows.append([*when, row.lon, row.lat, row.sst if row.sst == row.sst else "NaN"])
    return [header, *(rows[k] for k in rng.permutation(len(rows)))]


def save_text(data, path, rng):
    separator, text = pick(rng, ",", ";", "\t", " ", "|"), io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=pick(rng, "\n", "\r\n"))
    text.write(pick(rng, "", 'Time, lon, lat and "sst\n\n', "# time lon lat sst\n"))
    comma = separator != "," and rng.random() < 0.5
    for row in as_rows(data, rng, False):
        writer.writerow(
            [str(c).replace(".", ",") if comma and isinstance(c, float) else c for c in row]
        )
        text.write(pick(rng, "", "", "", "\n", '# 1,2;3\t4 "5|6\n'))
    path.write_bytes(text.getvalue().encode(pick(rng, "utf-8", "utf-8-sig", "utf-16")))


def save_workbook(data, path, rng):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("data")
    for row in [["Buoys"], [], *as_rows(data, rng, True)]:
        sheet.append(row)
    book.save(path)


def save_netcdf(data, path, rng):
    data = data.transpose(*rng.permutation(data.dims)).isel(lat=slice(None, None, pick(rng, 1, -1)))
    if rng.random() < 0.4:
        data = data.stack(n=data.dims).reset_index("n")
    data.lon.attrs, data.lat.attrs = {"units": "degrees_east"}, {"standard_name": "latitude"}
    data = data.rename(pick(rng, {}, {"lon": "a", "lat": "b"}))
    units = pick(rng, "days since 1950-01-01", "seconds since 2024-02-01 06:00:00")
    packed = {"dtype": "i2", "scale_factor": 0.25, "add_offset": 20.0, "_FillValue": -99}
    encoding = {"sst": pick(rng, {}, packed, {"dtype": "f4", "_FillValue": 1e20})}
    encoding["time"] = {"units": units, "dtype": "f8"}
    how = pick(rng, {"format": "NETCDF3_64BIT"}, {"engine": "netcdf4"}, {"engine": "h5netcdf"})
    data.to_netcdf(path, encoding=encoding, **how)


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("inner", content)
    return buffer.getvalue()


@pytest.mark.parametrize("seed", range(30))
def test_one_data_set_in_many_layouts_gives_one_answer(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(delimited, "HEADER_WITHIN", 20)
    monkeypatch.setattr(delimited, "PIECE", int(rng.integers(50, 300)))
    monkeypatch.setattr(delimited, "PIECES", 2)
    hours = np.sort(rng.choice(600, 4, replace=False)) / 2
    lon, lat = rng.permutation(720)[:3] / 4, rng.permutation(200)[:2] / 4 - 25
    values = np.where(rng.random((4, 2, 3)) < 0.1, np.nan, rng.integers(120, size=(4, 2, 3)) / 4)
    times = [START + timedelta(hours=hour) for hour in hours]
    data = xr.DataArray(values, {"time": times, "lat": lat, "lon": lon}, name="sst")
    for part, entries in enumerate(np.array_split(np.arange(4), pick(rng, 1, 2, 4))):
        path = Path(f"part{part}")
        pick(rng, save_text, save_text, save_workbook, save_netcdf)(data[entries], path, rng)
        if not zipfile.is_zipfile(path):
            compress = pick(rng, bytes, bytes, gzip.compress, bz2.compress, lzma.compress, zipped)
            path.write_bytes(compress(path.read_bytes()))

    columns = read("part*", GLOBE, Calendar.of(START.isoformat(), "hours"), value="sst")
    rows = np.array([np.round(columns["time"], 6), columns["y"], columns["x"], columns["value"]])
    expected = np.array([*np.meshgrid(hours, lat, lon, indexing="ij"), values]).reshape(4, -1)
    assert_array_equal(rows[:, np.lexsort(rows[:3])], expected[:, np.lexsort(expected[:3])])
