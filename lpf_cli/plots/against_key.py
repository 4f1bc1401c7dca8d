"""The time-mean score against a swept key, with a line or a panel for each other key."""

from collections import Counter
from typing import NamedTuple, TypedDict

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from lpf_cli.plots.arrangement import Panel, setting, shortened, values_of
from lpf_cli.plots.key_axis import KeyAxis
from lpf_cli.plots.sheet import (
    CHARACTER_INCHES,
    EDGE_NOTE,
    WIDE_RANGE,
    is_leftmost,
    notes_on,
    score_label,
    sheet,
    width_for,
)
from lpf_cli.plots.style import COLOURS, log_axis
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.columns import HIGHER_IS_BETTER
from lpf_cli.results.comparison import mean_and_error
from lpf_cli.results.points import DIVERGED, Point

MARKERS = "osD^vP<>"
LEGEND_LINE = 0.16


class Line(NamedTuple):
    label: str
    kin: str
    """The label whose colour it has. A level has that of the line that it belongs to."""
    points: list[Point]


class Look(TypedDict):
    color: ColorType
    marker: str
    markersize: float


def against_key(
    analysis: Analysis, panels: list[Panel], x: str, size: tuple[float, float] | None
) -> Figure:
    points = [point for panel in panels for point in panel.points]
    axis, score = KeyAxis(points, x), analysis.columns[points[0].score].score
    lines = [_lines(panel, axis) for panel in panels]
    looks = _looks(lines)
    named = {line.label: line for own in lines for line in own if line.label}
    title, entries = _legend_labels(list(named)) if named else ("", [])
    width = width_for(len(panels), size)
    entry = 0.35 + 0.85 * CHARACTER_INCHES * max(map(len, entries), default=0)
    rows = -(-len(named) // max(1, int(width / entry)))
    notes = notes_on(analysis, points, "with bars of", _marks(points))
    figure, grid = sheet(len(panels), notes, size, LEGEND_LINE * (rows + bool(title)))

    worse = 0.0 if score in HIGHER_IS_BETTER else 1.0
    for axes, panel, own in zip(grid, panels, lines, strict=True):
        if axes is not grid[0]:
            axes.sharey(grid[0])
        for k, line in enumerate(own):
            _draw(axes, line, axis, _shift(axis, k, len(own)), looks[line.label])
        axis.dress(axes)
        axes.set_title(panel.title)
        axes.set_ylabel(score_label(analysis, points) if is_leftmost(axes) else "")
        axes.tick_params(labelleft=is_leftmost(axes))
        if analysis.against:
            axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    _scale_scores(grid[0], points, bool(analysis.against))
    for axes, own in zip(grid, lines, strict=True):
        _mark_losses(axes, own, axis, looks, worse)
    if rows:
        figure.legend(
            [_handle(line, axis, looks[label]) for label, line in named.items()],
            entries,
            title=title or None,
            loc="outside upper center",
            ncols=-(-len(named) // rows),
            fontsize=7,
            title_fontsize=7,
            columnspacing=1.2,
            handlelength=1.6,
            handletextpad=0.5,
            borderpad=0,
        )
    return figure


def _lines(panel: Panel, axis: KeyAxis) -> list[Line]:
    """A point with no place on the axis is a line of its own, and is drawn level."""
    parts: dict[tuple[str, str | None], list[Point]] = {}
    order = {value: k for k, value in enumerate(values_of(panel.points, panel.key))}
    for point in sorted(panel.points, key=lambda p: order[p.group.text(panel.key)]):
        level = point.group.text(axis.key) if axis.at(point) is None else None
        parts.setdefault((point.place.get(panel.key, ""), level), []).append(point)
    lines, levels = [], Counter(value for value, level in parts if level)
    for (value, level), points in parts.items():
        own = setting(points, panel.key)
        label = ", ".join(filter(None, [own, setting(points, axis.key) if level else ""]))
        lines.append(Line(label, own if levels[value] == 1 else label, points))
    return lines


def _looks(lines: list[list[Line]]) -> dict[str, Look]:
    """The same label looks the same in every panel. Many take their colours from one ramp."""
    kin = {line.label: line.kin for own in lines for line in own}
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(kin.values()))}
    ramp = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(ranks)))
    colours = COLOURS if len(ranks) <= len(COLOURS) else [tuple(colour) for colour in ramp]
    return {
        label: Look(
            color=colours[ranks[k]], marker=MARKERS[ranks[k] % len(MARKERS)], markersize=3.5
        )
        for label, k in kin.items()
    }


def _handle(line: Line, axis: KeyAxis, look: Look) -> Line2D:
    if axis.at(line.points[0]) is None:
        return Line2D([], [], color=look["color"], linestyle="--", linewidth=0.9)
    return Line2D([], [], linestyle="-" if axis.is_numeric else "", **look)


def _legend_labels(labels: list[str]) -> tuple[str, list[str]]:
    """A title and the entries. A key that all share is said once."""
    keys, _, values = zip(*(label.partition("=") for label in labels), strict=True)
    names = shortened(list(values))
    if len(set(keys)) == 1 and all(names):
        return keys[0], names
    return "", [f"{key}={name}".removesuffix("=") for key, name in zip(keys, names, strict=True)]


def _marks(points: list[Point]) -> list[str]:
    lost = "×: seeds were lost, and the open marker, the mean of the rest, may be too good."
    return [lost] * any(p.lost for p in points) + [EDGE_NOTE] * any(p.edges for p in points)


def _survivors(point: Point) -> tuple[float, float]:
    """The mean and its error. A diverged seed's score would flatten the rest of the figure."""
    kept = [s for seed, s in point.samples.items() if point.lost.get(seed) != DIVERGED]
    mean, error = mean_and_error(np.array([s.value(point.score) for s in kept] or [np.nan]))
    return (float(mean), float(error)) if np.isfinite(mean) else (np.nan, np.nan)


def _draw(axes: Axes, line: Line, axis: KeyAxis, shift: float, look: Look) -> None:
    """A line has a gap where a point lost seeds."""
    if axis.at(line.points[0]) is None:
        mean, error = _survivors(line.points[0])
        if np.isfinite(mean):
            dashes = ":" if line.points[0].lost else "--"
            axes.axhline(mean, color=look["color"], linestyle=dashes, linewidth=0.9)
            axes.update_datalim([(1, mean)], updatex=False)
        if np.isfinite(error):
            axes.axhspan(mean - error, mean + error, color=look["color"], alpha=0.15, linewidth=0)
        return
    points = sorted(line.points, key=lambda point: axis.at(point) or 0)
    x = np.array([axis.at(point) for point in points], float) + shift
    means, errors = np.array([_survivors(point) for point in points]).T
    lost = np.array([bool(point.lost) for point in points])
    axes.errorbar(
        x,
        np.where(lost, np.nan, means),
        np.where(lost, np.nan, errors),
        linestyle="-" if axis.is_numeric else "",
        elinewidth=0.7,
        capsize=1.5,
        capthick=0.7,
        label=line.label,
        **look,
    )
    if lost.any():
        axes.plot(x[lost], means[lost], ls="", markerfacecolor="white", markeredgewidth=0.7, **look)
    for point, spot in zip(points, zip(x, means, strict=True), strict=True):
        if point.edges and np.isfinite(spot[1]):
            axes.annotate("*", spot, (3, 0.5), textcoords="offset points", color=look["color"])


def _mark_losses(
    axes: Axes, lines: list[Line], axis: KeyAxis, looks: dict[str, Look], worse: float
) -> None:
    """A cross at the worse edge of the panel, so that such a point never looks best."""
    axes.set_ylim(axes.get_ylim())
    edge, crowd = axes.get_ylim()[int(worse)], dict[float, int]()
    for k, line in enumerate(lines):
        colour = looks[line.label]["color"]
        for point in (point for point in line.points if point.lost):
            x = axis.at(point)
            x = axes.get_xlim()[1] if x is None else x + _shift(axis, k, len(lines))
            axes.plot([x, x], [_survivors(point)[0], edge], ":", color=colour, linewidth=0.6)
            crowd[x] = crowd.get(x, -1) + 1
            axes.annotate(
                "×",
                (x, edge),
                (0, (1 - 2 * worse) * 6 * crowd[x]),
                textcoords="offset points",
                ha="center",
                va="center",
                color=colour,
                size=10,
                annotation_clip=False,
            )


def _shift(axis: KeyAxis, line: int, lines: int) -> float:
    """Over a name, the lines' points stand side by side."""
    return 0 if axis.is_numeric else (line - (lines - 1) / 2) * min(0.15, 0.7 / lines)


def _scale_scores(axes: Axes, points: list[Point], differences: bool) -> None:
    means = np.array([_survivors(point)[0] for point in points])
    means = means[np.isfinite(means)]
    axes.margins(y=0.14 if any(point.lost for point in points) else 0.06)
    if not differences and means.size and 0 < WIDE_RANGE * means.min() < means.max():
        log_axis(axes)
