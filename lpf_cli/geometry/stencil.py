"""Interpolation from a grid's points to any places."""

from typing import NamedTuple

import numpy as np


class Stencil(NamedTuple):
    """A field's value at place p is Σ_k weight[p, k] · field[point[p, k]].

    `column` and `row` are the places' positions among that field's points, and `cell` is the flat
    index of the cell that holds each.
    """

    point: np.ndarray
    weight: np.ndarray
    cell: np.ndarray
    column: np.ndarray
    row: np.ndarray

    def take(self, index: np.ndarray | slice) -> "Stencil":
        return Stencil(*(np.ascontiguousarray(part[index]) for part in self))
