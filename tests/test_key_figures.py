"""The figures of a score against the swept keys."""

from pathlib import Path

import numpy as np
import pytest
from made_sweeps import grid, lose, make_sweep
from PIL import Image
from scipy import stats

import lpf_cli
from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.cli.reading import analyse
from lpf_cli.plots import catalogue
from lpf_cli.plots.arrangement import Wishes
from lpf_cli.plots.style import page_style
from lpf_cli.results.analysis import Question
from lpf_cli.results.finding import find

TWO_KEYS = grid(filter__inflation=[1.0, 1.1], particles=[5, 10, 20], seed=range(3))


def error_of(job):
    return job["filter.inflation"] / job["particles"] ** 0.5 + 0.01 * job["seed"] ** 2


def figures(x=None, y=None, **question):
    analysis, _ = analyse(find([Path("s")]), Question(**question))
    with page_style():
        drawn = catalogue.drawings(analysis, list(catalogue.BY_KEY), Wishes(x, y))
        return {drawing.name: drawing.figure for drawing in drawn}


def lines_of(axes):
    return {bars.get_label(): bars.lines[0].get_xydata().astype(float) for bars in axes.containers}


def notes_of(figure):
    return " ".join(figure.get_supxlabel().split())


def test_two_numbers_give_lines_with_errors_and_a_heat_map():
    make_sweep("s", TWO_KEYS, error_of)
    drawn = figures()
    (axes,) = drawn["against_key"].axes
    assert ("particles" in axes.get_xlabel(), axes.get_xscale()) == (True, "log")
    scores = np.reshape([error_of(job) for job in TWO_KEYS], (2, 3, 3))
    lines = lines_of(axes)
    assert list(lines) == ["filter.inflation=1", "filter.inflation=1.1"]
    np.testing.assert_allclose(lines["filter.inflation=1.1"].T, [[5, 10, 20], scores[1].mean(1)])
    bars = np.array(axes.containers[1].lines[2][0].get_segments())
    np.testing.assert_allclose(np.ptp(bars[..., 1], axis=1) / 2, stats.sem(scores[1], axis=1))
    cells = drawn["heat_map"].axes[0].collections[0].get_array()
    np.testing.assert_allclose(cells, scores.mean(2))
    turned = figures(x="filter.inflation")["against_key"].axes[0]
    assert (len(lines_of(turned)), turned.get_xscale()) == (3, "linear")


def test_a_real_sweep_across_presets_keeps_its_lines_whole_and_says_what_else_changed():
    words = "-m model=lorenz96 filter=letkf cycles=2 particles=5,20 filter.inflation=1.0,1.1"
    for number, job in enumerate(compose(parse_run(words.split())).jobs):
        lpf_cli.run(job.given | {"out": f"s/{number}"})
    figure = figures()["against_key"]
    assert [len(line) for line in lines_of(figure.axes[0]).values()] == [2, 2]
    for key in ("regions", "overlap", "halo", "radius", "rotation"):
        assert f"filter.{key}" in notes_of(figure)


def test_a_key_that_was_swept_for_one_filter_does_not_split_the_line_of_another():
    jobs = grid(filter=["letkf"], particles=[5, 10], filter__inflation=[1.0, 1.1])
    jobs += grid(filter=["etkf"], particles=[5, 10])
    make_sweep("s", jobs, also=lambda job: {"filter.inflation": 1 + job["particles"] / 100} | job)
    figure = figures()["against_key"]
    assert [len(lines_of(axes)) for axes in figure.axes] == [1, 2]
    assert "also differ in filter.inflation" in notes_of(figure)


def test_a_default_and_the_same_value_typed_are_one_line():
    make_sweep("s", grid(particles=[5, 10]) + grid(particles=[20], model__noise=[0.5, 1.0]))
    lines = lines_of(figures()["against_key"].axes[0])
    assert {label: len(line) for label, line in lines.items()} == {
        "model.noise=0.5": 3,
        "model.noise=1": 1,
    }


def test_each_model_has_its_own_figure_unless_it_is_the_key():
    make_sweep("s", grid(model=["linear", "lorenz96"], particles=[5, 10]))
    assert list(figures()) == ["against_key_0_model=linear", "against_key_1_model=lorenz96"]
    assert list(figures(x="model")) == ["against_key"]


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0.01, 0.05, 0.1, 0.5], "log"),
        ([1, 2, 3, 4, 5], "linear"),
        ([0, 0.01, 0.1, 1], "symlog"),
        ([-2, -1, 4], "linear"),
    ],
)
def test_the_axis_is_logarithmic_where_the_values_are(values, scale):
    make_sweep("s", grid(model__speed=values))
    ((axes,),) = (figure.axes for figure in figures().values())
    assert axes.get_xscale() == scale
    assert list(lines_of(axes).popitem()[1][:, 0]) == values


def test_three_keys_give_panels_and_the_best_of_one_gives_lines():
    jobs = grid(
        filter=["etkf", "letkf"], particles=[5, 10], filter__inflation=[1.0, 1.1], seed=[0, 1]
    )
    make_sweep("s", jobs, error_of)
    titles = [axes.get_title("left") for axes in figures()["against_key"].axes]
    assert titles == ["(a) filter=etkf", "(b) filter=letkf"]
    (best,) = figures(best=["filter.inflation"]).values()
    assert list(lines_of(best.axes[0])) == ["filter=etkf", "filter=letkf"]
    assert [text.get_text() for text in best.axes[0].texts] == ["*"] * 4
    paired = figures(best=["filter.inflation"], against={"filter": "etkf"})["against_key"]
    assert not lines_of(paired.axes[0])["filter=letkf"][:, 1].any()


def test_names_stand_side_by_side_and_auto_is_a_level_among_numbers():
    jobs = grid(filter__inflation=[1.0, 1.1, "auto"], obs__noise=["$\\nope$", "laplace"])
    make_sweep("s", jobs, lambda job: 2.0 if job["filter.inflation"] == "auto" else 1.0)
    figure = figures()["against_key"]
    levels = [line.get_ydata()[0] for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    assert levels == [2, 2]
    drawn = figures(x="obs.noise", y="filter.inflation")
    for figure in drawn.values():
        figure.savefig("drawn.png")
        ticks = figure.axes[0].get_xticklabels()
        assert [tick.get_text() for tick in ticks] == ["$\\nope$", "laplace"]
    assert drawn["heat_map"].axes[0].collections[0].get_array().shape == (3, 2)


def test_a_point_that_lost_a_seed_is_off_its_line_and_has_no_colour():
    lose(make_sweep("s", TWO_KEYS, error_of)[8], "failed")
    drawn = figures()
    (axes,) = drawn["against_key"].axes
    assert list(np.isnan(lines_of(axes)["filter.inflation=1"][:, 1])) == [False, False, True]
    (cross,) = axes.texts
    assert cross.xy == (20, axes.get_ylim()[1])
    assert "seeds were lost" in notes_of(drawn["against_key"])
    cells = drawn["heat_map"].axes[0]
    assert np.argwhere(cells.collections[0].get_array().mask).tolist() == [[0, 2]]
    assert "2 of 3" in [text.get_text() for text in cells.texts]


def test_without_a_truth_the_forecast_is_judged_by_the_observations():
    Path("obs.csv").write_text("cycle,x,value\n1,1,0.5\n2,2,0.1\n3,1,0.2\n4,3,0.3")
    words = "model=linear obs=file obs.path=obs.csv filter=etkf"
    runs = [lpf_cli.run(f"{words} particles={n} out=s/{n}") for n in (5, 10)]
    (line,) = lines_of(figures()["against_key"].axes[0]).values()
    np.testing.assert_allclose(
        line[:, 1], [r.time_mean("forecast/innovation_rms")[0] for r in runs]
    )


def test_the_commands_draw_them_unasked_and_at_the_size_given(lpf, monkeypatch):
    make_sweep("s", TWO_KEYS, error_of)
    monkeypatch.setattr(catalogue, "MOST_CONFIGURATIONS", 5)
    status, out, message = lpf("plot s")
    assert (status, [Path(line).stem for line in out.split()]) == (0, ["against_key", "heat_map"])
    assert "With 6 configurations" in message
    assert lpf("plot s --size 4x2.5 --score crps_domain_x")[0] == 0
    with Image.open("s/plots/heat_map.png") as image:
        assert image.size == (800, 500)
    assert lpf("report s --best filter.inflation")[0] == 0
    page = Path("s/report.html").read_text("utf-8")
    assert 'alt="against key"' in page
    assert "each seed is scored at" in page
    assert "<pre>lpf run -m &#x27;&lt;a&gt;=1,2&#x27;</pre>" in page
