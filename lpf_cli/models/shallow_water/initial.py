"""The paper's artificial state, from which the burn-in starts."""

import numpy as np


def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    arch = x * (1 - x)
    return (
        1.5
        + 0.1 * np.arctan(y - 0.5)
        - 0.05 * np.arctan(0.5 * y)
        + 0.03 * np.arctan(0.9 * arch)
        + 0.2 * np.sin(2 * np.pi * x)
        + 0.03 * np.sin(4 * np.pi * x) * np.sin(y) ** 4
        - 0.05 * np.exp(-0.5 * arch)
        + 0.05 * np.exp(-0.5 * y)
        + 0.1 * np.sin(2 * np.pi * y) * np.cos(2 * np.pi * x)
        + 0.3 * np.cos(6 * np.pi * x) ** 2
    )


def artificial_state(size: int) -> np.ndarray:
    """(u, v, η), with each geostrophic velocity component scaled to a largest magnitude of one."""
    edges = np.arange(size + 1) / size
    centres = edges[:-1] + 0.5 / size
    at_corners = height(edges[None, :], edges[:, None])
    u = -np.diff(at_corners, axis=0)[:, :-1]
    v = np.diff(at_corners, axis=1)[:-1]
    v[0] = 0
    eta = height(centres[None, :], centres[:, None])
    return np.stack([u / np.abs(u).max(), v / np.abs(v).max(), eta])
