"""Moving blocks' variables out of a slab (members, fields, points), and back in.

A stack's states are (blocks, members, variables). From column `first` on, the variables are each
of `fields` in turn, at the block's `points`.
"""

import numpy as np

from lpf_cli.kernels.jit import kernel


@kernel
def gather(
    states: np.ndarray, first: int, slab: np.ndarray, fields: np.ndarray, points: np.ndarray
) -> None:
    blocks, width = points.shape
    for member in range(len(slab)):
        for k in range(len(fields)):
            source = slab[member, fields[k]]
            for block in range(blocks):
                target, places = states[block, member, first + k * width :], points[block]
                for p in range(width):
                    target[p] = source[np.uintp(places[p])]


@kernel
def add(
    slab: np.ndarray, low: int, high: int, states: np.ndarray, first: int, fields: np.ndarray,
    points: np.ndarray, weights: np.ndarray,
) -> None:  # fmt: skip
    """slab += weights · states, for members `low` to `high`, at the points that the slab has."""
    blocks, width = points.shape
    for member in range(low, high):
        for k in range(len(fields)):
            target = slab[member, fields[k]]
            for block in range(blocks):
                source, places = states[block, member, first + k * width :], points[block]
                for p in range(width):
                    place = np.uintp(places[p])  # A negative one becomes huge.
                    if place < np.uintp(len(target)) and weights[block, p] != 0:
                        target[place] += weights[block, p] * source[p]
