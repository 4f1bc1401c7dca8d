"""How estimated parameters converge."""

import numpy as np
from matplotlib.figure import Figure

from lpf_cli.plots.labels import TimeAxis, with_unit
from lpf_cli.plots.style import Lines, panels
from lpf_cli.results.comparison import Group


def parameters(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """The first seed's estimate within the uncertainty that it states, and the others' lines."""
    groups = [group for group in groups if group.has("parameters/mean")]
    if not groups:
        return None
    runs = [run for group in groups for run in group.runs]
    names = list(dict.fromkeys(str(name) for run in runs for name in run["parameter"]))
    lines, time = Lines(groups), TimeAxis(runs)
    figure, grid = panels(len(names), 2 if len(names) == 4 else 3, 2.2, 4.2)
    for group in groups:
        style = lines.style(group)
        for run in group.runs:
            x, first = time.at(run, run["cycle"]), run is group.runs[0]
            for k, name in enumerate(run["parameter"]):
                axes = grid[names.index(name)]
                mean, spread = run["parameters/mean"][:, k], run["parameters/spread"][:, k]
                axes.plot(x, mean, linewidth=1.1 if first else 0.4, **style)
                if first:
                    band = mean - 2 * spread, mean + 2 * spread
                    axes.fill_between(x, *band, color=style["color"], alpha=0.18, linewidth=0)
                if first and "parameters/truth" in run and np.isfinite(run["parameters/truth"][k]):
                    axes.axhline(run["parameters/truth"][k], color="k", dashes=(4, 2), lw=0.8)
    for axes, name in zip(grid, names, strict=True):
        axes.set(title=name, ylabel=with_unit(runs[0], name, "estimate"))
        time.label(axes)
    remarks = ["band: ± 2 standard deviations"] + ["thin: other seeds"] * (len(runs) > len(groups))
    remarks += ["dashed: the truth"] * any("parameters/truth" in run for run in runs)
    lines.legend(figure, remarks, bands=False)
    return figure
