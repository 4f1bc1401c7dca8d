"""What a filter chose or recorded in each of its blocks."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpf_cli.plots.canvas import dimensions, limits_of, map_panels, paint, paint_map
from lpf_cli.plots.labels import TimeAxis
from lpf_cli.plots.overlay import bin_sums
from lpf_cli.plots.style import heading, panels
from lpf_cli.results.analysis import span
from lpf_cli.results.ratios import Ratio
from lpf_cli.results.reader import Result

COLUMNS = 150


def _differing(run: Result) -> list[str]:
    """The diagnostics that differ between blocks, but for those with a figure of their own."""
    return [
        name
        for name, axes in run.dimensions.items()
        if axes == ("cycle", "region")
        and not name.startswith(("diagnostics/tempering", "diagnostics/mcmc"))
        and (np.fmax.reduce(run[name], axis=1) > np.fmin.reduce(run[name], axis=1)).any()
    ]


def blocks(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """Block against time."""
    if not (names := _differing(run)):
        return None
    width, time = max(run.cycles // COLUMNS, 1), TimeAxis([run])

    def smooth(values: np.ndarray) -> np.ndarray:
        return Ratio.of(values).pooled(lambda part: bin_sums(part, width))

    figure, grid = panels(len(names), 2, 2.1, 4.2)
    for axes, name in zip(grid, names, strict=True):
        values, short = smooth(run[name]).T, name.partition("/")[2]
        limits = limits_of(smooth(peer[name]) for peer in peers if name in peer)
        x = smooth(time.at(run, run["cycle"]))
        paint(axes, x, np.arange(len(values)), values, limits, "cells" * (short == "radius"))
        axes.set(title=short, ylabel="block")
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
        time.label(axes)
    heading(figure, label + f": means over {width} cycles" * (width > 1))
    return figure


def block_maps(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """Each block's time mean in its place, averaged where blocks overlap."""
    names = _differing(run) if dimensions(run) == 2 and "blocks/bounds" in run else []
    if not names:
        return None
    figure, grid = map_panels(run, len(names), 3)
    ny, nx = len(run["y"]), len(run["x"])
    for axes, name in zip(grid, names, strict=True):
        total, count = np.zeros((2, ny, nx))
        for mean, bounds in zip(run.time_mean(name), run["blocks/bounds"], strict=True):
            west, east, south, north = bounds
            cells = np.ix_(np.arange(south, north + 1) % ny, np.arange(west, east + 1) % nx)
            total[cells] += np.nan_to_num(mean)
            count[cells] += np.isfinite(mean)
        limits = limits_of(peer.time_mean(name) for peer in peers if name in peer)
        short = name.partition("/")[2]
        paint_map(axes, run, total / count, limits, "cells" * (short == "radius"))
        axes.set_title(short)
    heading(figure, f"{label}: means over {span([run], None)}")
    return figure
