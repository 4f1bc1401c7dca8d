"""Where a twin experiment observes. A layout maps a cycle to flat indices of active points."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError
from lpf_cli.numerics.streams import Purpose, stream

Layout = Callable[[int], np.ndarray]
PAPER_STRIPS = (10, 90, 40, 120, 70, 20, 100, 50)


def _repeating(grid: Grid, masks: Sequence[np.ndarray]) -> Layout:
    shape = (grid.y.size, grid.x.size)
    points = [np.flatnonzero(mask & grid.active.reshape(shape)) for mask in masks]
    if not any(map(len, points)):
        raise InputError(
            "Every site of this layout is on a masked cell. Use a denser one, or obs=random."
        )
    return lambda cycle: points[(cycle - 1) % len(points)]


def _far_stride(count: int) -> int:
    """A step round a ring of `count` places that visits all, each far from the last few."""
    return next(k for k in range(max(1, round(0.38 * count)), count + 2) if math.gcd(k, count) == 1)


def regular(grid: Grid, count: int | None) -> Layout:
    """`count` evenly spread points on each axis, or every point."""
    if count is not None and count > min(grid.shape):
        raise InputError(
            f"obs=grid{count} is finer than the model's grid, "
            f"{'×'.join(map(str, grid.shape))}. Use obs=grid{min(grid.shape)} or coarser, obs=all, "
            "or a larger model."
        )

    def chosen(size: int) -> np.ndarray:
        picks = min(count or size, size)
        return np.isin(np.arange(size), (2 * np.arange(picks) + 1) * size // (2 * picks))

    return _repeating(grid, [chosen(grid.y.size)[:, None] & chosen(grid.x.size)])


def strip(grid: Grid, width: int, positions: Sequence[int] | None) -> Layout:
    """A north–south strip that starts at each of `positions` in turn, counted from 1."""
    size = grid.x.size
    if positions is None:
        positions = [max(1, round(position * size / 128)) for position in PAPER_STRIPS]
    if width > size or max(positions) > size:
        raise InputError(
            f"The strip does not fit the model's {size} columns. Keep obs.width and "
            f"obs.positions between 1 and {size}."
        )
    east_of = [np.arange(size) - (position - 1) for position in positions]
    if grid.x.periodic:
        east_of = [columns % size for columns in east_of]
    return _repeating(grid, [(columns >= 0) & (columns < width) for columns in east_of])


def swath(grid: Grid, width: float, gap: float, inclination: float, passes: int) -> Layout:
    """Two swaths beside a satellite's track, which ascends and descends in turn.

    `width` and `gap` are fractions of the domain's width, and `inclination` is in degrees from
    north. The orbit repeats after `passes`, and consecutive passes lie far apart.
    """
    x, y = grid.coordinates(np.arange(grid.points))
    x, y = x - grid.x.origin, y - grid.y.origin
    x, y = x / grid.x.length, (y - grid.y.length / 2) / grid.x.length
    stride = _far_stride(passes)
    masks = []
    for number in range(passes):
        angle = math.radians(inclination) * (-1) ** number
        east = x - (number * stride % passes + 0.5) / passes - math.tan(angle) * y
        if grid.x.periodic:
            east = (east + 0.5) % 1 - 0.5
        across = np.abs(east) * math.cos(angle)
        masks.append(((across >= gap / 2) & (across < gap / 2 + width)).reshape(grid.y.size, -1))
    if not any(mask.any() for mask in masks):
        raise InputError("The swaths miss every grid point. Raise obs.width or lower obs.gap.")
    return _repeating(grid, masks)


def tracks(grid: Grid, count: int, lines: int, seed: int) -> Layout:
    """`count` sites on slanting, parallel lines, all moved by a random distance in each cycle.

    The sites climb evenly from the first row to the last, and hop from line to line. A line that
    leaves by one side comes in by the other. On a grid of one row, they are evenly spread.
    """
    rows, columns = grid.y.size, grid.x.size
    hop = _far_stride(lines) / lines

    def points(cycle: int) -> np.ndarray:
        site = np.arange(count) + stream(seed, Purpose.TRACKS, cycle).random()
        north = site / count
        east = hop * (site + north) % 1 if rows > 1 else north
        row, column = (north * rows).astype(int), (east * columns).astype(int)
        found = np.unique(np.ravel_multi_index((row, column), (rows, columns), mode="clip"))
        return found[grid.active[found]]

    return points
