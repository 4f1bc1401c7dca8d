"""What the figures of a score against keys share: their size, their labels and their notes."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from lpf_cli.messages.errors import InputError
from lpf_cli.plots.labels import SCORE_TITLES, symbol, unit
from lpf_cli.plots.style import PAGE_WIDTH, caveats
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.comparison import SCALES
from lpf_cli.results.points import Point

COLUMN_WIDTH = 3.4
NOTE_POINTS, NOTE_LINE = 6, 0.1
"""A note's type size, and the inches of a line."""
CHARACTER_INCHES = 0.065
"""Of a digit in a label. Letters are a little narrower."""
LEAST_PANEL = 0.8
WIDE_RANGE = 5
"""Scores that span more than this factor get a logarithmic scale."""
EDGE_NOTE = "*: the best value is at the edge of those tried."
_KEY_TITLES = {
    "particles": "ensemble size",
    "obs.sigma": "observation error σ",
    "obs.every": "steps between observations",
    "obs.points": "sites on each axis",
    "filter.regions": "blocks",
}
_WITH_UNITS = ("rmse", "crps", "innovation_mean", "innovation_rms")


def key_label(key: str, axes: Axes) -> str:
    """In words too, where the panel is wide enough."""
    label = f"{_KEY_TITLES[key]} ({key})" if key in _KEY_TITLES else key
    return label if 0.85 * CHARACTER_INCHES * len(label) < inches_across(axes) else key


def score_label(analysis: Analysis, points: list[Point]) -> str:
    column = analysis.columns[points[0].score]
    stage, _, rest = column.score.partition("_")
    text = SCORE_TITLES.get(column.score, column.score)
    if stage in ("forecast", "smoothed") and rest in SCORE_TITLES:
        text = f"{stage} {SCORE_TITLES[rest]}"
    text += f" ({symbol(column.subject)})" * bool(column.subject)
    run = next(sample.run for point in points for sample in point.samples.values())
    if column.score == "spread" or any(word in column.score for word in _WITH_UNITS):
        text += f" [{unit(run, column.subject)}]" * bool(unit(run, column.subject))
    return "Δ " * bool(analysis.against) + text


def notes_on(analysis: Analysis, points: list[Point], error: str, marks: list[str]) -> str:
    """The text under a figure. `marks` explain those that it uses."""
    scales = {point.group.label(SCALES) for point in points}
    tried = [point for point in analysis.tried if point.group.label(SCALES) in scales]
    notes = [analysis.caption(points, error), *marks]
    if analysis.best and (count := sum(bool(point.lost) for point in tried)):
        notes.append(f"{count} of {len(tried)} settings lost seeds, and win only where all did.")
    return " ".join([*notes, *analysis.notes, *caveats([point.group for point in tried])])


def _wrapped(text: str, inches: float) -> list[str]:
    """Matplotlib's own wrapping would read dollar signs as mathematics."""
    font = FontProperties(size=NOTE_POINTS)

    def fits(line: str) -> bool:
        return text_to_path.get_text_width_height_descent(line, font, False)[0] <= 72 * inches

    lines = [""]
    for word in text.split():
        if fits(longer := f"{lines[-1]} {word}".lstrip()):
            lines[-1] = longer
        else:
            lines.append(word)
    return lines


def sheet(
    count: int, notes: str, size: tuple[float, float] | None, above: float = 0
) -> tuple[Figure, list[Axes]]:
    """Panels over their notes. `above` is the inches that a legend needs. A `size` holds all."""
    width = width_for(count, size)
    lines = _wrapped(notes, 0.97 * width - 0.1)
    margins = above + NOTE_LINE * (len(lines) + 1)
    if size:
        height = size[1]

        def side(rows: int) -> float:
            return min((width - 0.4) / -(-count // rows), (height - margins) / rows)

        rows = max(range(1, count + 1), key=side)
        if side(rows) < LEAST_PANEL:
            raise InputError(
                f"--size {width:g}x{height:g} leaves no room for {count} "
                f"panel{'s' * (count > 1)} and {len(lines)} lines of notes. Make it larger."
            )
    else:
        rows = -(-count // (2 if count == 4 else 3 if count < 10 else 4))
        height = margins + rows * (2.2 if rows == 1 else 1.8)
    figure = Figure((width, height), layout="constrained")
    grid = list(figure.subplots(rows, -(-count // rows), squeeze=False).flat)
    for axes in grid[count:]:
        axes.remove()
    text = "\n".join(lines)
    figure.supxlabel(text, x=0.05 / width, ha="left", size=NOTE_POINTS, color="0.25")
    return figure, grid[:count]


def width_for(count: int, size: tuple[float, float] | None) -> float:
    """A journal's column for one panel, and its page for more."""
    return size[0] if size else COLUMN_WIDTH if count == 1 else PAGE_WIDTH


def is_leftmost(axes: Axes) -> bool:
    cell = axes.get_subplotspec()
    return cell is None or cell.is_first_col()


def inches_across(axes: Axes) -> float:
    """About, as the layout is not settled until the figure is drawn."""
    cell, figure = axes.get_subplotspec(), axes.figure
    assert cell and isinstance(figure, Figure)
    return (figure.get_figwidth() - 0.5) / cell.get_gridspec().ncols - 0.2
