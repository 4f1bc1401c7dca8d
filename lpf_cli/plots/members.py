"""Figures that show single members or blocks."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpf_cli.plots.labels import label_space, symbol, with_unit
from lpf_cli.plots.style import COLOURS, heading, legend_below, panels
from lpf_cli.results.columns import observed_fields
from lpf_cli.results.comparison import Group, telling_keys
from lpf_cli.results.reader import Result

MOST_MEMBERS = 100
TRACED_STEPS = 300


def _bundle(
    axes: Axes, x: np.ndarray, members: np.ndarray, mean: np.ndarray, truth: np.ndarray
) -> None:
    """`members` is (x, members)."""
    lines = axes.plot(x, members[:, :MOST_MEMBERS], color=COLOURS[5], linewidth=0.4, alpha=0.6)
    lines[0].set_label("members")
    axes.plot(x, mean, color=COLOURS[0], label="ensemble mean")
    axes.plot(x, truth, color=COLOURS[1], label="truth")


def section(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """The initial ensemble along the middle column."""
    if "initial/truth" not in run or len(run["y"]) == 1:
        return None
    members, truth = run["initial/section"], run["initial/truth"][..., len(run["x"]) // 2]
    figure, row = panels(len(run.fields), 3, 2.3)
    for k, axes in enumerate(row):
        _bundle(axes, run["y"], members[:, k].T, members[:, k].mean(axis=0), truth[k])
        axes.set(title=symbol(run.fields[k]), ylabel=with_unit(run, run.fields[k]))
        label_space(axes, run, "y", on="x")
    heading(figure, f"{label}: the initial ensemble on the middle column")
    return legend_below(figure)


def _panel_each(groups: list[Group]) -> tuple[Figure, list[tuple[Axes, Result]]]:
    figure, grid = panels(len(groups), 3, 2.1, sharey=True)
    for axes, group in zip(grid, groups, strict=True):
        axes.set_title(group.label(telling_keys(groups)))
    return figure, [(axes, group.runs[0]) for axes, group in zip(grid, groups, strict=True)]


def trace(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """The first steps at the traced point, a panel for each configuration's first seed."""
    groups = [group for group in groups if group.has("trace/members")]
    if not groups:
        return None
    figure, cells = _panel_each(groups)
    for axes, run in cells:
        field, early = observed_fields(run)[0], run["step"] <= max(TRACED_STEPS, run["step"][0])
        members, mean, truth, seen = (
            run[f"trace/{name}"][early][..., run.fields.index(field)]
            for name in ("members", "mean", "truth", "observation")
        )
        _bundle(axes, run["step"][early], members, mean, truth)
        axes.plot(run["step"][early], seen, "k.", markersize=3, label="observations")
        point = ", ".join(map(str, run.config["trace"]["point"]))
        axes.set(xlabel="model step", ylabel=with_unit(run, field, f"{symbol(field)} at ({point})"))
    return legend_below(figure)


def tempering(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """Each block's tempering steps, a panel for each configuration's first seed."""
    name = "diagnostics/tempering_steps"
    groups = [group for group in groups if group.has(name) and group.runs[0][name].any()]
    if not groups:
        return None
    figure, cells = _panel_each(groups)
    for axes, run in cells:
        steps = run[name]
        lines = axes.plot(run["cycle"], steps, color=COLOURS[1], linewidth=0.6, alpha=0.7)
        lines[0].set_label("each block")
        axes.axhline(steps.mean(), color=COLOURS[0], label="mean")
        axes.text(0.03, 0.97, f"mean {steps.mean():.1f}", transform=axes.transAxes, va="top")
        axes.set(xlabel="cycle", ylabel="tempering steps", ymargin=0.15)  # Room for that text.
    return legend_below(figure)
