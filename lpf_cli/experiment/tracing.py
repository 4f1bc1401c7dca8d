"""Values between analyses. The window is replayed for them, so tracing changes no result."""

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.config.schema import Trace
from lpf_cli.engine.reruns import Reruns
from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.truth import Truth
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.messages.errors import InputError
from lpf_cli.observations.likelihood import Observations


class Tracer:
    def __init__(self, engine: Reruns, truth: Truth, settings: Trace) -> None:
        self.engine, self.context, self.truth = engine, engine.context, truth
        self.every = settings.every or 1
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

    def within(self, window: Window, true: np.ndarray | None) -> list[Row]:
        """Rows for the traced steps before the window's last, from the truth at its start."""
        assert true is not None
        parameters = window.parameters[self.engine.mine]
        course = self.engine.course(window.cycle, window.start, window.noise, parameters)
        rows, states, done, first = [], window.start, 0, course.first_step
        for step in range(self.every - first % self.every, self.context.every, self.every):
            states = self.context.forecaster.advance(course.leg(states, done, step)).states
            true = self.truth.partway(window.cycle, true, range(done, step)).state
            now, done = (states, window.weights, self.truth.scored(true)), step
            rows.append({"step": first + step, "trace/rb": self._bias(*now), **self._point(*now)})
        return rows

    def at_analysis(
        self, window: Window, analysis: Analysis, truth: np.ndarray, bias: ArrayLike
    ) -> list[Row]:
        step = window.cycle * self.context.every
        if step % self.every:
            return []
        point = self._point(analysis.states, analysis.weights, truth, window.observations)
        return [{"step": step, "trace/rb": bias, **point}]

    def _bias(self, states: np.ndarray, weights: Weights, truth: np.ndarray) -> np.ndarray:
        """RB alone, for a small part of the cost of all the scores."""
        team, fields, active = self.context.team, len(truth), self.context.model.grid.active
        shares = weights.normalised[team.share(self.context.particles)].astype(states.dtype)
        mean = team.total(np.tensordot(shares, states, 1))
        error, size = (
            np.linalg.norm(a.reshape(fields, -1)[:, active].astype(float), axis=1)
            for a in (mean - truth, truth)
        )
        with np.errstate(all="ignore"):
            return error / size

    def _point(
        self,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray,
        seen: Observations | None = None,
    ) -> Row:
        if self.cell is None:
            return {}
        team = self.context.team
        members = team.join(states.reshape(*states.shape[:2], -1)[:, :, self.cell].copy())
        observed = np.full(len(truth), np.nan)
        if seen is not None:
            here = (seen.sites.cell == self.cell) & (seen.network.steps == self.context.every)
            observed[seen.sites.field[here]] = seen.observed[here]
        return {
            "trace/truth": truth.reshape(len(truth), -1)[:, self.cell].copy(),
            "trace/members": members,
            "trace/mean": weights.normalised @ members,
            "trace/observation": observed,
        }
