"""How far inflation may go. What no observation constrains never ends wider than it was forecast.

Multiplying all anomalies would also feed what no observation sees, and under a wrong model the
innovations ask for more of that for ever. So there are two ceilings: one for each direction of a
block's ensemble, and then one for each variable. Both are functions of arrays, and the second
takes any piece of a field.
"""

from typing import NamedTuple

import numpy as np

from lpf_cli import kernels


class Allowance(NamedTuple):
    """What `filter.inflation=auto` chose for one cycle."""

    inflation: np.ndarray
    """(blocks,) ρ"""
    ceiling: np.ndarray
    """(blocks,) c"""
    widest: np.ndarray
    """(fields,) See `widest_spreads`."""


def inflated(root: np.ndarray, inflation: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Each block's `root`, the map from forecast to analysis anomalies, inflated by ρ up to c ≤ ρ.

    A direction that the analysis shrank to s of its forecast spread gets

        ρ s / √(1 + (ρ²/c² − 1) s²).

    That is ρ s where the observations are strong, and c where they say nothing.
    """
    inflation, ceiling = inflation[:, None, None], ceiling[:, None, None]
    if (ceiling == inflation).all():
        return inflation * root
    restraint = ((inflation / ceiling) ** 2 - 1) * (root.mT @ root)
    largest = 1 + np.linalg.norm(restraint, axis=(1, 2))
    restraint += np.eye(root.shape[2])
    least = np.ones(len(root))
    return inflation * root @ kernels.roots.symmetric_root(restraint, least, largest, inverse=True)


def capped(forecast: np.ndarray, analysis: np.ndarray, widest: float) -> np.ndarray:
    """Members (members, variables) of which none is wider than both its forecast and `widest`."""
    spread, most = analysis.std(axis=0), np.maximum(forecast.std(axis=0), widest)
    over = spread > most
    mean = analysis[:, over].mean(axis=0)
    analysis[:, over] = mean + most[over] / spread[over] * (analysis[:, over] - mean)
    return analysis


def widest_spreads(
    field: np.ndarray, at_cells: np.ndarray, predicted: np.ndarray, sigma: np.ndarray, fields: int
) -> np.ndarray:
    """(fields,) The spread that any variable of a field may reach: zero if it is not observed.

    That is σ in the field's units, or the spread of its widest observed cell. The members
    `at_cells` (members, sites) convert the units, beside what they have `predicted` there.
    """
    variance, signal = at_cells.var(axis=0, dtype=float), predicted.var(axis=0) / sigma**2
    total, seen = np.bincount(field, variance, fields), np.bincount(field, signal, fields)
    widest = np.divide(total, seen, out=np.zeros(fields), where=seen > 0)
    np.maximum.at(widest, field, variance)
    return np.sqrt(widest)
