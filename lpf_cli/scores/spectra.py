"""Variance by zonal wavenumber."""

import numpy as np

from lpf_cli.geometry.grid import Grid


def zonal_power(fields: np.ndarray, grid: Grid) -> np.ndarray:
    """Power (fields, x.size // 2 + 1) by waves per domain, which sums to each mean square.

    Between walls the waves are cosines, with each half-wave counted with the whole one below.
    Masked cells count as zero, and the mean square is that of the active ones.
    """
    if not grid.masked:
        return _power(fields, grid)
    filled = np.where(grid.active, fields.reshape(len(fields), -1), 0)
    return _power(filled, grid) / grid.active.mean()


def _power(fields: np.ndarray, grid: Grid) -> np.ndarray:
    size = grid.x.size
    rows = fields.reshape(len(fields), -1, size)
    if grid.x.periodic:
        parts = np.fft.rfft(rows).view(rows.dtype)
        power = np.einsum("fjk,fjk->fk", parts, parts).reshape(len(fields), -1, 2).sum(axis=2)
        power[:, 1 : (size + 1) // 2] *= 2
        return power / (size**2 * rows.shape[1])
    from scipy.fft import dct  # Slow to load.

    power = np.zeros((len(fields), 2 * (size // 2 + 1)))
    power[:, :size] = np.mean(dct(rows, norm="ortho") ** 2, axis=1) / size
    return power[:, ::2] + power[:, 1::2]
