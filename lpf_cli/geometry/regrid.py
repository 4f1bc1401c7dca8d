"""Moving states from one grid to another.

Each axis has a matrix W, whose row for a target point averages the source's cells where they are
finer, and interpolates between them elsewhere. With a = 1 on the source's active cells,

    target = (Wy ⊗ Wx) (a · source) / (Wy ⊗ Wx) a.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from lpf_cli.geometry.axis import Axis
from lpf_cli.geometry.grid import Grid
from lpf_cli.messages.errors import InputError, remark

Offset = tuple[float, float]
COAST_CELLS = 3
"""How far two masks may disagree, in cells of the coarser grid."""


def source_grid(
    target: Grid, x: ArrayLike, y: ArrayLike | None = None, mask: ArrayLike | None = None
) -> Grid:
    """The grid of a file with these coordinates, whose states are meant for `target`.

    It is on the sphere if the target is, and periodic where it spans one of the target's periods.
    """
    grid = Grid.from_coordinates(x, y, sphere=target.sphere, mask=mask)
    if target.sphere:
        return grid
    periodic = [
        theirs.periodic and abs(ours.length - theirs.length) < ours.spacing / 2
        for ours, theirs in ((grid.y, target.y), (grid.x, target.x))
    ]
    return Grid.from_coordinates(x, y, mask=mask, periodic=periodic[-len(grid.shape) :])


class Regridder:
    """Maps arrays (..., fields, *source.shape) to (..., fields, *target.shape).

    `offsets` are the fields' on the target, and on the source too unless `source_offsets` differ.
    The source's masked cells are never read, and the target's are zero.
    """

    def __init__(
        self,
        source: Grid,
        target: Grid,
        offsets: Sequence[Offset],
        source_offsets: Sequence[Offset] | None = None,
    ) -> None:
        _check_domains(source, target)
        self.source, self.target = source, target
        placings = [
            ((here[0], here[1]), (there[0], there[1]))
            for here, there in zip(source_offsets or offsets, offsets, strict=True)
        ]
        matrices, borrowed = {}, 0
        for placing in set(placings):
            matrices[placing], count = _matrix(source, target, *placing)
            borrowed = max(borrowed, count)
        self._matrices = [matrices[placing] for placing in placings]
        if borrowed:
            remark(
                f"{borrowed} of the model's active cells are masked on the grid that is being "
                "regridded, and take the value of the nearest active cell there."
            )

    def __call__(self, states: np.ndarray) -> np.ndarray:
        leading = states.shape[: -len(self.source.shape)]
        flat = states.reshape(-1, len(self._matrices), self.source.points)
        out = np.empty((*flat.shape[:2], self.target.points), np.result_type(states, np.float32))
        for field, matrix in enumerate(self._matrices):
            out[:, field] = (matrix @ flat[:, field].T).T
        return out.reshape(*leading, *self.target.shape)


def _check_domains(source: Grid, target: Grid) -> None:
    if source.sphere != target.sphere or (source.y.size == 1) != (target.y.size == 1):
        raise InputError(
            "States cannot be regridded between a line and a plane, or a plane and the sphere. "
            "Give both grids in the same kind of coordinates."
        )
    x, y = source.canonical(*target.coordinates(np.flatnonzero(target.active)))
    if not (source.x.holds(x) & source.y.holds(y)).all():
        raise InputError(
            f"The grid to be regridded has {source.extent()}, which does not cover the model's "
            f"{target.extent()}. Give states on the whole domain, in the model's coordinates."
        )


def _interpolating(source: Axis, offset: float, places: np.ndarray) -> sparse.csr_array:
    index, weight = source.neighbours(source.position(places, offset))
    rows = np.broadcast_to(np.arange(len(places))[:, None], index.shape)
    shape = (len(places), source.size)
    return sparse.csr_array((weight.ravel(), (rows.ravel(), index.ravel())), shape=shape)


def _overlaps(
    source: Axis, offset: float, edges: np.ndarray, latitude: bool
) -> tuple[sparse.csr_array, np.ndarray]:
    """The area that each interval between `edges` shares with the cell around each source point,
    and whether the interval is wider than those cells."""
    own = source.at(np.arange(source.size + 1) + offset - 0.5)
    cells = np.arange(source.size)
    if own[0] > own[-1]:
        own, cells = own[::-1], cells[::-1]
    period = 0.0 if source.lap is None else source.lap * source.spacing
    turns = period * np.arange(-2, 3) if period else np.zeros(1)
    low, high = ((ends + turns[:, None]).ravel() for ends in (own[:-1], own[1:]))
    # Cut the axis at the edges of both, so that each piece is in one interval and one cell.
    ascending = np.sort(edges)
    cuts = np.unique(np.r_[edges, low, high].clip(ascending[0], ascending[-1]))
    middle = (cuts[:-1] + cuts[1:]) / 2
    cell = np.searchsorted(low, middle) - 1
    interval = np.searchsorted(ascending, middle).clip(1, len(edges) - 1) - 1
    interval = interval if edges[0] < edges[-1] else len(edges) - 2 - interval
    area = np.diff(np.sin(np.radians(cuts)) if latitude else cuts)
    # Slivers are rounding, and must not stand for a cell whose other pieces are masked.
    real = (cell >= 0) & (middle < high[cell]) & (np.diff(cuts) > 1e-4 * (high - low)[cell])
    interval, cell = interval[real], cell[real]
    shape = (len(edges) - 1, source.size)
    matrix = sparse.csr_array((area[real], (interval, cells[cell % source.size])), shape=shape)
    widest = np.zeros(shape[0])
    np.maximum.at(widest, interval, (high - low)[cell])
    return matrix, (widest > 0) & (np.abs(np.diff(edges)) > 1.001 * widest)


def _along(
    source: Axis, target: Axis, source_offset: float, offset: float, latitude: bool = False
) -> sparse.csr_array:
    """W for one axis, up to a factor on each row."""
    if source.size == 1:
        return sparse.csr_array(np.ones((target.size, 1)))
    index = np.arange(target.size + 1) + offset
    interpolating = _interpolating(source, source_offset, target.at(index[:-1]))
    if offset in (0, 1):  # Averaging only along a face keeps the flux through it.
        return interpolating
    averaging, finer = _overlaps(source, source_offset, target.at(index - 0.5), latitude)
    return averaging.multiply(finer[:, None]) + interpolating.multiply(~finer[:, None])


def _matrix(
    source: Grid, target: Grid, source_offset: Offset, offset: Offset
) -> tuple[sparse.csr_array, int]:
    """The map of one field, and how many points had no active source and took the nearest."""
    x = _along(source.x, target.x, source_offset[0], offset[0])
    y = _along(source.y, target.y, source_offset[1], offset[1], source.sphere)
    entries = sparse.kron(y, x, format="coo")
    used = (entries.data > 0) & target.active[entries.row] & source.active[entries.col]
    row, column, weight = entries.row[used], entries.col[used], entries.data[used]
    total = np.bincount(row, weight, target.points)
    stranded = np.flatnonzero(target.active & (total == 0))
    nearest = _nearest_active(source, target, stranded)
    weight = np.r_[weight / total[row], np.ones(len(stranded))]
    where = np.r_[row, stranded], np.r_[column, nearest]
    return sparse.csr_array((weight, where), shape=entries.shape), len(stranded)


def _nearest_active(source: Grid, target: Grid, points: np.ndarray) -> np.ndarray:
    """For some of the target's points, the nearest active cell of the source."""
    if not len(points):
        return points
    reach = COAST_CELLS * max(1, round(target.x.spacing / source.x.spacing))
    below, left = (reach * axis.periodic for axis in (source.y, source.x))
    cells = np.arange(source.points).reshape(source.y.size, source.x.size)
    cells = np.pad(cells, [(below, below), (left, left)], mode="wrap")
    distance, nearest = ndimage.distance_transform_edt(~source.active[cells], return_indices=True)
    x, y = source.canonical(*target.coordinates(points))
    here = source.y.cell(y) + below, source.x.cell(x) + left
    if (lost := distance[here] > reach).any():
        raise InputError(
            f"The grid to be regridded has no values near {lost.sum()} of the model's active "
            f"cells, such as x = {x[lost][0]:g}, y = {y[lost][0]:g}. Mask them in the model too."
        )
    return cells[nearest[0][here], nearest[1][here]]
