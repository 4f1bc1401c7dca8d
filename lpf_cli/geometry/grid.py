"""The regular grid that a model's fields live on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpf_cli.errors import InputError


class Axis(NamedTuple):
    size: int
    periodic: bool
    length: float

    @property
    def spacing(self) -> float:
        return self.length / self.size

    def cell(self, coordinate: np.ndarray) -> np.ndarray:
        """The index of the cell that holds each coordinate."""
        index = np.floor(coordinate / self.spacing + 1e-9).astype(np.int64)
        return index % self.size if self.periodic else np.clip(index, 0, self.size - 1)


class Grid:
    """A 1-D or 2-D grid of equal cells that covers [0, length) on each axis.

    `shape` is (nx,) or (ny, nx). `periodic` and `length` are one value for every axis, or one
    for each in the order of `shape`. A line counts as one row: its `y` axis has a single cell.
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        periodic: bool | Sequence[bool] = True,
        length: float | Sequence[float] = 1.0,
    ) -> None:
        self.shape = tuple(int(size) for size in np.atleast_1d(shape))
        try:
            per_axis = np.broadcast_arrays(self.shape, periodic, length)
            axes = [Axis(int(n), bool(p), float(s)) for n, p, s in zip(*per_axis, strict=True)]
        except ValueError:
            axes = []
        if not 1 <= len(axes) == len(self.shape) <= 2 or any(
            axis.size < 1 or not axis.length > 0 for axis in axes
        ):
            raise InputError(
                f"Grid({shape}, {periodic}, {length}) is not a grid. Give one or two positive "
                "sizes, and `periodic` and a positive `length` once or once for each axis."
            )
        self.x = axes[-1]
        self.y = axes[0] if len(axes) == 2 else Axis(1, False, self.x.spacing)
        self.points = math.prod(self.shape)

    def coordinates(
        self, points: np.ndarray, offset: tuple[float, float] = (0.5, 0.5)
    ) -> tuple[np.ndarray, np.ndarray]:
        """(x, y) of flat point indices, for a field that sits at `offset` (x, y) in its cell."""
        j, i = np.divmod(points, self.x.size)
        return (i + offset[0]) * self.x.spacing, (j + offset[1]) * self.y.spacing
