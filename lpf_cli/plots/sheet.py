"""What the figures of a score against keys share: their size, their labels and their notes."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpf_cli.messages.errors import InputError
from lpf_cli.plots.labels import SCORE_TITLES, symbol, unit
from lpf_cli.plots.style import PAGE_WIDTH
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.comparison import SCALES
from lpf_cli.results.mixing import mixed_inputs
from lpf_cli.results.points import Point
from lpf_cli.results.unswept import unswept_among

COLUMN_WIDTH = 3.4
NOTE_POINTS, NOTE_LINE, NOTE_CHARACTERS = 6, 0.1, 22
"""A note's type size, the inches of a line, and the characters in an inch."""
LEAST_PANEL = 0.9
WIDE_RANGE = 5
"""Scores that span more than this factor get a logarithmic scale."""
_KEY_TITLES = {
    "particles": "ensemble size",
    "obs.sigma": "observation error σ",
    "obs.every": "steps between observations",
    "obs.points": "sites on each axis",
    "filter.regions": "blocks",
}
_WITH_UNITS = ("rmse", "crps", "innovation_mean", "innovation_rms")


def key_label(key: str) -> str:
    return f"{_KEY_TITLES[key]} ({key})" if key in _KEY_TITLES else key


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


def notes_on(analysis: Analysis, points: list[Point], error: str, marks: list[str]) -> list[str]:
    """The paragraphs under a figure. `marks` explain those that it uses."""
    counts = sorted({len(point.seeds) for point in points if point.seeds})
    seeds = "–".join(map(str, dict.fromkeys((counts[0], counts[-1]))))
    first = [analysis.caption(points, error), f"{seeds} seed{'s' * (seeds != '1')}.", *marks]
    scales = {point.group.label(SCALES) for point in points}
    tried = [point for point in analysis.tried if point.group.label(SCALES) in scales]
    groups = [point.group for point in tried]
    if analysis.best and (count := sum(bool(point.lost) for point in tried)):
        first.append(f"Settings that lost seeds, and are passed over if they can be: {count}.")
    caveats = [*analysis.notes, unswept_among(groups), *mixed_inputs(groups, with_runs=False)]
    return list(filter(None, [" ".join(first), " ".join(filter(None, caveats))]))


def sheet(
    count: int, notes: list[str], size: tuple[float, float] | None, above: float = 0
) -> tuple[Figure, list[Axes]]:
    """Panels over their notes: a journal's column for one, and its page for more.

    `above` is the inches that a legend needs. A `size` holds all of it.
    """
    width = size[0] if size else COLUMN_WIDTH if count == 1 else PAGE_WIDTH
    columns = max(1, min(count, int(width / 1.7)))
    rows = -(-count // columns)
    columns = -(-count // rows)
    room = int(NOTE_CHARACTERS * (width - 0.1))
    lines = [line for note in notes for line in textwrap.wrap(note, room, break_on_hyphens=False)]
    margins = above + NOTE_LINE * (len(lines) + 1)
    height = size[1] if size else margins + rows * (2.2 if rows == 1 else 1.8)
    if size and height < (least := margins + LEAST_PANEL * rows):
        raise InputError(
            f"--size {width:g}x{height:g} leaves no room for {count} panel{'s' * (count > 1)} and "
            f"the notes. Make it wider, or at least {least + 0.05:.1f} high."
        )
    figure = Figure((width, height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid[count:]:
        axes.remove()
    text = "\n".join(lines)
    figure.supxlabel(text, x=0.05 / width, ha="left", size=NOTE_POINTS, color="0.25")
    return figure, grid[:count]


def is_leftmost(axes: Axes) -> bool:
    cell = axes.get_subplotspec()
    return cell is None or cell.is_first_col()


def inches_across(axes: Axes) -> float:
    """About, as the layout is not settled until the figure is drawn."""
    cell, figure = axes.get_subplotspec(), axes.figure
    assert cell and isinstance(figure, Figure)
    return (figure.get_figwidth() - 0.5) / cell.get_gridspec().ncols - 0.2
