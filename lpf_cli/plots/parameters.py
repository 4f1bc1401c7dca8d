"""How estimated parameters converge."""

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpf_cli.plots.labels import TimeAxis, with_unit
from lpf_cli.plots.style import Lines, Style, panels
from lpf_cli.results.comparison import Group
from lpf_cli.results.reader import Result, spinup_of


def _draw(
    axes: Axes, x: np.ndarray, run: Result, name: str, shown: slice, style: Style, first: bool
) -> None:
    k = list(run["parameter"]).index(name)
    mean, spread = run["parameters/mean"][shown, k], run["parameters/spread"][shown, k]
    axes.plot(x, mean, linewidth=1.1 if first else 0.4, **style)
    if first:
        band = mean - 2 * spread, mean + 2 * spread
        axes.fill_between(x, *band, color=style["color"], alpha=0.18, linewidth=0)
    if first and "parameters/truth" in run and np.isfinite(truth := run["parameters/truth"][k]):
        axes.axhline(truth, color="k", dashes=(4, 2), linewidth=0.8)


def parameters(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """The first seed's estimate within the uncertainty that it states, and the others' lines."""
    groups = [group for group in groups if group.has("parameters/mean")]
    if not groups:
        return None
    runs = [run for group in groups for run in group.runs]
    names = list(dict.fromkeys(str(name) for run in runs for name in run["parameter"]))
    lines, time = Lines(groups), TimeAxis(runs)
    figure, grid = panels(2 * len(names), 2, 2.2 if len(names) == 1 else 1.6)
    for (name, late), axes in zip(product(names, (False, True)), grid, strict=True):
        for group in groups:
            for run in group.runs:
                shown = slice(spinup_of(run, spinup) if late else 0, None)
                if name in run["parameter"]:
                    x = time.at(run, run["cycle"][shown])
                    _draw(axes, x, run, name, shown, lines.style(group), run is group.runs[0])
        title = f"{name}, after the spin-up" if late else name
        axes.set(title=title, ylabel=with_unit(runs[0], name, "estimate"))
        axes.ticklabel_format(axis="y", useOffset=False)
        time.label(axes)
    remarks = ["band: ± 2 standard deviations"] + ["thin: other seeds"] * (len(runs) > len(groups))
    remarks += ["dashed: the truth"] * any("parameters/truth" in run for run in runs)
    lines.legend(figure, remarks, bands=False)
    return figure
