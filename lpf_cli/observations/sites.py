"""Points in the domain, and the values of fields there."""

from typing import Any

import numpy as np

from lpf_cli.geometry.grid import Axis
from lpf_cli.kernels.jit import kernel
from lpf_cli.kernels.simd import pointer
from lpf_cli.models.base import Model, basis_at, field_offset


@kernel
def _interpolate(states: Any, index: Any, weight: Any, out: Any) -> None:
    for member in range(len(states)):
        state, values = pointer(states[member]), out[member]
        if index.shape[1] == 1:  # Apart, since sites on grid points are the usual case.
            for site in range(len(index)):
                values[site] = weight[site, 0] * state[index[site, 0]]
            continue
        for site in range(len(index)):
            total = 0.0
            for corner in range(index.shape[1]):
                total += weight[site, corner] * state[index[site, corner]]
            values[site] = total


def _position(axis: Axis, coordinate: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """Coordinates as fractional indices, with those within rounding of a grid point put on it."""
    position = coordinate / axis.spacing - offset
    nearest = np.rint(position)
    position = np.where(np.abs(position - nearest) < 1e-6, nearest, position)
    return position % axis.size if axis.periodic else position


def _neighbours(axis: Axis, position: np.ndarray, vanishes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Indices and weights of linear interpolation on one axis, each (sites, 1 or 2)."""
    below = np.floor(position)
    above_weight = position - below
    index = below.astype(np.int64)[:, None] + np.arange(2 if above_weight.any() else 1)
    weight = np.stack([1 - above_weight, above_weight], axis=1)[:, : index.shape[1]]
    if axis.periodic:
        return index % axis.size, weight
    # Past the outermost point a field stays level, unless it vanishes on the wall.
    weight = np.where((index >= axis.size) & vanishes[:, None], 0.0, weight)
    return index.clip(0, axis.size - 1), weight


class Sites:
    """Where a cycle's observations are: coordinates `x`, `y` and a `field` index for each.

    `column` and `row` are fractional indices into the site's own field, and `cell` is the flat
    index of the cell that holds it.
    """

    def __init__(self, model: Model, x: np.ndarray, y: np.ndarray, field: np.ndarray) -> None:
        self.model, self.x, self.y, self.field = model, x, y, field
        grid = model.grid
        offsets = np.array([field_offset(model, k) for k in range(len(model.fields))])[field]
        vanishes = np.isin(model.fields, list(model.zero_on_walls))[field]
        self.column = _position(grid.x, x, offsets[:, 0])
        self.row = _position(grid.y, y, offsets[:, 1]) if grid.y.size > 1 else np.zeros(len(x))
        self.cell = grid.y.cell(y) * grid.x.size + grid.x.cell(x)
        i, across = _neighbours(grid.x, self.column, vanishes & (offsets[:, 0] == 0))
        j, along = _neighbours(grid.y, self.row, vanishes & (offsets[:, 1] == 0))
        corners = (len(x), i.shape[1] * j.shape[1])
        self._points = (j[:, :, None] * grid.x.size + i[:, None, :]).reshape(corners)
        self._weight = (along[:, :, None] * across[:, None, :]).reshape(corners)
        self._index = self._points + field[:, None].astype(np.int64) * grid.points

    def __len__(self) -> int:
        return len(self.x)

    def values(self, states: np.ndarray) -> np.ndarray:
        """Each state's value at each site: (members, sites), in the states' precision."""
        out = np.empty((len(states), len(self)), states.dtype)
        if out.size:
            flat = np.ascontiguousarray(states).reshape(len(states), -1)
            _interpolate(flat, self._index, self._weight, out)
        return out

    def roughening_basis(self) -> np.ndarray:
        """The model's roughening basis as these sites see it: (modes, sites)."""
        modes = len(basis_at(self.model, 0, np.zeros(1, int)))
        out = np.zeros((modes, len(self)), self.model.dtype)
        for field in np.unique(self.field):
            mine = np.flatnonzero(self.field == field)
            for points, weight in zip(self._points[mine].T, self._weight[mine].T, strict=True):
                out[:, mine] += weight * basis_at(self.model, field, points)
        return out
