"""An axis for the values of a swept key: linear, logarithmic, or names side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from lpf_cli.plots.arrangement import is_numeric, numbers_of, shortened, values_of
from lpf_cli.plots.sheet import CHARACTER_INCHES, inches_across, key_label
from lpf_cli.results.points import Point


def is_logarithmic(numbers: np.ndarray) -> bool:
    """Whether sorted, distinct numbers lie more evenly on such an axis, and span enough for one."""
    if (
        len(numbers) < 2
        or numbers[0] <= 0
        or numbers[-1] < (10 if len(numbers) < 3 else 4) * numbers[0]
    ):
        return False
    linear, logarithmic = (np.std(np.diff(v) / np.ptp(v)) for v in (numbers, np.log(numbers)))
    return bool(logarithmic <= linear)


def name_ticks(axes: Axes, names: list[str], inches: float) -> None:
    """At 0, 1, 2, …, and slanted if they would touch."""
    labels = [name or "–" for name in shortened(names)]
    if CHARACTER_INCHES * (max(map(len, labels)) + 1) * len(labels) < inches:
        axes.set_xticks(range(len(labels)), labels)
    else:
        step = int(0.14 * len(labels) / inches) + 1
        ticks = range(0, len(labels), step)
        axes.set_xticks(ticks, labels[::step], rotation=40, ha="right", rotation_mode="anchor")


class KeyAxis:
    def __init__(self, points: list[Point], key: str) -> None:
        self.key, self.is_numeric = key, is_numeric(points, key)
        self._numbers, self._names = np.array(numbers_of(points, key)), values_of(points, key)

    def at(self, point: Point) -> float | None:
        """None for a point with no number on an axis of numbers, such as `auto`."""
        if self.is_numeric:
            return point.group.number(self.key)
        return self._names.index(point.group.text(self.key))

    def dress(self, axes: Axes) -> None:
        if not self.is_numeric:
            name_ticks(axes, self._names, inches_across(axes))
            axes.set(xlim=(-0.5, len(self._names) - 0.5), xlabel=key_label(self.key, axes))
            return
        numbers = self._numbers
        if is_logarithmic(numbers):
            axes.set_xscale("log")
        elif numbers[0] == 0 and len(numbers) > 3 and is_logarithmic(numbers[1:]):
            gap = float(np.log10(numbers[2] / numbers[1]))
            axes.set_xscale("symlog", linthresh=numbers[1], linscale=gap)
        scale = axes.xaxis.get_transform()
        spots = scale.transform(numbers)
        span = np.ptp(spots)
        axes.set_xlim(*scale.inverted().transform(spots[[0, -1]] + [-0.06 * span, 0.06 * span]))
        # A tick at each value that was tried, as far as their labels fit.
        labels = [f"{number:.6g}" for number in numbers]
        least = CHARACTER_INCHES * (max(map(len, labels)) + 0.7) / inches_across(axes) * span
        kept = [0]
        for k in range(1, len(numbers)):
            kept += [k] * bool(spots[k] - spots[kept[-1]] >= least)
        axes.set_xticks(numbers[kept], [labels[k] for k in kept])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlabel(key_label("obs.points" if self.key == "obs" else self.key, axes))
