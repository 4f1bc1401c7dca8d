import h5py
import numpy as np
import properscoring
import pytest
import xarray as xr
from helpers import SMALL, assert_same, setup_of

from lpf_cli import InputError
from lpf_cli.observations import table
from lpf_cli.results.summary import notes

CLEAN = """cycle,x,y,field,value,sigma
1,0.25,0.5,eta,1.5,0.1
1,0.75,0.125,u,-0.25,0.2
3,1,0.5,eta,1.75,0.1
"""
EXPECTED = [
    [1, 0.75, 0.125, 0, -0.25, 0.2],
    [1, 0.25, 0.5, 2, 1.5, 0.1],
    [3, 1, 0.5, 2, 1.75, 0.1],
]
HEADER, *ROWS = CLEAN.splitlines()


def read(path, words=""):
    observer = setup_of(f"model.size=16 obs=file obs.path={path} {words}").observer
    rows = []
    for cycle in range(1, observer.last_cycle + 1):
        seen = observer.at(cycle, None)
        columns = (seen.sites.x, seen.sites.y, seen.sites.field, seen.observed, seen.sigma)
        rows += [[cycle, *row] for row in zip(*columns, strict=True)]
    return rows, observer.skipped


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "obs.csv").write_bytes(text.encode(encoding))
        return tmp_path / "obs.csv"

    return save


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
    "capitals": CLEAN.upper(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n  \n"),
    "title": 'Bouées, x; "y\n\n' + CLEAN,
    "comments": "# " + CLEAN + "# the end\n",
    "joined files": "\n".join([HEADER, ROWS[0], HEADER, *ROWS[1:]]),
    "unsorted": "\n".join([HEADER, *reversed(ROWS)]),
    "extra column": CLEAN.replace("\n", ",note\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "time": CLEAN.replace("cycle", "time").replace("\n1,", "\n0.01,").replace("\n3,", "\n0.03,"),
    "true minus": CLEAN.replace("-", "−"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_csv_as_people_save_it(saved, variant):
    assert read(saved(VARIANTS[variant])) == (EXPECTED, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_mapped_names(saved, encoding):
    path = saved(CLEAN.replace("value", "Élévation"), encoding)
    assert read(path, "obs.columns.value=élévation") == (EXPECTED, 0)


def test_missing_filled_and_flagged_rows_are_skipped_and_counted(saved, run):
    extra = [
        "2,0.5,0.5,eta,,0.1",
        "2,0.5,0.5,eta,NaN,0.1",
        "2,,0.5,eta,1,0.1",
        "2,0.5,0.5,u,-999,1",
    ]
    rows = [f"{HEADER},flag", *(f"{row},0" for row in ROWS + extra), "2,0.5,0.5,eta,9,0.1,1"]
    path, words = saved("\n".join(rows)), "obs.fill_value=-999 obs.columns.quality=flag"
    assert read(path, words) == (EXPECTED, 5)
    assert "Skipped 5 " in notes(run(f"model.size=16 obs=file obs.path={path}", words))[0]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("0.75", "1.75", "row 3: x = 1.75 is outside the domain"),
        ("-0.25", "low", "row 3: 'low' in column 'value' is not a number"),
        ("-0.25", '"1,234"', "row 3: '1,234'"),
        (",u,", ",w,", "row 3: the model has no field 'w'"),
        ("0.2\n", "0\n", "row 3: sigma is 0"),
        ("\n3,", "\n\n2.5,", "row 5: cycle 2.5"),
        ("\n3,", "\n0,", "row 4: cycle 0"),
        ("1.75", "1,75", "row 4 has more cells"),
        ("1.5,0.1", "1,5,0,1", "row 2 has more cells"),
        ("1.75,0.1", "1,75,0,1", "line 4"),
        ("value", "ssh", "obs.columns.value=NAME"),
        ("sigma", "X", "two columns named"),
        (CLEAN, "", "no column"),
        (CLEAN, HEADER, "no usable observation"),
        (
            CLEAN,
            "time,x,y,value\n0.01,0,0,1\n0.0125,0,0,1",
            "row 3: time 0.0125 lies between model steps",
        ),
        (CLEAN, "time,x,y,value\n0.01,0,0,1\n0.015,0,0,1", "row 3: .* Set obs.every=5"),
        (CLEAN, "CDF\1\0\0", "NetCDF-3"),
    ],
)
def test_faults_are_named_with_their_row(saved, old, new, told):
    with pytest.raises(InputError, match=told):
        read(saved(CLEAN.replace(old, new)))


def test_the_size_limit_is_checked_before_reading(tmp_path, saved, monkeypatch):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        for name in ("cycle", "x", "y", "value"):
            file.create_dataset(name, (10**12,), float, chunks=(100,))
    with pytest.raises(InputError, match="limit of 50,000,000 rows"):
        read(tmp_path / "huge.h5")
    monkeypatch.setattr(table, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(saved(CLEAN + "not even numbers\n" * 1000))


def test_hdf5_columns_and_compound_tables(tmp_path):
    rows = np.genfromtxt(ROWS, delimiter=",", names=HEADER, dtype="i4,f8,f8,S3,f8,f8")
    with h5py.File(tmp_path / "columns.h5", "w") as file:
        file.update({f"data/{name}": rows[name] for name in rows.dtype.names})
    with h5py.File(tmp_path / "compound.h5", "w") as file:
        file["table"] = rows
    assert read(tmp_path / "columns.h5") == read(tmp_path / "compound.h5") == (EXPECTED, 0)


def test_packed_netcdf_swath_with_a_time_for_each_line(tmp_path):
    axes = ("line", "pixel")
    data = xr.Dataset(
        {
            "ssha": (axes, [[1.5, np.nan], [1.25, 1.75]]),
            "x": (axes, [[0.25, 0.5], [0.25, 0.5]]),
            "y": ("line", [0.125, 0.75]),
            "time": ("line", np.array([0.01, 0.02], "f4")),
        }
    )
    packing = {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 1.0, "_FillValue": -9999}
    data.to_netcdf(tmp_path / "pass.nc", engine="h5netcdf", encoding={"ssha": packing})
    rows, skipped = read(tmp_path / "pass.nc", "obs.columns.value=ssha")
    expected = [[1, 0.25, 0.125, 2, 1.5], [2, 0.25, 0.75, 2, 1.25], [2, 0.5, 0.75, 2, 1.75]]
    np.testing.assert_allclose(np.array(rows)[:, :5], expected)
    assert skipped == 1


@pytest.mark.parametrize(
    ("shared", "layout"),
    [
        (SMALL, "obs=strip"),
        (
            f"{SMALL} obs.noise=student_t filter=hybrid",
            "obs=random obs.dropout=0.3 obs.field=[eta,v]",
        ),
        ("model=lorenz96 cycles=9 obs.operator=abs", "obs=random obs.count=2 obs.dropout=0.6"),
    ],
)
def test_simulated_files_fed_back_give_the_twin_run(lpf, run, shared, layout):
    assert lpf("simulate", shared, layout, "out=twin")[0] == 0
    fed = run(shared, "obs=file obs.path=twin/observations.csv truth=twin/truth.h5")
    assert_same(fed, run(shared, layout))
    assert lpf("simulate", shared, layout, "out=twin")[0] == 2


def test_without_a_truth_only_scores_against_observations_are_kept(run, saved, tmp_path):
    members = np.random.default_rng(0).standard_normal((50, 1, 16))
    np.save(tmp_path / "start.npy", members)
    frozen = "model.speed=0 model.diffusion=0 model.damping=0 model.noise=0"
    path = saved("cycle,x,value\n1,3,0.5\n1,15.5,-1\n")
    result = run(f"model=linear {frozen} obs=file obs.path={path} initial=start.npy")
    predicted, observed = (
        np.stack([members[:, 0, 3], members[:, 0, [15, 0]].mean(1)]),
        np.array([0.5, -1]),
    )
    crps = properscoring.crps_ensemble(observed, predicted).mean()
    evidence = np.log(np.mean(np.exp(-0.5 * ((predicted.T - observed) ** 2).sum(1)) / (2 * np.pi)))
    assert result["forecast/crps_obs"][0, 0] == pytest.approx(crps)
    assert result["forecast/innovation_mean"][0, 0] == pytest.approx(
        np.mean(observed - predicted.T)
    )
    assert result["diagnostics/log_evidence"][0] == pytest.approx(evidence, abs=0.15)
    assert not {"analysis/rb", "analysis/rmse", "analysis/crps", "snapshots/truth"} & set(
        result.keys()
    )


def test_initial_ensembles_are_checked(run, tmp_path):
    with h5py.File(tmp_path / "start.h5", "w") as file:
        file["x"] = np.where(np.arange(80).reshape(5, 16) == 70, np.nan, 1.0)
    assert run("model=linear initial=start.h5 particles=4 cycles=1")["initial/section"].min() == 1
    for words, told in (
        ("particles=6", "holds 5"),
        ("particles=5", "entry 4"),
        ("model.size=8", "shape"),
    ):
        with pytest.raises(InputError, match=told):
            run("model=linear initial=start.h5", words)
