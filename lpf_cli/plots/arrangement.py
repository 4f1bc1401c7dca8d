"""Which swept key goes along x, which gives the lines, and which the panels."""

import math
import os
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from lpf_cli.messages.errors import InputError
from lpf_cli.results.comparison import natural
from lpf_cli.results.points import Point

SMALLEST, LARGEST = 1.0, 50.0
"""Of a figure's sides, in inches."""
LONGEST_NAME = 28


@dataclass
class Wishes:
    """What the user chose. The rest follows from the sweep."""

    x: str | None = None
    y: str | None = None
    size: tuple[float, float] | None = None

    @classmethod
    def of(cls, x: str | None, y: str | None, size: str | None) -> "Wishes":
        return cls(x, y, None if size is None else _inches(size))


def _inches(text: str) -> tuple[float, float]:
    try:
        width, height = map(float, text.lower().replace("×", "x").split("x"))
    except ValueError:
        width = height = math.nan
    if not (SMALLEST <= width <= LARGEST and SMALLEST <= height <= LARGEST):
        raise InputError(
            f"--size {text} is not a width and a height of {SMALLEST:g} to {LARGEST:g} inches. "
            "Write it as 3.4x2.6."
        )
    return width, height


class Panel(NamedTuple):
    title: str
    key: str
    """The one, besides x, that sets its points apart. Empty if there is none."""
    points: list[Point]


def values_of(points: list[Point], key: str) -> list[str]:
    """Numbers in order, then names, then "" if some point lacks the key."""
    numbers = {point.group.text(key): point.group.number(key) for point in points}
    return sorted(numbers, key=lambda v: (not v, numbers[v] is None, numbers[v] or 0, natural(v)))


def shortened(values: list[str]) -> list[str]:
    """Paths without the folder that they share, and anything long by its end."""
    folders = [value.split(os.sep)[:-1] for value in values if os.sep in value]
    shared = takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))
    folder = "".join(names[0] + os.sep for names in shared)
    values = [value.removeprefix(folder) for value in values]
    return [v if len(v) <= LONGEST_NAME else "…" + v[1 - LONGEST_NAME :] for v in values]


def numbers_of(points: list[Point], key: str) -> list[float]:
    return sorted({n for point in points if (n := point.group.number(key)) is not None})


def is_numeric(points: list[Point], key: str) -> bool:
    return len(numbers_of(points, key)) > 1


def varied(points: list[Point]) -> list[str]:
    """The swept keys that differ among the points that they were swept for, in the order typed.

    A key that only some were given, such as the jitter's, counts if it alone parts two points.
    """
    typed = [key for point in points for key in point.group.given]
    keys = dict.fromkeys(key for point in points for key in point.place)
    found = [key for key in keys if len({p.place[key] for p in points if key in p.place}) > 1]
    for key in keys:
        if _distinct(points, [*found, key]) > _distinct(points, found):
            found.append(key)
    return sorted(found, key=lambda key: typed.index(key) if key in typed else len(typed))


def _distinct(points: list[Point], keys: list[str]) -> int:
    return len({tuple(map(point.place.get, keys)) for point in points})


def usual_x(points: list[Point], taken: str | None) -> str | None:
    """A number before a name; then the key that most points have, or with the most values."""

    def merit(key: str) -> tuple[bool, int, bool, int]:
        holders = sum(key in point.place for point in points)
        return is_numeric(points, key), holders, key == "particles", len(values_of(points, key))

    return max((key for key in varied(points) if key != taken), key=merit, default=None)


def arranged(
    points: list[Point], x: str, y: str | None, title: tuple[str, ...] = ()
) -> list[Panel]:
    """Panels in which one key at most varies besides x. Names part panels before numbers do."""
    keys = [key for key in varied(points) if key != x]
    if len(keys) < 2:
        return [Panel(", ".join(title), keys[0] if keys else "", points)]

    def merit(key: str) -> tuple[bool, bool, int]:
        # The lines of a panel are best compared, and filters are what is most often compared.
        numbers = any(is_numeric(points, other) for other in keys)
        return is_numeric(points, key), key == "filter" and not numbers, len(values_of(points, key))

    key = min((key for key in reversed(keys) if key != y), key=merit)
    values = values_of(points, key)
    parts: dict[str, list[Point]] = {value: [] for value in values}
    for point in points:
        parts.setdefault(point.place.get(key, ""), []).append(point)
    names, panels = dict(zip(values, shortened(values), strict=True)), []
    for value, part in parts.items():
        label = f"{key}={names[value]}" if value else setting(part, key) if part else ""
        panels += arranged(part, x, y, (*title, label) if label else title) if part else []
    return panels


def setting(points: list[Point], key: str) -> str:
    """KEY=VALUE for points that were not swept apart in it."""
    values = values_of(points, key)
    if len(values) > 1:
        return f"{key} as preset"
    return f"{key}={values[0]}" if values[0] else ""
