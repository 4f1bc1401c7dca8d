"""Pictures of one run's fields."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lpf_cli.plots.style import COLOURS, heading, panels, symbol
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import observed_fields

Limits = tuple[float, float]


def _is_line(run: Result) -> bool:
    return len(run["y"]) == 1


def _limits(values: np.ndarray, signed: bool = False) -> Limits:
    low, high = np.nanpercentile(values, [0.2, 99.8])
    bound = max(-low, high, 1e-30)
    return (-bound, bound) if signed or low < 0 < high else (low, max(high, low + 1e-30))


def _show(axes: Axes, run: Result, values: np.ndarray, title: str, limits: Limits) -> Any:
    axes.set_title(title)
    x, y = run["x"], run["y"]
    if _is_line(run):
        margin = 0.1 * (limits[1] - limits[0])
        axes.set(xlabel="x", ylim=(limits[0] - margin, limits[1] + margin))
        return axes.plot(x, values[0], color=COLOURS[0])[0]
    dx, dy = x[1] - x[0], y[1] - y[0]
    extent = (x[0] - dx / 2, x[-1] + dx / 2, y[0] - dy / 2, y[-1] + dy / 2)
    colours = "RdBu_r" if limits[0] == -limits[1] else "viridis"
    image = axes.imshow(
        values, colours, vmin=limits[0], vmax=limits[1], origin="lower", extent=extent
    )
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
    axes.tick_params(length=2, labelsize=6.5)
    return image


def _mark_sites(axes: Axes, run: Result, index: int) -> Any:
    j, i = np.nonzero(run.snapshot("observed", index))
    # Dots shrink as they crowd, so that the field stays visible.
    size = float(np.clip(400 / max(len(i), 1), 0.25, 9))
    if _is_line(run):
        place = axes.get_xaxis_transform()
        return axes.scatter(
            run["x"][i], np.full(len(i), 0.03), size, "k", transform=place, linewidths=0
        )
    return axes.scatter(run["x"][i], run["y"][j], size, "k", linewidths=0)


def _layers(run: Result, index: int) -> dict[str, np.ndarray]:
    mean, spread = run.snapshot("mean", index), run.snapshot("spread", index)
    if "snapshots/truth" not in run:
        return {"mean": mean, "spread": spread}
    truth = run.snapshot("truth", index)
    return {"truth": truth, "mean": mean, "error": mean - truth, "spread": spread}


def _row(row: Any, run: Result, layers: dict[str, np.ndarray], k: int) -> list[Any]:
    shared = _limits(next(iter(layers.values()))[k])
    return [
        _show(
            axes,
            run,
            values[k],
            f"{name} ({symbol(run.fields[k])})",
            shared if name in ("truth", "mean") else _limits(values[k], name == "error"),
        )
        for axes, (name, values) in zip(row, layers.items(), strict=True)
    ]


def maps(run: Result, label: str) -> Figure:
    layers = _layers(run, -1)
    height = 1.45 if len(layers) == 4 else 2.6
    figure, grid = panels(
        len(run.fields), len(layers), height, sharex=True, sharey=not _is_line(run)
    )
    for k, field in enumerate(run.fields):
        _row(grid[k], run, layers, k)
        if field in observed_fields(run):
            _mark_sites(grid[k, 0], run, -1)
    heading(figure, f"{label}: cycle {run['snapshot'][-1]}, with the observed sites as dots")
    return figure


def animate(run: Result, label: str, path: Path) -> None:
    """Truth, mean and error of the observed field, a frame for each snapshot."""

    def layers(index: int) -> dict[str, np.ndarray]:
        return dict(list(_layers(run, index).items())[:3])

    k = run.fields.index(observed_fields(run)[0])
    figure, grid = panels(1, len(layers(-1)), 2.2)
    # The scales are fixed, from frames spread over the run.
    sample = [layers(int(i)) for i in np.linspace(0, len(run["snapshot"]) - 1, 12)]
    scales = {name: np.concatenate([frame[name] for frame in sample], 1) for name in sample[0]}
    artists = _row(grid[0], run, scales, k)
    writer = PillowWriter(fps=6)
    with writer.saving(figure, str(path), dpi=120):
        for index, cycle in enumerate(run["snapshot"]):
            for artist, values in zip(artists, layers(index).values(), strict=True):
                if _is_line(run):
                    artist.set_ydata(values[k, 0])
                else:
                    artist.set_data(values[k])
            dots = _mark_sites(grid[0, 0], run, index)
            figure.suptitle(f"{label}: cycle {cycle}")
            writer.grab_frame()
            figure.set_layout_engine("none")  # Later frames keep the first one's layout.
            dots.remove()


def signal(run: Result, label: str) -> Figure | None:
    """The truth at the start, half way and the end."""
    if "snapshots/truth" not in run:
        return None
    cycles, every = run["snapshot"], run.config["obs"]["every"]
    states = {0: run["initial/truth"]}
    if len(cycles) > 1:
        middle = int(np.argmin(np.abs(cycles - cycles[-1] / 2)))
        states |= {cycles[i] * every: run.snapshot("truth", i) for i in (middle, -1)}
    alone = len(states) == 1
    shape = (1, len(run.fields)) if alone else (len(run.fields), len(states))
    figure, grid = panels(*shape, 1.95, sharex=True, sharey=not _is_line(run))
    for k, row in enumerate(grid.T if alone else grid):
        limits = _limits(np.stack(list(states.values()))[:, k])
        for axes, (step, state) in zip(row, states.items(), strict=True):
            _show(axes, run, state[k], f"{symbol(run.fields[k])} at step {step}", limits)
    heading(figure, f"{label}: the truth")
    return figure


def layout(run: Result, label: str) -> Figure | None:
    """The observed sites over the mean, and the blocks with their overlaps."""
    if _is_line(run) or "blocks/bounds" not in run:
        return None
    figure, ((left, right),) = panels(1, 2, 3.0)
    field = observed_fields(run)[0]
    mean = run.snapshot("mean")[run.fields.index(field)]
    _show(left, run, mean, f"observed sites over the mean of {symbol(field)}", _limits(mean))
    _mark_sites(left, run, -1).set_sizes([3])
    ny, nx = mean.shape
    for number, (west, east, south, north) in enumerate(run["blocks/bounds"]):
        colour = COLOURS[number % 7]
        for dx in (-nx, 0, nx):  # A block may wrap around a periodic seam.
            for dy in (-ny, 0, ny):
                corner, size = (west + dx, south + dy), (east - west + 1, north - south + 1)
                right.add_patch(Rectangle(corner, *size, color=colour, alpha=0.3, linewidth=0.5))
        centre = ((west + east + 1) / 2, (south + north + 1) / 2)
        right.text(*centre, str(number), ha="center", va="center", fontsize=7)
    right.set(xlim=(0, nx), ylim=(0, ny), aspect="equal", title="blocks, with their overlaps")
    right.set(xlabel="column", ylabel="row")
    heading(figure, label)
    return figure
