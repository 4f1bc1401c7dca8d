"""What every test of a run's health shares."""

from typing import NamedTuple

import numpy as np

FEWEST_CYCLES = 5
"""A few wild values are no trend."""
INDEPENDENT = 10
"""The most observations of a cycle that count as independent, since neighbours share an error."""


class Alarm(NamedTuple):
    word: str
    """For a table or a sweep's line of progress."""
    text: str


def rounded(value: float) -> str:
    """To two digits, and 120 rather than 1.2e+02."""
    return f"{float(f'{value:.2g}'):g}"


def above_zero(values: np.ndarray) -> bool:
    """Whether their mean is, by three standard errors."""
    values = values[np.isfinite(values)]
    enough = len(values) >= 2 * FEWEST_CYCLES
    return bool(enough and values.mean() > 3 * values.std(ddof=1) / np.sqrt(len(values)))
