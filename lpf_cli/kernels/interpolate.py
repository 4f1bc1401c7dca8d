"""The values of states at sites."""

from typing import Any

import numpy as np

from lpf_cli.kernels.jit import kernel
from lpf_cli.kernels.simd import pointer


@kernel
def _weighted_sums(states: Any, index: Any, weight: Any, out: Any) -> None:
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


def weighted_sums(states: np.ndarray, index: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """out[m, s] = Σ_k weight[s, k] · states[m].flat[index[s, k]], in the states' precision."""
    out = np.empty((len(states), len(index)), states.dtype)
    if out.size:
        _weighted_sums(np.ascontiguousarray(states).reshape(len(states), -1), index, weight, out)
    return out
