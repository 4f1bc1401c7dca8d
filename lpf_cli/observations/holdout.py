"""Choosing whole sites to keep out of the analysis.

Each place has a lot in [0, 1) that depends on its coordinates alone. The places with the lowest
lots are held out, so the choice is the same for every filter, seed, cycle and order of rows.
"""

import numpy as np

from lpf_cli.messages.errors import InputError


def lots(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash of each place, in the single precision that files often have."""
    high, low = ((axis.astype(np.float32) + 0).view(np.uint32).astype(np.uint64) for axis in (x, y))
    bits = (high << np.uint64(32) | low) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**53


def cutoff(every_lot: np.ndarray, share: float) -> float:
    """The lot below which lies that share of the sites: at least one of them, and never all."""
    distinct = np.unique(every_lot)
    if len(distinct) < 2:
        raise InputError(
            "obs.holdout holds out whole sites, and there is only one. In a file, flag the rows "
            "to hold out in a column, and name it with obs.columns.holdout=NAME."
        )
    return float(distinct[np.clip(round(share * len(distinct)), 1, len(distinct) - 1)])
