import json

import coast
import numpy as np
import pytest
from helpers import SMALL
from matplotlib import dates

import lpf_cli
from lpf_cli.plots.catalogue import drawings
from lpf_cli.plots.labels import degrees
from lpf_cli.plots.style import page_style
from lpf_cli.results.analysis import Analysis, Question
from lpf_cli.results.grouping import group_runs
from lpf_cli.results.summary import notes


def figures(results, only=""):
    with page_style():
        found = drawings(Analysis(group_runs(results)[0], Question()), only.split())
        return {drawing.name: drawing.figure for drawing in found}


@pytest.fixture(scope="module")
def ocean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ocean")
    words = coast.buoys(folder / "buoys.csv", 20)
    return lpf_cli.run(f"{words} filter=etkf filter.inflation=1.05 out={folder}/run")


def test_real_observations_get_dates_degrees_land_and_labels(ocean):
    drawn = figures([ocean])
    assert {"scores", "maps", "observations", "innovations", "diagnostics"} <= set(drawn)
    held = drawn["scores"].axes[1]
    assert (held.get_title("left"), held.get_ylabel()) == ("(b) held-out RMSE (sst)", "K")
    assert dates.num2date(held.lines[0].get_xdata()[0]).isoformat()[:10] == "2024-03-02"
    mean = drawn["maps"].axes[0]
    assert mean.xaxis.get_major_formatter()(195) == "165°W"
    np.testing.assert_array_equal(mean.collections[1].get_array().mask, ~coast.SEA)
    for axes in drawn["observations"].axes:
        assert axes.get_xlabel() == "date"
        assert axes.get_ylim()[0] > 290
    assert [degrees(180, "x"), degrees(0, "y"), degrees(-7.5, "y")] == ["180°", "0°", "7.5°S"]


def test_held_out_scores_pool_their_observations_and_rejections_are_told(lpf, ocean):
    (row,) = json.loads(lpf("summary --format json", ocean.path)[1])
    pooled = np.sqrt(np.mean(ocean["analysis/holdout_rmse"][10:] ** 2))
    assert row["holdout_rmse_sst"] == pytest.approx(pooled)
    assert "holdout_coverage_90_sst" in lpf("summary", ocean.path)[1]
    told = " ".join(notes(ocean))
    assert "-999 in row" in told
    assert "obs.reject dropped 1 of" in told


def test_compared_maps_share_their_scales(run):
    results = [run(SMALL, f"cycles=1 filter={name} obs=all") for name in ("free", "lpf")]
    first, second = figures(results, "maps").values()
    for one, other in zip(first.axes[:-1], second.axes[:-1], strict=True):
        assert len(one.collections) == 1  # No sites over the field.
        assert one.collections[0].get_clim() == other.collections[0].get_clim()
    assert len(first.axes[-1].collections[0].get_offsets()) == 32 * 32


def test_a_model_without_space_gets_a_band_and_no_maps(run):
    result = run("model=lorenz63 filter=etkf filter.inflation=1.1 particles=10 cycles=130")
    drawn = figures([result])
    assert not {"maps", "spectra"} & set(drawn)
    lines = {line.get_label(): line.get_ydata() for line in drawn["state"].axes[2].lines}
    np.testing.assert_array_equal(lines["truth"], result["history/truth"][:, 2, 0])
    noise = lines["assimilated"] - lines["truth"]
    assert np.std(noise) == pytest.approx(2**0.5, rel=0.25)
    smoothed = drawn["scores"].axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(smoothed, result["analysis/rmse_mean"][:, 0].reshape(-1, 2).mean(1))


def test_a_line_gets_space_against_time_and_parameters_their_convergence(lpf, run):
    prior = "estimate.forcing.mean=7 estimate.forcing.sd=2"
    result = run("model=lorenz96 filter=etkf particles=30 cycles=12", prior)
    drawn = figures([result], "maps parameters")
    truth = drawn["maps"].axes[0].collections[0].get_array()
    assert truth.shape == (40, 12)
    np.testing.assert_allclose(truth[:, -1], result.snapshot("truth")[0, 0], rtol=1e-6)
    estimate, true = drawn["parameters"].axes[0].lines
    np.testing.assert_array_equal(estimate.get_ydata(), result["parameters/mean"][:, 0])
    assert true.get_ydata()[0] == 8
    (row,) = json.loads(lpf("summary --format json", result.path)[1])
    assert row["uncertainty_forcing"] == result["parameters/spread"][-1, 0]


def test_a_users_filter_appears_by_its_name_with_its_diagnostics(lpf, run):
    words = "model=lorenz96 cycles=4"
    results = [
        run(words, "filter=free"),
        run(words, f"filter={coast.__file__}:Idle filter.regions=4"),
    ]
    table = lpf("summary .")[1]
    assert "\nIdle " in table
    assert "misfit" in table
    drawn = figures(results, "diagnostics blocks")
    assert drawn["diagnostics"].axes[-1].get_title("left") == "(b) misfit"
    shown = drawn["blocks_00_filter=Idle"].axes[0].collections[0].get_array()
    np.testing.assert_allclose(shown, results[1]["diagnostics/misfit"].T)
