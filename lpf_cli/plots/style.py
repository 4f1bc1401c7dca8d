"""The look of every figure: sized for a page, and safe for colour-blind readers."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from string import ascii_lowercase
from typing import TypedDict

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.style import context as style_context
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.typing import ColorType, LineStyleType

from lpf_cli.results.comparison import Group, mean_and_error, natural, telling_keys
from lpf_cli.results.mixing import mixed_inputs
from lpf_cli.results.unswept import unswept_among

# Okabe and Ito's palette, with grey in place of its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
DASHES: tuple[LineStyleType, ...] = ("-", (0, (1.2, 1.2)), (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)))
PAGE_WIDTH = 7.2
_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.labelsize": 7.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.formatter.limits": (-4, 5),
    "figure.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A user's label is text, dollar signs and all.
}


@contextmanager
def page_style() -> Iterator[None]:
    with style_context(_SETTINGS), np.errstate(all="ignore"):
        yield


def panels(
    count: int, columns: int, height: float = 1.75, width: float = 3.2, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    """`count` panels in rows of `columns`, with sizes in inches that the page may cut."""
    columns = min(columns, count)
    rows = -(-count // columns)
    size = (min(PAGE_WIDTH, 1.2 + width * columns), 0.3 + rows * height)
    figure = Figure(size, layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count]


def letter(figure: Figure) -> None:
    """Put (a), (b), … before the panels' titles, and break those that are too long."""
    grid = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for k, axes in enumerate(grid):
        rounds, place = divmod(k, len(ascii_lowercase))
        mark = f"({ascii_lowercase[place] * (rounds + 1)}) " * (len(grid) > 1)
        cell = axes.get_subplotspec()
        share = len(cell.colspan) / cell.get_gridspec().ncols if cell else 1
        room = int(15 * (share * figure.get_figwidth() - 0.35))
        axes.set_title(textwrap.fill(mark + axes.get_title("left"), room))


def legend_below(figure: Figure) -> Figure:
    """One legend for the labels of all panels."""
    found: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    rows = -(-len(found) // 4)
    figure.legend(found.values(), found, loc="outside lower center", ncols=-(-len(found) // rows))
    figure.set_figheight(figure.get_figheight() + 0.15 * (rows + 1))
    return figure


def heading(figure: Figure, text: str) -> None:
    # Matplotlib's own wrapping would read dollar signs as mathematics.
    figure.suptitle(textwrap.fill(text, int(14 * figure.get_figwidth())))


def log_axis(axes: Axes, which: str = "y") -> None:
    """A logarithmic axis with plain numbers, however narrow its range."""
    axes.set(**{f"{which}scale": "log"})
    plain_ticks(axes.yaxis if which == "y" else axes.xaxis)


def plain_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    steps = (1,) if decades > 2.3 else (1, 2, 5) if decades > 0.7 else (1, 1.5, 2, 3, 4, 5, 6, 8)
    ticks = LogLocator(subs=steps, numticks=12 if decades < 5 else 6)
    axis.set_major_locator(ticks if decades > 0.3 else MaxNLocator(4))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def caveats(groups: list[Group]) -> list[str]:
    """What a figure says of runs that differ in more than it shows. Advice is left to tables."""
    notes = [unswept_among(groups, advise=False), *mixed_inputs(groups, advise=False)]
    return list(filter(None, notes))


class Style(TypedDict):
    color: ColorType
    linestyle: LineStyleType


class Lines:
    """Gives each configuration a colour and a dash, by what the sweep varied."""

    def __init__(self, groups: list[Group]) -> None:
        self.groups, self.keys = groups, telling_keys(groups)
        counts = {key: len({group.text(key) for group in groups}) for key in self.keys}
        # With two keys or more, the one with the fewest values sets the dash.
        fewest = min(counts, key=counts.__getitem__, default="")
        dashed = len(counts) > 1 and counts[fewest] <= len(DASHES)
        dash_keys = [fewest] if dashed else []
        self._colours = self._ranks([key for key in self.keys if key not in dash_keys])
        self._dashes = self._ranks(dash_keys)

    def _ranks(self, keys: list[str]) -> dict[Group, int]:
        values = {group: tuple(natural(group.text(key)) for key in keys) for group in self.groups}
        ranks = {value: rank for rank, value in enumerate(sorted(set(values.values())))}
        return {group: ranks[value] for group, value in values.items()}

    def style(self, group: Group) -> Style:
        rank, count = self._colours[group], max(self._colours.values()) + 1
        many = count > len(COLOURS)
        colour = mpl.colormaps["viridis"](0.9 * rank / (count - 1)) if many else COLOURS[rank]
        return {"color": colour, "linestyle": DASHES[self._dashes[group]]}

    def draw(self, axes: Axes, group: Group, x: np.ndarray, samples: np.ndarray) -> None:
        """The mean of `samples` (seeds, x), in a band of one standard error."""
        mean, error = mean_and_error(samples)
        x, style = x[: len(mean)], self.style(group)
        seen = np.isfinite(mean)
        axes.plot(x[seen], mean[seen], marker="." if seen.sum() < 12 else "", **style)
        if len(samples) > 1:
            low, high = (mean - error)[seen], (mean + error)[seen]
            axes.fill_between(x[seen], low, high, color=style["color"], alpha=0.18, linewidth=0)

    def legend(self, figure: Figure, remarks: list[str], bands: bool = True) -> None:
        labels = [
            group.label(self.keys) + f" ({len(group.missing)} lost)" * bool(group.missing)
            for group in self.groups
        ]
        handles = [Line2D([], [], **self.style(group)) for group in self.groups]
        width, height = figure.get_size_inches()
        columns = max(1, min(len(labels), int(width / (0.7 + 0.065 * max(map(len, labels))))))
        seeds = sorted({len(group.runs) for group in self.groups})
        count = "–".join(map(str, dict.fromkeys((seeds[0], seeds[-1]))))
        across = [f"mean ± standard error over {count} seeds"] * (bands and seeds[-1] > 1)
        notes = [*caveats(self.groups), "; ".join([*remarks, *across])]
        lines = [line for note in notes for line in textwrap.wrap(note, int(16 * width))]
        title = "\n".join(lines) or None
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title)
        rows = -(-len(labels) // columns) + max(len(lines), 1)
        figure.set_size_inches(width, height + 0.17 * rows)
