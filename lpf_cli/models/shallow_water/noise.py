"""The transport noise ξ_n and the roughening basis ζ_n: each a wave in y times a wave in x."""

import numpy as np

ROUGHENING_MODES = 50


def noise_factors(
    size: int, modes: int, amplitude: float, decay: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The factors of ξ_n on the u and v points: of y (2, size, modes), of x (2, modes, size)."""
    alpha, beta, gamma, delta = np.random.default_rng(seed).random((4, modes, 1))
    n = np.arange(1.0, modes + 1)[:, None]
    faces = 2 * np.pi * n * np.arange(size) / size
    centres = faces + np.pi * n / size
    of_y = np.stack([np.cos(centres).T, np.sin(faces).T])
    of_x = np.stack(
        [
            alpha * np.sin(faces) + beta * np.cos(faces),
            gamma * np.sin(centres) + delta * np.cos(centres),
        ]
    )
    return of_y, of_x * amplitude / n**decay


def roughening_modes(vanishes_at_walls: bool, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """One component of ζ_n / n², as (modes, points)."""
    n = np.arange(1.0, ROUGHENING_MODES + 1)[:, None]
    # Points share few coordinates, and the sines are the cost.
    (xs, column), (ys, row) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    of_x = np.sin(2 * np.pi * n * xs) + np.cos(2 * np.pi * n * xs)
    of_y = 2 * (np.sin if vanishes_at_walls else np.cos)(2 * np.pi * n * ys) / n**2
    modes = of_x.take(column, axis=1)
    modes *= of_y.take(row, axis=1)
    return modes
