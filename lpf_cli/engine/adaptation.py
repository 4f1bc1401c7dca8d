"""Choosing `filter.radius=auto` and `filter.inflation=auto`, once a cycle, from the forecast."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lpf_cli.engine.blockwise import BlockEngine
from lpf_cli.filters import adaptive_radius
from lpf_cli.filters.kalman.damping import bend, damped
from lpf_cli.filters.method import Method
from lpf_cli.filters.spread import innovations
from lpf_cli.filters.spread.ceiling import Allowance, widest_spreads
from lpf_cli.filters.spread.innovations import Evidence, InflationState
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

    def adapt(self, window: Window, remembered: Mapping[str, np.ndarray]) -> Adapted:
        engine, memory = self._engine, dict(remembered)
        told: dict[str, np.ndarray] = {}
        if not len(window.observations):
            return Adapted(window, told, memory)
        linear = window  # The evidence is that of a linear update.
        if self._inflates:
            window = replace(window, bend=bend(window, engine))
            linear = damped(window, engine)
        if self._localizes:
            memory |= self._radius(linear, remembered)
            engine.blocks.set_radius(adaptive_radius.rung(float(memory["radius"])))
            told["radius"] = np.full(engine.blocks.count, engine.blocks.taper.radius)
        if self._localizes or self._inflates:
            found = self._evidence(linear)
        if self._localizes:
            memory["supported"] = np.array(self._supported(found))
        if self._inflates:
            nothing = np.zeros(engine.blocks.count)
            before = InflationState._make(
                remembered.get(name, nothing) for name in InflationState._fields
            )
            inflation, ceiling, after = innovations.inflation(found, before, engine.members)
            allowance = Allowance(inflation, ceiling, self._widest_spreads(linear))
            window, memory = replace(window, allowance=allowance), memory | after._asdict()
            told["inflation"] = inflation
        return Adapted(window, told, memory)

    def _evidence(self, window: Window) -> Evidence:
        return Evidence(*self._engine.measure(window, innovations.evidence))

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

    def _widest_spreads(self, window: Window) -> np.ndarray:
        observations, sites = window.observations, window.observations.sites
        states = window.forecast.reshape(*window.forecast.shape[:2], -1)
        at_cells = self._engine.gather(states[:, sites.field, sites.cell])
        predicted = observations.network.predict(self._engine.gather(window.values))
        return widest_spreads(sites.field, at_cells, predicted, observations.sigma, states.shape[1])
