"""The time-mean score over two swept keys, with a cell for each pair of values."""

from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lpf_cli.plots.arrangement import Panel, shortened, values_of
from lpf_cli.plots.key_axis import name_ticks
from lpf_cli.plots.sheet import (
    EDGE_NOTE,
    WIDE_RANGE,
    inches_across,
    key_label,
    notes_on,
    score_label,
    sheet,
)
from lpf_cli.plots.style import plain_ticks
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.points import Point
from lpf_cli.results.records import within_error
from lpf_cli.results.summary import number

CELL_WIDTH, CELL_HEIGHT = 0.36, 0.13
"""The least inches that hold a number."""


def heat_map(
    analysis: Analysis, panels: list[Panel], x: str, size: tuple[float, float] | None
) -> Figure:
    points = [point for panel in panels for point in panel.points]
    colours = _colours(points, bool(analysis.against))
    marks = ["Hatched settings lost seeds."] * any(point.lost for point in points)
    marks += [EDGE_NOTE] * any(p.edges for p in points)
    marks += ["≈: within its standard error of 0."] * any(_is_nil(analysis, p) for p in points)
    columns = values_of(points, x)
    cells = len(columns), max(len(values_of(panel.points, panel.key)) for panel in panels)
    figure, grid = sheet(len(panels), notes_on(analysis, points, "±", marks), size)
    if (lines := _lines_in_a_cell(grid[0], *cells)) < 2:
        figure, grid = sheet(len(panels), notes_on(analysis, points, "", marks), size)
    for axes, panel in zip(grid, panels, strict=True):
        _draw(axes, analysis, panel, x, columns, colours, lines)
    bar = figure.colorbar(colours, ax=grid, aspect=25, pad=0.02)
    bar.set_label(score_label(analysis, points))
    bar.ax.spines[:].set_linewidth(0.5)
    if isinstance(colours.norm, LogNorm):
        plain_ticks(bar.ax.yaxis)
    return figure


def _colours(points: list[Point], differences: bool) -> ScalarMappable:
    means = np.array([point.mean(point.score)[0] for point in points if not point.lost])
    means = means[np.isfinite(means)]
    low, high = (means.min(), means.max()) if means.size else (0, 1)
    if differences:
        bound = max(-low, high) or 1
        return ScalarMappable(Normalize(-bound, bound), mpl.colormaps["RdBu_r"])
    norm = LogNorm if 0 < WIDE_RANGE * low < high else Normalize
    return ScalarMappable(norm(low, high), mpl.colormaps["viridis"])


def _is_nil(analysis: Analysis, point: Point) -> bool:
    counts = bool(analysis.against) and not (point.is_reference or point.lost)
    return counts and within_error(*point.mean(point.score))


def _inches(axes: Axes) -> tuple[float, float]:
    """About as much as labels, notes and the colour bar leave."""
    cell = axes.get_subplotspec()
    assert cell and isinstance(axes.figure, Figure)
    height = 0.55 * axes.figure.get_figheight() / cell.get_gridspec().nrows
    return max(inches_across(axes) - 0.45, 0.2), height


def _lines_in_a_cell(axes: Axes, columns: int, rows: int) -> int:
    width, height = _inches(axes)
    return int(height / rows / CELL_HEIGHT) * (width / columns > CELL_WIDTH)


def _draw(
    axes: Axes,
    analysis: Analysis,
    panel: Panel,
    x: str,
    columns: list[str],
    colours: ScalarMappable,
    lines: int,
) -> None:
    rows, (width, height) = values_of(panel.points, panel.key), _inches(axes)
    values = np.full((len(rows), len(columns)), np.nan)
    for point in panel.points:
        row, column = rows.index(point.group.text(panel.key)), columns.index(point.group.text(x))
        write = partial(axes.text, column, row, ha="center", va="center", size=6)
        if point.lost:
            corner = (column - 0.5, row - 0.5)
            axes.add_patch(Rectangle(corner, 1, 1, fc="0.94", ec="0.6", hatch="////", linewidth=0))
            if lines:
                write(point.count(), bbox={"fc": "0.94", "ec": "none", "pad": 0.8})
        elif np.isfinite(mean := point.mean(point.score)[0]):
            values[row, column] = mean
            brightness = np.dot(colours.to_rgba(np.array([mean]))[0][:3], [0.3, 0.59, 0.11])
            if text := _text(analysis, point, lines):
                write(text, color="white" if brightness < 0.5 else "black")
    edges = (np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5)
    axes.pcolormesh(*edges, values, cmap=colours.cmap, zorder=0).set_norm(colours.norm)
    name_ticks(axes, columns, width)
    step = int(CELL_HEIGHT * len(rows) / height) + 1
    axes.set_yticks(range(0, len(rows), step), [row or "–" for row in shortened(rows)[::step]])
    axes.set(title=panel.title, xlabel=key_label(x, axes), ylabel=panel.key)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _text(analysis: Analysis, point: Point, lines: int) -> str:
    """As much as fits in so many lines. The marks always do."""
    edge = " *" * bool(point.edges)
    if not lines:
        return "≈" * _is_nil(analysis, point) + edge.strip()
    if point.is_reference or _is_nil(analysis, point):
        return ("ref." if point.is_reference else "≈ 0") + edge
    value, sign, error = number(*point.mean(point.score)).partition(" ± ")
    return value + edge + f"\n± {error}" * bool(sign and lines > 1)
