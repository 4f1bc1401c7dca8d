"""What a filter is given and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lpf_cli.compute.team import Team
from lpf_cli.compute.workers import Workers
from lpf_cli.filters.weights import Weights
from lpf_cli.models.base import Model
from lpf_cli.models.forecast import Forecaster
from lpf_cli.observations.likelihood import Observations


@dataclass(frozen=True)
class Context:
    """What stays the same through a run."""

    model: Model
    forecaster: Forecaster
    workers: Workers
    team: Team
    particles: int
    seed: int


@dataclass
class Window:
    """One cycle's forecast. Arrays of states and `values` hold this rank's members only."""

    cycle: int
    start: np.ndarray
    """The states before the forecast. A filter may overwrite them after its last model run."""
    noise: np.ndarray
    forecast: np.ndarray
    slab: np.ndarray
    """The forecast as `Team.to_slab` gives it."""
    weights: Weights
    observations: Observations
    values: np.ndarray
    """The forecast at the observed sites: (members, sites)."""
    updated: Weights
    """`weights` times the likelihood."""


@dataclass
class Analysis:
    states: np.ndarray
    """The window's `forecast`, unchanged, or its `start`, overwritten."""
    weights: Weights
    diagnostics: dict[str, Any] = field(default_factory=dict)
    """Values for this cycle's row under `diagnostics/`; any left out take the filter's defaults."""


class Filter(ABC):
    weighted = False
    """Whether a lost member can be given zero weight, rather than be replaced."""
    regions = 1

    def __init__(self, context: Context) -> None:
        self.context = context

    def idle_diagnostics(self) -> dict[str, Any]:
        """The diagnostics of a cycle in which the filter does nothing."""
        return {
            "tempering_steps": np.zeros(self.regions, np.int32),
            "tempering_bounded": np.zeros(self.regions, np.int8),
        }

    @abstractmethod
    def analyse(self, window: Window) -> Analysis: ...


class Free(Filter):
    """No assimilation: the baseline that any filter must beat."""

    def analyse(self, window: Window) -> Analysis:
        return Analysis(window.forecast, window.weights)
