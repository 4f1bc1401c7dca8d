import csv
import io
import json
import re
import shutil

import h5py
import numpy as np
import pytest
from helpers import DATA, ROOT, SMALL
from PIL import Image

import lpf_cli
from lpf_cli.plots import series
from lpf_cli.results.grouping import group_runs
from lpf_cli.results.summary import number


@pytest.fixture
def sweep(run):
    words = "model=linear cycles=6 particles=10"
    return [run(words, f"obs.sigma={s} seed={k}") for s in (10, 2) for k in range(3)]


def test_summary_gives_the_mean_and_standard_error_across_seeds(lpf, sweep):
    rows = json.loads(lpf("summary . --format json")[1])
    assert [(row["obs.sigma"], row["seeds"]) for row in rows] == [(2, 3), (10, 3)]
    means = [result["analysis/rmse_mean"][3:].mean() for result in sweep[3:]]
    assert rows[0]["rmse_mean_x"] == pytest.approx(np.mean(means))
    assert rows[0]["rmse_mean_x_se"] == pytest.approx(np.std(means, ddof=1) / np.sqrt(3))
    table = list(csv.DictReader(io.StringIO(lpf("summary . --format csv --columns rb_x")[1])))
    assert list(table[0]) == ["obs.sigma", "seeds", "rb_x", "rb_x_se"]
    assert float(table[0]["rb_x"]) == rows[0]["rb_x"]
    assert lpf("summary .")[1].split()[:2] == ["obs.sigma", "seeds"]
    last = json.loads(lpf("summary run0 --format json --spinup 5 --stage forecast")[1])[0]
    assert (last["rb_x"], last["rb_x_se"]) == (pytest.approx(sweep[0]["forecast/rb"][-1, 0]), None)


def test_summary_shows_what_was_varied_fits_the_terminal_and_explains(lpf, run, monkeypatch):
    for name, sigma in (("etkf", 1), ("letkf", 2)):
        for seed in range(2):
            words = f"filter={name} filter.inflation=1.0{sigma} obs.sigma={sigma} seed={seed}"
            run("model=lorenz96 cycles=3 particles=10", words)
    monkeypatch.setenv("COLUMNS", "70")
    lines = lpf("summary .")[1].splitlines()
    assert max(map(len, lines)) <= 70
    headers = [line.split() for line in lines if line.startswith("filter ")]
    assert all(header[:3] == ["filter", "obs.sigma", "seeds"] for header in headers)
    scores = [name.removesuffix("_x") for header in headers for name in header[3:]]
    assert {"rmse_mean", "crps", "emre"} <= set(scores)
    assert scores == [line.split()[0] for line in lines if re.match(r"  \w+  ", line)]
    monkeypatch.setenv("COLUMNS", "40")
    narrow = lpf("summary .")[1].splitlines()
    assert narrow[0].split() == ["#", "filter", "obs.sigma", "seeds"]
    assert max(map(len, narrow)) <= 40
    assert "filter.inflation" in json.loads(lpf("summary . --format json")[1])[0]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.12831, 0.0014, "0.1283 ± 0.0014"),
        (0.003091, 6.6e-5, "0.00309 ± 0.00007"),
        (-1234.5, 61.0, "-1230 ± 60"),
        (0.12831, np.nan, "0.128"),
        (0.0, 0.0, "0 ± 0"),
    ],
)
def test_numbers_are_rounded_to_their_error(value, error, text):
    assert number(value, error) == text


def test_plots_are_labelled_by_what_varied_with_bands_across_seeds(sweep):
    figure = series.scores(group_runs(sweep)[0], "analysis", None)
    assert [text.get_text() for text in figure.legends[0].texts] == ["obs.sigma=2", "obs.sigma=10"]
    expected = np.mean([result["analysis/rmse_mean"][:, 0] for result in sweep[3:]], axis=0)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)
    assert len(figure.axes[0].collections) == 2


@pytest.mark.parametrize("command", ["summary .", "plot . --only scores"])
def test_broken_unfinished_and_foreign_files_are_skipped_and_named(lpf, sweep, tmp_path, command):
    for result, status in zip(sweep, ("failed", "interrupted"), strict=False):
        with h5py.File(result.path, "r+") as file:
            file.attrs["status"] = status
    sweep[2].path.write_bytes(sweep[2].path.read_bytes()[:3000])
    sweep[3].path.unlink()
    shutil.copytree("run4", "copy")
    h5py.File("foreign.h5", "w").close()
    (tmp_path / "text.h5").write_text("words " * 100)
    status, _, message = lpf(command)
    assert status == 0
    for told in (
        "is failed",
        "is interrupted",
        "truncated",
        "not started",
        "repeats",
        "not written",
        "not an HDF5",
    ):
        assert re.search(f"Skipped: .*{told}", message)
    assert "Note: " in lpf(command, "--partial")[2]


def test_nothing_to_read_is_bad_input(lpf):
    assert lpf("summary .")[0] == lpf("plot absent")[0] == lpf("report .")[0] == 2


def test_every_figure_and_format_is_written(lpf, run, tmp_path):
    for name in ("pf", "lpf"):
        run(SMALL, f"filter={name} jitter=mcmc obs=grid2 trace.point=[9,9] snapshots.every=2")
    assert (
        lpf("plot . --animate")[0]
        == lpf("plot run1 --only signal,section,layout,tempering -o plots")[0]
        == 0
    )
    names = {re.sub(r"_\d.*", "", path.stem) for path in (tmp_path / "plots").iterdir()}
    assert len(names) == 15
    with Image.open(next((tmp_path / "plots").glob("*.gif"))) as animation:
        assert animation.n_frames == 4
    for kind, magic in (("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert lpf(f"plot run0 --only diagnostics --format {kind}")[0] == 0
        assert (tmp_path / "run0" / "plots" / f"diagnostics.{kind}").read_bytes().startswith(magic)


def test_mixed_models_and_runs_without_a_truth_share_a_report(lpf, run, tmp_path):
    (tmp_path / "obs.csv").write_text("cycle,x,value\n3,1,0.5")
    run("model=linear obs=file obs.path=obs.csv")
    run(f"model={ROOT}/tests/user_models.py:Plate cycles=1")
    assert lpf("report .")[0] == lpf("plot run0 --animate")[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "innovation_rms_x" in page
    assert "rb_salt" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )


def test_users_text_stays_text(lpf, tmp_path):
    for out, name in enumerate(["<b>$\\nope$</b>", "=1+1"]):
        settings = {"model": f"{ROOT}/tests/user_models.py:Plate", "cycles": 1, "out": out}
        lpf_cli.run(settings | {"model.fate": name})
    status, _, message = lpf("report .")
    assert status == 0, message
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "\n'=1+1," in lpf("summary . --format csv")[1]


def test_the_public_api_is_small_and_repeatable():
    assert lpf_cli.__all__ == [
        "Filter",
        "Grid",
        "InputError",
        "Model",
        "Result",
        "RunError",
        "collect",
        "load",
        "run",
    ]
    first, second = (
        lpf_cli.run("model=linear cycles=2"),
        lpf_cli.run({"model": "linear", "cycles": 2}),
    )
    assert first.path != second.path
    np.testing.assert_array_equal(lpf_cli.load(first.path)["analysis/rb"], second["analysis/rb"])
    with pytest.raises(KeyError, match="analysis/rmse"):
        first["analysis/rsme"]


def test_a_mix_of_versions_is_pointed_out(lpf, run):
    fresh = run(SMALL).path
    status, _, remarks = lpf("summary", fresh, DATA / "format1")
    assert status == 0
    assert f"come from lpf 0.1.0 and {lpf_cli.__version__}" in remarks
    assert "come from" not in lpf("summary", fresh)[2]
