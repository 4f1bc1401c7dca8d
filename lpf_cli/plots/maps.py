"""Pictures of one run's fields. `peers` are the runs that it is compared with, itself included."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lpf_cli.plots.canvas import LAND, centres, dimensions, limits_of, map_panels, paint, paint_map
from lpf_cli.plots.labels import TimeAxis, label_space, moment, symbol, unit, with_unit
from lpf_cli.plots.states import Layers, at_snapshot, draw_band, over_time, shared_limits
from lpf_cli.plots.style import COLOURS, PAGE_WIDTH, heading, legend_below, letter, panels
from lpf_cli.results.columns import observed_fields
from lpf_cli.results.reader import Result

FEW_SITES = 100


def _dot_sites(axes: Axes, run: Result, index: int = -1) -> PathCollection:
    j, i = np.nonzero(run.snapshot("observed", index))
    size = float(np.clip(600 / max(len(i), 1), 0.3, 9))
    axes.set_title("observed cells")
    return axes.scatter(centres(run, "x")[i], run["y"][j], size, "k", linewidths=0)


def _profile(axes: Axes, run: Result, field: int, index: int = -1) -> None:
    """A 1-D model's state, with ticks below it at the observed cells."""
    x = centres(run, "x")
    draw_band(axes, x, {name: v[field, 0] for name, v in at_snapshot(run, index).items()})
    sites = x[run.snapshot("observed", index)[0] > 0]
    if len(sites) and run.fields[field] in observed_fields(run):
        place = axes.get_xaxis_transform()
        axes.plot(sites, 0 * sites + 0.02, "k|", ms=3, mew=0.5, transform=place, label="observed")
    axes.set(title=moment(run, run["snapshot"][index]), ylabel=with_unit(run, run.fields[field]))
    label_space(axes, run, "x")


def maps(run: Result, label: str, peers: list[Result]) -> Figure | None:
    if dimensions(run) < 2:
        return _space_and_time(run, label, peers) if dimensions(run) else None
    layers, compared = at_snapshot(run), [at_snapshot(peer) for peer in peers]
    j, i = np.nonzero(run.snapshot("observed"))
    crowded = len(i) > FEW_SITES
    count = len(run.fields) * len(layers) + crowded
    columns = len(layers) if len(run.fields) > 1 else 2 + crowded
    figure, grid = map_panels(run, count, columns)
    cells = [(k, field, name) for k, field in enumerate(run.fields) for name in layers]
    for axes, (k, field, name) in zip(grid, cells, strict=False):
        paint_map(axes, run, layers[name][k], shared_limits(compared, name, k), unit(run, field))
        axes.set_title(f"{name} ({symbol(field)})")
        if name == "spread" and field in observed_fields(run) and not crowded:
            axes.scatter(centres(run, "x")[i], run["y"][j], 9, "none", edgecolors="w", lw=0.6)
    if crowded:
        _dot_sites(grid[-1], run)
    rings = ", with rings at the observed cells" * (0 < len(i) <= FEW_SITES)
    heading(figure, f"{label}: {moment(run, run['snapshot'][-1])}{rings}")
    return figure


def _space_and_time(run: Result, label: str, peers: list[Result]) -> Figure:
    (cycles, x, layers), compared = over_time(run), [over_time(peer)[2] for peer in peers]
    rows = len(layers) // 2 + 1
    figure = Figure((PAGE_WIDTH, 0.3 + 1.7 * rows * len(run.fields)), layout="constrained")
    grid, time = figure.add_gridspec(rows * len(run.fields), 2), TimeAxis([run])
    for k, field in enumerate(run.fields):
        for place, (name, values) in enumerate(layers.items()):
            axes = figure.add_subplot(grid[2 * rows * k + place])
            limits = shared_limits(compared, name, k)
            paint(axes, time.at(run, cycles), x, values[k], limits, unit(run, field))
            axes.set(title=f"{name} ({symbol(field)})", facecolor=LAND)
            time.label(axes)
            label_space(axes, run, "x", on="y")
        _profile(figure.add_subplot(grid[rows * (k + 1) - 1, :]), run, k)
    heading(figure, f"{label}: cycles {cycles[0]}–{cycles[-1]}")
    return legend_below(figure)


def animate(run: Result, label: str, peers: list[Result], path: Path) -> None:
    """The observed field, a frame for each snapshot, on scales from frames all over the runs."""
    field = observed_fields(run)[0]
    k = run.fields.index(field)
    sample: list[Layers] = [
        at_snapshot(peer, int(index))
        for peer in peers
        for index in np.linspace(0, len(peer["snapshot"]) - 1, 8)
    ]
    names = list(at_snapshot(run))[:3] if dimensions(run) == 2 else []
    figure, grid = map_panels(run, len(names) + 1, 4) if names else panels(1, 1, 2.4, 5)
    meshes = {}
    for axes, name in zip(grid, names, strict=False):
        limits = shared_limits(sample, name, k)
        meshes[name] = paint_map(axes, run, at_snapshot(run)[name][k], limits, unit(run, field))
        axes.set_title(f"{name} ({symbol(field)})")
    dots = _dot_sites(grid[-1], run) if names else None
    letter(figure)
    low, high = shared_limits(sample, "mean", k)
    writer = PillowWriter(fps=6)
    with writer.saving(figure, str(path), dpi=120):
        for index, cycle in enumerate(run["snapshot"]):
            if dots is None:
                grid[0].clear()
                _profile(grid[0], run, k, index)
                grid[0].set(ylim=(low - 0.2 * (high - low), high + 0.2 * (high - low)), title="")
                grid[0].legend(loc="upper center", ncols=4, fontsize=7)
            else:
                layers = at_snapshot(run, index)
                for name, mesh in meshes.items():
                    mesh.set_array(layers[name][k])
                j, i = np.nonzero(run.snapshot("observed", index))
                dots.set_offsets(np.column_stack([centres(run, "x")[i], run["y"][j]]))
            heading(figure, f"{label}: {moment(run, cycle)}")
            writer.grab_frame()
            figure.set_layout_engine("none")  # Later frames keep the first one's layout.


def signal(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """The truth at the start, half way and the end."""
    if "snapshots/truth" not in run or not dimensions(run):
        return None
    cycles, every = run["snapshot"], run.config["obs"]["every"]
    states = {0: run["initial/truth"]}
    if len(cycles) > 1:
        middle = int(np.argmin(np.abs(cycles - cycles[-1] / 2)))
        states |= {cycles[i] * every: run.snapshot("truth", i) for i in (middle, -1)}
    cells = [(k, field, step) for k, field in enumerate(run.fields) for step in states]
    shape, flat = (len(cells), len(states) if len(states) > 1 else 3), dimensions(run) == 1
    figure, grid = panels(*shape) if flat else map_panels(run, *shape)
    for axes, (k, field, step) in zip(grid, cells, strict=True):
        axes.set_title(f"{symbol(field)} at step {step}")
        if flat:
            axes.plot(centres(run, "x"), states[step][k, 0], color=COLOURS[1])
            axes.set_ylabel(with_unit(run, field))
            label_space(axes, run, "x")
        else:
            limits = limits_of(state[k] for state in states.values())
            paint_map(axes, run, states[step][k], limits, unit(run, field))
    heading(figure, f"{label}: the truth")
    return figure


def layout(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """The observed cells, and the blocks with their overlaps."""
    if dimensions(run) < 2 or "blocks/bounds" not in run:
        return None
    figure, (left, right) = map_panels(run, 2, 2)
    _dot_sites(left, run)
    ny, nx = len(run["y"]), len(run["x"])
    right.clear()
    for number, (west, east, south, north) in enumerate(run["blocks/bounds"]):
        colour = COLOURS[number % 7]
        for dx in (-nx, 0, nx):  # A block may wrap around a periodic seam.
            for dy in (-ny, 0, ny):
                corner, size = (west + dx, south + dy), (east - west + 1, north - south + 1)
                right.add_patch(Rectangle(corner, *size, color=colour, alpha=0.3, linewidth=0.5))
        centre = ((west + east + 1) / 2, (south + north + 1) / 2)
        right.text(*centre, str(number), ha="center", va="center", fontsize=7)
    right.set(xlim=(0, nx), ylim=(0, ny), title="blocks, with their overlaps")
    right.set(xlabel="column", ylabel="row")
    heading(figure, label)
    return figure
