"""Sorting millions of rows by several columns, and finding those that repeat."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

ROWS_AT_ONCE = 4096


def sorting_order(keys: Sequence[np.ndarray]) -> np.ndarray | None:
    """The stable order by the first key, then the second and so on; None if rows are in it."""
    if _in_order(keys):
        return None
    order = np.argsort(keys[0], kind="stable")
    first = keys[0][order]
    # Pieces that fit the processor's cache sort faster. No run of the first key is cut.
    cuts = np.unique(np.searchsorted(first, first[::ROWS_AT_ONCE]))
    for start, stop in pairwise([*cuts, len(order)]):
        piece = order[start:stop]
        varied = [part for key in reversed(keys) if np.ptp(part := key[piece])]
        if varied:
            piece[:] = piece[np.lexsort(varied)]
    return order


def _in_order(keys: Sequence[np.ndarray]) -> bool:
    tied: np.ndarray | bool = True
    for key in keys:
        if (tied & (key[1:] < key[:-1])).any():
            return False
        tied = tied & (key[1:] == key[:-1])
        if not np.any(tied):
            break
    return True


def repeats(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Indices of the sorted rows that equal the one before in every column, NaN counting as NaN."""
    same = np.ones(len(columns[0]) - 1, bool)
    for column in columns:
        if same.any():
            later, earlier = column[1:], column[:-1]
            same &= (later == earlier) | ((later != later) & (earlier != earlier))
    return np.flatnonzero(same) + 1
