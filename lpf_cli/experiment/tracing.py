"""Values between analyses. The window is replayed for them, so tracing changes no result."""

import numpy as np

from lpf_cli.config.schema import Trace
from lpf_cli.errors import InputError
from lpf_cli.experiment.scoring import Row, Scorer
from lpf_cli.filters.base import Window
from lpf_cli.filters.weights import Weights
from lpf_cli.observations.likelihood import Observations


class Tracer:
    def __init__(self, scorer: Scorer, settings: Trace, steps_per_cycle: int) -> None:
        self.scorer, self.context = scorer, scorer.context
        self.every, self.steps_per_cycle = settings.every or 1, steps_per_cycle
        self.cell: int | None = None
        if settings.point is not None:
            grid = self.context.model.grid
            index, shape = settings.point[::-1], grid.shape
            if len(index) != len(shape) or any(np.greater(index, shape)):
                raise InputError(
                    f"trace.point={list(settings.point)} is not on the grid. Give a point up to "
                    f"{list(shape[::-1])}."
                )
            self.cell = int(np.ravel_multi_index([k - 1 for k in index], shape))

    def within(self, window: Window, truth: np.ndarray, truth_noise: np.ndarray) -> list[Row]:
        """Rows for the traced steps before the window's last, from the truth at its start."""
        first = (window.cycle - 1) * self.steps_per_cycle
        states = np.concatenate([window.start, truth[None]])
        noise = np.concatenate([window.noise, truth_noise])
        rows, done = [], 0
        for step in range(self.every - first % self.every, self.steps_per_cycle, self.every):
            self.context.forecaster.advance(states.copy(), noise[:, done:step], states)
            rows.append(self._row(first + step, states[:-1], window.weights, states[-1], None))
            done = step
        return rows

    def at_analysis(
        self,
        cycle: int,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray,
        seen: Observations,
    ) -> list[Row]:
        step = cycle * self.steps_per_cycle
        return [] if step % self.every else [self._row(step, states, weights, truth, seen)]

    def _row(
        self,
        step: int,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray,
        seen: Observations | None,
    ) -> Row:
        team = self.context.team
        slab = team.to_slab(states, self.context.particles)
        scores, _ = self.scorer.score(slab, weights, truth, np.empty(0, np.int64))
        row = {"step": step, "trace/rb": scores["rb"]}
        if self.cell is None:
            return row
        members = team.join(states.reshape(*states.shape[:2], -1)[:, :, self.cell].copy())
        observed = np.full(len(truth), np.nan)
        if seen is not None:
            here = seen.sites.cell == self.cell
            observed[seen.sites.field[here]] = seen.observed[here]
        return row | {
            "trace/truth": truth.reshape(len(truth), -1)[:, self.cell].copy(),
            "trace/members": members,
            "trace/mean": weights.normalised @ members,
            "trace/observation": observed,
        }
