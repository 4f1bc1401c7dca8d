"""Drawing on a run's grid, on colour scales that compared runs share."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from lpf_cli.plots.labels import label_space
from lpf_cli.plots.style import PAGE_WIDTH, panels
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import FEWEST_CELLS

Limits = tuple[float, float]
LAND = "0.72"


def dimensions(run: Result) -> int:
    """Of the model's space: 0, 1 or 2."""
    return 2 if len(run["y"]) > 1 else int(len(run["x"]) >= FEWEST_CELLS)


def limits_of(arrays: Iterable[np.ndarray], signed: bool = False) -> Limits:
    """A scale that holds all but the extremes of each array; about zero if they change sign."""
    finite = [values[np.isfinite(values)] for values in arrays]
    ends = [np.percentile(values, [0.2, 99.8]) for values in finite if values.size]
    low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 1.0)
    bound = max(-low, high, 1e-30)
    if signed or min(-low, high) > 0.2 * bound:
        return -bound, bound
    return low, max(high, low + 1e-6 * bound)


def centres(run: Result, which: str) -> np.ndarray:
    """Without a jump at the date line."""
    values = run[which].astype(float)
    return np.unwrap(values, period=360) if which == "x" and run.attrs.get("sphere") else values


def edges(middles: np.ndarray) -> np.ndarray:
    if len(middles) == 1:
        return middles[0] + np.array([-0.5, 0.5])
    padded = np.pad(middles.astype(float), 1, "reflect", reflect_type="odd")
    return np.asarray((padded[1:] + padded[:-1]) / 2)


def colour_bar(axes: Axes, colours: ScalarMappable, label: str) -> None:
    thickness = 0.07 / (axes.get_position(original=True).width * PAGE_WIDTH)
    place = axes.inset_axes((1 + 0.6 * thickness, 0, thickness, 1))
    bar = axes.figure.colorbar(colours, cax=place)
    bar.set_label(label, size=6.5, labelpad=2)
    place.tick_params(length=2, labelsize=6.5, pad=1)
    place.yaxis.get_offset_text().set(size=6.5, ha="left")


def palette(limits: Limits) -> str:
    return "RdBu_r" if limits[0] == -limits[1] else "viridis"


def paint(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, limits: Limits, label: str
) -> QuadMesh:
    """`values` (y, x) at cell centres."""
    low, high = limits
    mesh = axes.pcolormesh(
        edges(x), edges(y), values, cmap=palette(limits), vmin=low, vmax=high, rasterized=True
    )
    colour_bar(axes, mesh, label)
    return mesh


def map_panels(run: Result, count: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Empty maps with their land, in at most `columns` columns, and fewer if they are wide."""
    x, y = edges(centres(run, "x")), edges(centres(run, "y"))
    aspect = float(np.clip(np.ptp(y) / np.ptp(x), 1 / 7, 2))
    columns = min(count, columns, 1 if aspect < 0.3 else 2 if aspect < 0.7 else 4)
    width = 6.0 if aspect < 0.3 else 4.4 if columns == 1 and aspect < 0.7 else 3.0
    side = min(width, PAGE_WIDTH / columns) - 0.65
    figure, grid = panels(count, columns, side * aspect + 0.5, width)
    for k, axes in enumerate(grid):
        if "mask" in run:
            land = np.where(run["mask"], np.nan, float(LAND))
            axes.pcolormesh(x, y, land, cmap="gray", vmin=0, vmax=1, rasterized=True, zorder=1.5)
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=aspect)
        axes.spines[:].set(visible=True, linewidth=0.5)
        axes.tick_params(length=2, labelsize=6.5)
        for which, outer in (("x", k + columns >= count), ("y", k % columns == 0)):
            label_space(axes, run, which)
            if not outer:
                axes.set(**{f"{which}label": "", f"{which}ticklabels": []})
    return figure, grid


def paint_map(axes: Axes, run: Result, values: np.ndarray, limits: Limits, label: str) -> QuadMesh:
    return paint(axes, centres(run, "x"), centres(run, "y"), values, limits, label)
