"""Observation operators: the h of y = h(value at a site) + σ ε."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lpf_cli.plugins.registry import Registry

Index = np.ndarray | slice | tuple[slice, None]
"""Picks the site of each value, by broadcasting."""
EVERY_SITE = slice(None)


@dataclass
class Operator(ABC):
    """An elementwise h. A subclass's dataclass fields are its keys under `obs`."""

    @abstractmethod
    def __call__(self, values: np.ndarray) -> np.ndarray:
        """h of float64 values of any shape, which it leaves as they are."""

    def at(self, values: np.ndarray, index: Index) -> np.ndarray:
        """The same, for an h that differs from site to site."""
        return self(values)

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        """h of the truth's values (sites,), from which a twin's observations are drawn."""
        return self(values)


OPERATORS: Registry[type[Operator]] = Registry(__name__)
