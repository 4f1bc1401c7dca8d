"""The time-mean score over two swept keys, with a cell for each pair of values."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lpf_cli.plots.arrangement import Panel, values_of
from lpf_cli.plots.key_axis import name_ticks, short
from lpf_cli.plots.sheet import WIDE_RANGE, inches_across, key_label, notes_on, score_label, sheet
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
    marks = ["Hatched settings lost seeds, and say how many ended well."]
    marks *= any(point.lost for point in points)
    marks += ["*: the best value is at the edge of those tried."] * any(p.edges for p in points)
    marks += ["≈ 0: within its standard error."] * any(_is_nil(analysis, p) for p in points)
    figure, grid = sheet(len(panels), notes_on(analysis, points, "±", marks), size)
    columns = values_of(points, x)
    for axes, panel in zip(grid, panels, strict=True):
        _draw(axes, analysis, panel, x, columns, colours)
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


def _draw(
    axes: Axes,
    analysis: Analysis,
    panel: Panel,
    x: str,
    columns: list[str],
    colours: ScalarMappable,
) -> None:
    rows, cell = values_of(panel.points, panel.key), axes.get_subplotspec()
    assert cell and isinstance(axes.figure, Figure)
    inches = inches_across(axes) - 0.45
    width = inches / len(columns)
    height = 0.55 * axes.figure.get_figheight() / cell.get_gridspec().nrows / len(rows)
    values = np.full((len(rows), len(columns)), np.nan)
    for point in panel.points:
        row, column = rows.index(point.group.text(panel.key)), columns.index(point.group.text(x))
        mean, error = point.mean(point.score)
        ink, box = "black", None
        if point.lost:
            corner = (column - 0.5, row - 0.5)
            axes.add_patch(Rectangle(corner, 1, 1, fc="0.94", ec="0.6", hatch="////", linewidth=0))
            text, box = point.count(), {"fc": "0.94", "ec": "none", "pad": 0.8}
        elif np.isfinite(mean):
            values[row, column] = mean
            text = _text(mean, error, roomy=height > 2 * CELL_HEIGHT)
            text = "≈ 0" if _is_nil(analysis, point) else text + " *" * bool(point.edges)
            text = "ref." if point.is_reference else text
            brightness = np.dot(colours.to_rgba(np.array([mean]))[0][:3], [0.3, 0.59, 0.11])
            ink = "white" if brightness < 0.5 else "black"
        else:
            continue
        if width > CELL_WIDTH and height > CELL_HEIGHT:
            axes.text(column, row, text, ha="center", va="center", size=6, color=ink, bbox=box)
    edges = (np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5)
    axes.pcolormesh(*edges, values, cmap=colours.cmap, zorder=0).set_norm(colours.norm)
    name_ticks(axes, columns, inches)
    step = int(CELL_HEIGHT / height) + 1
    axes.set_yticks(range(0, len(rows), step), [short(row) or "–" for row in rows[::step]])
    axes.set(title=panel.title, xlabel=key_label(x), ylabel=panel.key)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _text(mean: float, error: float, roomy: bool) -> str:
    value, sign, rest = number(mean, error).partition(" ± ")
    return f"{value}\n± {rest}" if sign and roomy else value
