"""Estimating a model's parameters, of which each member has its own values."""

from collections.abc import Mapping

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.errors import InputError
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.geometry.blocks import Blocks

Memory = dict[str, object]


class Estimator:
    """Filters see parameters in coordinates without bounds, as arrays (members, names)."""

    def __init__(self, context: Context, priors: Mapping[str, object]) -> None:
        if priors:
            raise InputError("Parameters cannot be estimated. Drop the keys under estimate.")
        self.context, self.names = context, tuple(priors)

    def initial(self) -> np.ndarray:
        return np.empty((self.context.particles, 0))

    def values(self, parameters: np.ndarray) -> dict[str, np.ndarray]:
        """What the model is given."""
        return dict(zip(self.names, parameters.T, strict=True))

    def combine(self, window: Window, blocks: Blocks, proposed: np.ndarray) -> np.ndarray:
        """One value for each member, from what each block proposed (blocks, members, names).

        A filter that iterates calls this several times in a cycle.
        """
        return proposed.mean(axis=0)

    def end_cycle(
        self, window: Window, analysis: Analysis, memory: Memory
    ) -> tuple[np.ndarray, Memory]:
        """The parameters for the next cycle, and what to remember until then."""
        return analysis.parameters, memory

    def row(self, parameters: np.ndarray, weights: Weights) -> dict[str, np.ndarray]:
        """This cycle's entries for run.h5."""
        return {}
