"""Choosing `filter.radius=auto` and `filter.inflation=auto`, once a cycle, from the forecast."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpf_cli.engine.blockwise import BlockEngine
from lpf_cli.filters import adaptive_inflation, adaptive_radius
from lpf_cli.filters.adaptive_inflation import Evidence, InflationState
from lpf_cli.filters.method import Method
from lpf_cli.filters.window import Window

SLOWEST = 0.1
"""The share of the way to its target that the radius goes in a cycle, after the first few."""


class Adapted(NamedTuple):
    window: Window
    diagnostics: dict[str, np.ndarray]
    memory: dict[str, np.ndarray]


class Adapter:
    """Every rank makes the same choices, since each has the evidence of all blocks."""

    def __init__(self, chosen: Method, engine: BlockEngine) -> None:
        self._engine, self._model = engine, engine.model
        self._inflates, self._localizes = "inflation" in chosen.adapted, "radius" in chosen.adapted
        self._members = engine.members * chosen.capacity
        # Rescaling point by point would undo a model's own merge.
        self._restrains = getattr(chosen, "merge", "linear").lower() == "linear"

    def adapt(self, window: Window, remembered: Mapping[str, np.ndarray]) -> Adapted:
        engine, memory = self._engine, dict(remembered)
        told: dict[str, np.ndarray] = {}
        if not len(window.observations):
            return Adapted(window, told, memory)
        if self._localizes:
            memory |= self._radius(window, remembered)
            engine.blocks.set_radius(adaptive_radius.rung(float(memory["radius"])))
            told["radius"] = np.full(engine.blocks.count, engine.blocks.taper.radius)
        if self._localizes or self._inflates:
            found = self._evidence(window)
        if self._localizes:
            memory["supported"] = np.array(self._supported(found))
        if self._inflates:
            nothing = np.zeros(engine.blocks.count)
            before = InflationState._make(
                remembered.get(name, nothing) for name in InflationState._fields
            )
            told["inflation"], after = adaptive_inflation.inflation(found, before, engine.members)
            window, memory = replace(window, inflation=told["inflation"]), memory | after._asdict()
        return Adapted(window, told, memory)

    def _evidence(self, window: Window) -> Evidence:
        return Evidence(*self._engine.measure(window, adaptive_inflation.evidence))

    def _supported(self, found: Evidence) -> float:
        grid, radius = self._model.grid, self._engine.blocks.taper.radius
        return adaptive_radius.supported(grid, self._members, radius, found.freedom)

    def _radius(self, window: Window, before: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """A running geometric mean of what the cycles so far have supported."""
        least, largest = adaptive_radius.limits(
            self._model.grid, self._members, self._correlation_length(window)
        )
        if "radius" not in before:
            self._engine.blocks.set_radius(least)
            target = self._supported(self._evidence(window))
            return {"radius": np.array(np.clip(target, least, largest)), "cycles": np.array(1)}
        cycles, target = before["cycles"] + 1, np.clip(before["supported"], least, largest)
        radius = before["radius"] * (target / before["radius"]) ** max(1 / cycles, SLOWEST)
        return {"radius": np.array(radius), "cycles": np.array(cycles)}

    @cached_property
    def _neighbours(self) -> np.ndarray:
        return adaptive_radius.neighbours(self._model.grid)

    def _correlation_length(self, window: Window) -> float:
        """That of the observed fields."""
        states = window.forecast.reshape(*window.forecast.shape[:2], -1)
        fields = np.unique(window.observations.sites.field)
        pairs = self._engine.gather(states[:, fields[:, None, None], self._neighbours])
        return adaptive_radius.correlation_length(*np.moveaxis(pairs.astype(float), 2, 0))

    def restrain(self, window: Window, states: np.ndarray) -> None:
        """Take back, in place, inflation that no innovation could ever answer for.

        No variable ends up wider than both its forecast and the widest observed cell of its field.
        Otherwise one that is neither observed nor damped would widen without end.
        """
        if window.inflation is None or not self._restrains:
            return
        mean, variance = self._moments(states)
        sites, by_field = window.observations.sites, variance.reshape(len(variance), -1)
        widest = np.zeros(len(variance))
        np.maximum.at(widest, sites.field, by_field[sites.field, sites.cell])
        most = np.maximum(self._moments(window.forecast)[1].T, widest).T
        over = variance > most
        if over.any():
            # No further than the inflation went, so that an exact analysis stays as it is.
            factor = np.maximum(np.sqrt(most[over] / variance[over]), 1 / window.inflation.max())
            states[:, over] = mean[over] + factor * (states[:, over] - mean[over])

    def _moments(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self._engine.mean(states)
        squares = sum(((member - mean) ** 2 for member in states), np.zeros_like(mean))
        return mean, self._engine.context.team.total(squares) / self._engine.members
