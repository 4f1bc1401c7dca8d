"""Small helpers for arrays."""

import numpy as np


def read_only(array: np.ndarray) -> np.ndarray:
    """The same numbers, through a view that refuses writing."""
    if not array.flags.writeable:
        return array
    view = array.view()
    view.flags.writeable = False
    return view


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, max(size, 1))]
