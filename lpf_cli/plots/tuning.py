"""The figure of a search: the score against each setting, and how much each one mattered."""

import math
from collections.abc import Mapping
from itertools import accumulate

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lpf_cli.plots.style import COLOURS, legend_below, letter, log_axis, panels
from lpf_cli.results.comparison import show
from lpf_cli.tuning.record import Record
from lpf_cli.tuning.space import Dimension

MOST_COLUMNS = 3


def _scatter(axes: Axes, record: Record, places: list[float | None]) -> None:
    """One mark for each trial of the search that has a place. Failures sit on the top edge."""
    for trial, place in zip(record.at("search"), places, strict=True):
        score = trial.score or math.inf
        if not trial.settings and score < math.inf:
            axes.axhline(score, color="grey", linestyle="--", linewidth=0.8, label="start")
        if place is None:
            continue
        if score == math.inf:
            edge = axes.get_xaxis_transform()
            axes.plot(place, 1, "kx", transform=edge, clip_on=False, label="failed")
        elif trial.settings == record.best:
            axes.plot(place, score, "*", color=COLOURS[1], ms=11, zorder=3, label="chosen")
        else:
            axes.plot(place, score, "o", color=COLOURS[0], ms=3.5, alpha=0.7, label="trial")


def _setting(axes: Axes, record: Record, axis: Dimension) -> None:
    def place(value: float) -> float:
        return axis.choices.index(value) if axis.choices else value - axis.origin

    tried = [trial.settings for trial in record.at("search")]
    _scatter(axes, record, [place(each[axis.name]) if each else None for each in tried])
    axes.set_xlabel(axis.name)
    if axis.choices:
        axes.set_xticks(range(len(axis.choices)), map(show, axis.choices))
        axes.set_xlim(-0.5, len(axis.choices) - 0.5)
    elif axis.log:
        axes.set_xlim(place(axis.low) / 1.15, place(axis.high) * 1.15)
        log_axis(axes, "x")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x + axis.origin:g}"))


def _progress(axes: Axes, record: Record) -> None:
    scores = [trial.score or math.inf for trial in record.at("search")]
    numbers = range(1, len(scores) + 1)
    _scatter(axes, record, list(numbers))
    axes.step(numbers, list(accumulate(scores, min)), "k", where="post", label="lowest so far")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("run")


def tuning_figure(record: Record, importances: Mapping[str, float]) -> Figure:
    space = sorted(record.plan.space, key=lambda axis: -importances.get(axis.name, 0))
    columns = 2 if len(space) == 3 else MOST_COLUMNS
    figure, grid = panels(len(space) + 1, columns, height=2.1, sharey=True)
    for axes, axis in zip(grid, space, strict=False):
        _setting(axes, record, axis)
        axes.set_title(f"importance {importances[axis.name]:.0%}" if importances else "")
    _progress(grid[-1], record)
    grid[-1].set(title="progress", yscale="log")
    log_axis(grid[-1])
    for axes in grid[::columns]:
        axes.set_ylabel(record.series or "")
    letter(figure)
    return legend_below(figure)
