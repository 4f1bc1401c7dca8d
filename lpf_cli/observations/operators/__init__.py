"""Observation operators: the h of y = h(value at a site) + σ ε."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lpf_cli.plugins.registry import Registry


@dataclass
class Operator(ABC):
    """An elementwise h. A subclass's dataclass fields are its keys under `obs`."""

    @abstractmethod
    def __call__(self, values: np.ndarray) -> np.ndarray:
        """h of float64 values of any shape, which it leaves as they are."""

    def of_truth(self, values: np.ndarray) -> np.ndarray:
        """h of the truth's values (sites,), from which a twin's observations are drawn."""
        return self(values)


OPERATORS: Registry[type[Operator]] = Registry(__name__)
