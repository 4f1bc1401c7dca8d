"""Panels with a line for each configuration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lpf_cli.plots.labels import TimeAxis
from lpf_cli.plots.style import Lines, log_axis, panels
from lpf_cli.results.comparison import Group
from lpf_cli.results.ratios import Ratio
from lpf_cli.results.reader import Result, parts_of

Curve = Callable[[Result], tuple[np.ndarray, Ratio]]


class Panel(NamedTuple):
    title: str
    y_label: str
    needs: str
    """The variable that a run must have to appear."""
    curve: Curve
    log: str = ""
    """The axes that are logarithmic: "y" or "xy"."""
    ideal: float | None = None
    x_label: str = ""
    """Of a curve that is not against the cycle."""
    legible: int | None = 120
    """A curve of more points is drawn as about half that many means."""


def by_cycle(name: str, index: int | None = None) -> Curve:
    """A variable's column, or else its mean over blocks."""

    def curve(run: Result) -> tuple[np.ndarray, Ratio]:
        def column(part: np.ndarray) -> np.ndarray:
            return part.reshape(run.cycles, -1).sum(axis=1) if index is None else part[:, index]

        top, bottom, power = parts_of(run, name)
        return run["cycle"], Ratio(column(top), column(bottom), power)

    return curve


def bin_sums(values: np.ndarray, width: int) -> np.ndarray:
    """Sums of `width` entries at a time. The last takes in what is left over."""
    return np.add.reduceat(values, width * np.arange(max(len(values) // width, 1)))


def _samples(group: Group, panel: Panel, time: TimeAxis) -> tuple[np.ndarray, np.ndarray, int]:
    """x, the values (seeds, x), and how many points each is the mean of."""
    xs, series = zip(*map(panel.curve, group.runs), strict=True)
    x = min(xs, key=len)
    x = x if panel.x_label else time.at(group.runs[0], x)
    width = round(2 * len(x) / panel.legible) if panel.legible and len(x) > panel.legible else 1

    def add_up(values: np.ndarray) -> np.ndarray:
        return bin_sums(values[: len(x)].astype(float), width)

    samples = np.stack([each.pooled(add_up) for each in series])
    # The seeds' mean is a ratio of sums too, and they keep their scatter about it.
    if len(series) > 1:
        top = np.sum([add_up(each.top) for each in series], axis=0)
        bottom = np.sum([add_up(each.bottom) for each in series], axis=0)
        samples += (top / bottom) ** series[0].power - samples.mean(axis=0)
    return Ratio.of(x).pooled(add_up), samples, width


def overlay(groups: list[Group], wanted: list[Panel], columns: int = 3) -> Figure | None:
    """The panels that have anything to show."""
    time = TimeAxis([run for group in groups for run in group.runs])
    shown = []
    for panel in wanted:
        curves = [(g, *_samples(g, panel, time)) for g in groups if g.has(panel.needs)]
        if any(np.isfinite(samples).any() for _, _, samples, _ in curves):
            shown.append((panel, curves))
    if not shown:
        return None
    lines, widths = Lines(groups), set()
    columns = 2 if len(shown) == 4 else columns
    figure, grid = panels(len(shown), columns, 1.75 if len(shown) > 2 else 2.3)
    for axes, (panel, curves) in zip(grid, shown, strict=True):
        for group, x, samples, width in curves:
            lines.draw(axes, group, x, samples)
            widths |= {(width, "steps" if panel.x_label else "cycles")} if width > 1 else set()
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
        if not panel.x_label:
            time.label(axes)
        if panel.ideal is not None:
            axes.axhline(panel.ideal, color="0.6", linewidth=0.6, zorder=0)
        if panel.log and any((samples > 0).any() for _, _, samples, _ in curves):
            for which in panel.log:
                log_axis(axes, which)
        else:
            axes.yaxis.set_major_formatter("{x:.6g}")
    spans = " or ".join(f"{width} {what}" for width, what in sorted(widths))
    lines.legend(figure, [f"each point is a mean over {spans}"] * bool(widths))
    return figure
