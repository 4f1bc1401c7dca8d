"""Points in the domain, and the values of fields there."""

import copy

import numpy as np

from lpf_cli import kernels
from lpf_cli.models.base import Model, basis_at, field_offset


class Sites:
    """Where a cycle's observations are: coordinates `x`, `y` and a `field` index for each."""

    def __init__(self, model: Model, x: np.ndarray, y: np.ndarray, field: np.ndarray) -> None:
        self.model, self.x, self.y, self.field = model, x, y, field
        offsets = np.array([field_offset(model, k) for k in range(len(model.fields))])[field]
        vanishes = np.isin(model.fields, list(model.zero_on_walls))[field]
        self.stencil = model.grid.stencil(x, y, offsets, vanishes)
        self._index = self.stencil.point + field[:, None].astype(np.int64) * model.grid.points

    def __len__(self) -> int:
        return len(self.x)

    @property
    def cell(self) -> np.ndarray:
        """The flat index of the cell that holds each site."""
        return self.stencil.cell

    @property
    def are_all_variables(self) -> bool:
        size = len(self.model.fields) * self.model.grid.points
        if self._index.shape != (size, 1):
            return False
        return bool((self._index[:, 0] == np.arange(size)).all() & (self.stencil.weight == 1).all())

    def take(self, index: np.ndarray | slice) -> "Sites":
        some = copy.copy(self)
        some.x, some.y, some.field = self.x[index], self.y[index], self.field[index]
        some.stencil = self.stencil.take(index)
        some._index = np.ascontiguousarray(self._index[index])
        return some

    def values(self, states: np.ndarray) -> np.ndarray:
        """Each state's value at each site: (members, sites), in the states' precision."""
        return kernels.interpolate.weighted_sums(states, self._index, self.stencil.weight)

    def roughening_basis(self) -> np.ndarray:
        """The model's roughening basis as these sites see it: (modes, sites)."""
        modes = len(basis_at(self.model, 0, np.array([self.model.grid.active.argmax()])))
        out = np.zeros((modes, len(self)), self.model.dtype)
        for field in np.unique(self.field):
            mine = np.flatnonzero(self.field == field)
            corners = zip(self.stencil.point[mine].T, self.stencil.weight[mine].T, strict=True)
            for points, weight in corners:
                out[:, mine] += weight * basis_at(self.model, field, points)
        return out
