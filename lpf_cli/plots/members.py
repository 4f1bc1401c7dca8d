"""Figures that show single members or blocks."""

from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpf_cli.plots.style import COLOURS, heading, panels, symbol
from lpf_cli.results.comparison import Group, telling_keys
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import observed_fields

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


def _legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def section(run: Result, label: str) -> Figure | None:
    """The initial ensemble along the middle column."""
    if "initial/truth" not in run or len(run["y"]) == 1:
        return None
    members, truth = run["initial/section"], run["initial/truth"][..., len(run["x"]) // 2]
    figure, (row,) = panels(1, len(run.fields), 2.3)
    for k, axes in enumerate(row):
        _bundle(axes, run["y"], members[:, k].T, members[:, k].mean(axis=0), truth[k])
        axes.set(title=symbol(run.fields[k]), xlabel="y")
    heading(figure, f"{label}: the initial ensemble on the middle column")
    return _legend(figure)


def _panel_each(groups: list[Group]) -> tuple[Figure, list[tuple[Axes, Result]]]:
    columns, keys = min(3, len(groups)), telling_keys(groups)
    figure, grid = panels(-(-len(groups) // columns), columns, 2.1, sharey=True)
    for axes, group in zip_longest(grid.flat, groups):
        if group is None:
            axes.remove()
        else:
            axes.set_title(group.label(keys))
    return figure, [(axes, group.runs[0]) for axes, group in zip(grid.flat, groups, strict=False)]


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
        axes.set(xlabel="model step", ylabel=f"{symbol(field)} at ({point})")
    return _legend(figure)


def tempering(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """Each block's tempering steps, a panel for each configuration's first seed."""
    groups = [group for group in groups if group.runs[0]["diagnostics/tempering_steps"].any()]
    if not groups:
        return None
    figure, cells = _panel_each(groups)
    for axes, run in cells:
        steps = run["diagnostics/tempering_steps"]
        lines = axes.plot(run["cycle"], steps, color=COLOURS[1], linewidth=0.6, alpha=0.7)
        lines[0].set_label("each block")
        axes.axhline(steps.mean(), color=COLOURS[0], label="mean")
        axes.text(0.03, 0.97, f"mean {steps.mean():.1f}", transform=axes.transAxes, va="top")
        axes.set(xlabel="cycle", ylabel="tempering steps", ymargin=0.15)  # Room for that text.
    return _legend(figure)
