"""Blocks and a taper that hold as much as N members can describe.

Each degree of freedom that a block's observations determine adds a sampling error of 1/N, so the
radius keeps those to a small share of N. That has two bounds, counted in independent patches of
the grid. The members must span the errors within the taper, so it holds no more patches than there
are members. And it always holds a few, however precise the observations are.
"""

import math

import numpy as np

from lpf_cli.geometry.grid import Grid

PATCHES = (0.12, 1.0)
"""The fewest and the most patches within the taper, for each member."""
FREEDOM = 0.1
"""Degrees of freedom for signal in a block, for each member."""
BLOCKS_PER_RADIUS = 2
"""The fewest, so that a taper from a block's centre serves all of its cells."""
PATCH = 1.4
"""The width of a patch, in correlation lengths."""
SHORTEST = 2.0
"""The least radius, in patches."""
VOLUME = {1: 0.70, 2: 0.49}
"""The integral of the Gaspari–Cohn taper of radius one, by the number of dimensions."""
RUNGS = 4
"""Radii for each doubling. Each new one costs a search for every block's observations."""
SAMPLED_CELLS = 512


def dimensions(grid: Grid) -> int:
    return 2 if min(grid.x.size, grid.y.size) > 1 else 1


def block_width(grid: Grid, members: float) -> float:
    """In cells: a small part of the radius. Fine grids resolve their eddies with more cells."""
    if dimensions(grid) == 1:
        return max(members / 8, 2)
    return math.sqrt(members) / 2 * max(grid.points / 32**2, 1) ** 0.25


def neighbours(grid: Grid) -> np.ndarray:
    """(2, pairs) A sample of active points that lie side by side, along either axis."""
    index = np.arange(grid.points).reshape(grid.y.size, grid.x.size)
    first = np.concatenate([index[:, :-1].ravel(), index[:-1].ravel()])
    second = np.concatenate([index[:, 1:].ravel(), index[1:].ravel()])
    both = np.flatnonzero(grid.active[first] & grid.active[second])
    chosen = np.random.default_rng(0).choice(both, min(len(both), SAMPLED_CELLS), replace=False)
    return np.array([first[chosen], second[chosen]])


def correlation_length(first: np.ndarray, second: np.ndarray) -> float:
    """Daley's length (2 (1 − ρ))^−½ in cells, from the members at neighbouring points."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):  # A member may be about to blow up.
        norms = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    varied = (norms > 0) & (norms < np.inf)
    correlation = np.sum(first[:, varied] * second[:, varied], axis=0) / norms[varied]
    return 1 / math.sqrt(2 * max(1 - np.mean(correlation), 1e-12)) if varied.any() else 1.0


def limits(grid: Grid, members: float, length: float) -> tuple[float, float]:
    """The least and the largest radius, given the correlation `length`."""
    count, patch = dimensions(grid), max(PATCH * length, 1)
    patches = (np.multiply(PATCHES, members) / VOLUME[count]) ** (1 / count)
    radii = np.maximum(
        patch * np.maximum(patches, SHORTEST), BLOCKS_PER_RADIUS * block_width(grid, members)
    )
    least, largest = np.minimum(radii, 4 * max(grid.shape))
    return least, largest


def supported(grid: Grid, members: float, radius: float, freedom: np.ndarray) -> float:
    """The radius at which the blocks, which have `freedom` at this one, would have their share."""
    freedom = freedom[np.isfinite(freedom)]
    # Weighted by itself, so that blocks far from any observation do not count.
    typical = np.sum(freedom**2) / np.sum(freedom) if freedom.any() else 0
    return radius * (FREEDOM * members / max(typical, 1e-12)) ** (1 / dimensions(grid))


def rung(radius: float) -> float:
    return 2 ** (round(RUNGS * math.log2(radius)) / RUNGS)
