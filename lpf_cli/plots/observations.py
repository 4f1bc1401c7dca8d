"""One run against its observations: over time, and in space."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpf_cli.plots.canvas import (
    centres,
    colour_bar,
    dimensions,
    limits_of,
    map_panels,
    paint_map,
    palette,
)
from lpf_cli.plots.labels import TimeAxis, degrees, label_space, symbol, unit, with_unit
from lpf_cli.plots.states import LEGIBLE_CYCLES, draw_band, over_time
from lpf_cli.plots.style import COLOURS, heading, legend_below, panels
from lpf_cli.results.reader import Result

MOST_SERIES = 8
DOTTED_CELLS = 3000


def _rows(count: int) -> tuple[Figure, list[Axes]]:
    return panels(count, 1 if count < 5 else 2, 2.6 if count == 1 else 1.6, 6)


def _watched(run: Result, name: str, site: int) -> np.ndarray:
    return run[f"watched/{name}"][:, site]


def _dot_observations(axes: Axes, run: Result, site: int, shown: np.ndarray, x: np.ndarray) -> None:
    observed = _watched(run, "observed", site)[shown]
    held, rejected = (_watched(run, name, site)[shown] == 1 for name in ("held", "rejected"))
    used = ~(held | rejected | np.isnan(observed))
    for chosen, label, colour in ((used, "assimilated", "k"), (held, "held out", COLOURS[2])):
        if chosen.any():
            axes.plot(x[chosen], observed[chosen], ".", color=colour, ms=2.5, label=label)
    if rejected.any():  # At the panel's edge if need be, so that they do not set its scale.
        low, high = axes.get_ylim()
        values = np.clip(observed[rejected], low, high)
        axes.plot(x[rejected], values, "rx", ms=4, clip_on=False, label="rejected")
        axes.set_ylim(low, high)


def _sites(run: Result) -> dict[int, int]:
    """The field of each watched site that was ever observed."""
    if "watched/observed" not in run:
        return {}
    seen = np.flatnonzero(np.isfinite(run["watched/observed"]).any(axis=0))
    return {int(site): int(run["watched/field"][-1, site]) for site in seen}


def _place(run: Result, x: float, y: float) -> str:
    if len(run["x"]) * len(run["y"]) == 1:
        return ""
    pairs = [("x", x), ("y", y)][: max(dimensions(run), 1)]
    sphere = run.attrs.get("sphere")
    words = [degrees(round(v, 1), name) if sphere else f"{name} = {v:.4g}" for name, v in pairs]
    return " at " + ", ".join(words)


def state(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """A model without space: the truth, the observations and the ensemble's band."""
    if dimensions(run):
        return None
    (cycles, x, layers), time = over_time(run), TimeAxis([run])
    series = [(k, i) for k in range(len(run.fields)) for i in range(len(x))][:MOST_SERIES]
    figure, grid = _rows(len(series))
    when = time.at(run, cycles)
    for axes, (k, i) in zip(grid, series, strict=True):
        draw_band(axes, when, {name: values[k, i] for name, values in layers.items()})
        if "history/observed" in run:
            observed = run["history/observed"][-len(cycles) :, k, i]
            if np.isfinite(observed).any():
                axes.plot(when, observed, "k.", markersize=2, label="assimilated")
        name = run.fields[k]
        axes.set(title=symbol(name) + _place(run, x[i], 0), ylabel=with_unit(run, name))
        time.label(axes)
    heading(figure, f"{label}: cycles {cycles[0]}–{cycles[-1]}")
    return legend_below(figure)


def observations(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """At a few sites, the last observations and what the ensemble made of them."""
    direct = run.config["obs"]["operator"] == "identity"
    if not (sites := _sites(run)):
        return None
    (figure, grid), time = _rows(len(sites)), TimeAxis([run])
    for axes, (site, field) in zip(grid, sites.items(), strict=True):
        shown = np.flatnonzero(np.isfinite(_watched(run, "observed", site)))
        shown = shown[-LEGIBLE_CYCLES * (2 if len(sites) < 5 else 1) :]
        x, colour = time.of_times(run, _watched(run, "time", site)[shown]), COLOURS[0]
        low, high = (_watched(run, f"forecast_{end}", site)[shown] for end in ("low", "high"))
        band = "central 90% of the forecast"
        if len(shown) > 1:
            axes.fill_between(x, low, high, color=colour, alpha=0.3, linewidth=0, label=band)
        else:
            axes.vlines(x, low, high, colour, alpha=0.3, linewidth=5, label=band)
        for stage, tint in (("forecast", colour), ("analysis", COLOURS[4])):
            if f"watched/{stage}_mean" in run:
                mean = _watched(run, f"{stage}_mean", site)[shown]
                marker = "_" * (len(shown) == 1)
                axes.plot(x, mean, marker=marker, color=tint, lw=0.7, label=f"{stage} mean")
        _dot_observations(axes, run, site, shown, x)
        name, place = run.fields[field], (np.nanmean(_watched(run, a, site)) for a in "xy")
        axes.set_title(symbol(name) + _place(run, *place))
        axes.set_ylabel(with_unit(run, name) if direct else "observed value")
        time.label(axes)
    heading(figure, f"{label}: the latest observations, and the ensemble without their noise")
    return legend_below(figure)


def innovations(run: Result, label: str, peers: list[Result]) -> Figure | None:
    """Each observed cell's mean of observed minus forecast, over the whole run."""
    name = "innovation_mean"
    if f"snapshots/{name}" not in run or not dimensions(run):
        return None
    means = run.snapshot(name)
    compared = [peer.snapshot(name) for peer in peers if f"snapshots/{name}" in peer]
    fields = [k for k, values in enumerate(means) if np.isfinite(values).any()]
    if not fields:
        return None
    flat = dimensions(run) == 1
    figure, grid = _rows(len(fields)) if flat else map_panels(run, len(fields), 2)
    for axes, k in zip(grid, fields, strict=True):
        field, (j, i) = run.fields[k], np.nonzero(np.isfinite(means[k]))
        x, values = centres(run, "x")[i], means[k, j, i]
        limits = limits_of((each[k] for each in compared), signed=True)
        axes.set_title(f"mean innovation ({symbol(field)})")
        if flat:
            axes.axhline(0, color="0.6", linewidth=0.6)
            axes.plot(x, values, ".", color=COLOURS[0])
            reach = 1.1 * max(limits[1], np.abs(values).max())
            axes.set(ylim=(-reach, reach), ylabel=with_unit(run, field, "observed − forecast"))
            label_space(axes, run, "x")
        elif len(i) > DOTTED_CELLS:
            paint_map(axes, run, means[k], limits, unit(run, field))
        else:
            size = float(np.clip(6000 / len(i), 4, 40))
            dots = axes.scatter(x, run["y"][j], size, values, edgecolors="0.4", linewidths=0.2)
            dots.set(cmap=palette(limits), clim=limits, zorder=2)
            colour_bar(axes, dots, unit(run, field))
    heading(figure, f"{label}: observed minus forecast, mean of cycles up to {run['snapshot'][-1]}")
    return figure
