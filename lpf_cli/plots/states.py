"""The truth and the ensemble's mean and spread, as figures read them."""

import numpy as np
from matplotlib.axes import Axes

from lpf_cli.plots.canvas import Limits, centres, limits_of
from lpf_cli.plots.style import COLOURS
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import history_stride

Layers = dict[str, np.ndarray]
"""Truth, mean, error and spread, or without a truth only mean and spread; fields come first."""
LEGIBLE_CYCLES = 150
_STORED = ("truth", "mean", "spread")


def _layers(stored: Layers) -> Layers:
    if "truth" not in stored:
        return stored
    truth, mean, spread = (stored[name] for name in _STORED)
    return {"truth": truth, "mean": mean, "error": mean - truth, "spread": spread}


def at_snapshot(run: Result, index: int = -1) -> Layers:
    return _layers({n: run.snapshot(n, index) for n in _STORED if f"snapshots/{n}" in run})


def over_time(run: Result) -> tuple[np.ndarray, np.ndarray, Layers]:
    """For a model with one row of cells: the last cycles, x, and layers (field, x, cycle)."""
    group, axis = ("history", "cycle") if "history/mean" in run else ("snapshots", "snapshot")
    x, cycles = centres(run, "x"), run[axis][-LEGIBLE_CYCLES:]
    x = x[:: history_stride(len(x))] if group == "history" else x
    stored = {n: run[f"{group}/{n}"][-LEGIBLE_CYCLES:] for n in _STORED if f"{group}/{n}" in run}
    shaped = {n: v.reshape(len(cycles), -1, len(x)).transpose(1, 2, 0) for n, v in stored.items()}
    return cycles, x, _layers(shaped)


def shared_limits(compared: list[Layers], name: str, field: int) -> Limits:
    """One scale for a layer in all the `compared`, and the same for the truth and the mean."""
    names = ("truth", "mean") if name in ("truth", "mean") else (name,)
    arrays = [layers[each][field] for layers in compared for each in names if each in layers]
    low, high = limits_of(arrays, signed=name == "error")
    return (0, high) if name == "spread" else (low, high)


def draw_band(axes: Axes, x: np.ndarray, layers: Layers) -> None:
    mean, spread, colour = layers["mean"], layers["spread"], COLOURS[0]
    band = mean - 2 * spread, mean + 2 * spread
    axes.fill_between(x, *band, color=colour, alpha=0.3, lw=0, label="± 2 standard deviations")
    axes.plot(x, mean, color=colour, linewidth=0.9, label="ensemble mean")
    if "truth" in layers:
        axes.plot(x, layers["truth"], color=COLOURS[1], linewidth=0.7, label="truth")
