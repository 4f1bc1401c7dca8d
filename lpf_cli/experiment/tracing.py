"""Values between analyses. The window is replayed for them, so tracing changes no result."""

import numpy as np

from lpf_cli.config.schema import Trace
from lpf_cli.errors import InputError
from lpf_cli.experiment.scoring import Row
from lpf_cli.filters.base import Context, Window
from lpf_cli.filters.weights import Weights
from lpf_cli.observations.likelihood import Observations


class Tracer:
    def __init__(self, context: Context, settings: Trace, steps_per_cycle: int) -> None:
        self.context = context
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
        rows, done, spare = [], 0, np.empty_like(states)
        for step in range(self.every - first % self.every, self.steps_per_cycle, self.every):
            self.context.forecaster.advance(states, noise[:, done:step], spare)
            states, spare, done = spare, states, step
            now = (states[:-1], window.weights, states[-1])
            rows.append({"step": first + step, "trace/rb": self._bias(*now), **self._point(*now)})
        return rows

    def at_analysis(
        self,
        cycle: int,
        bias: np.ndarray,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray,
        seen: Observations,
    ) -> list[Row]:
        step = cycle * self.steps_per_cycle
        if step % self.every:
            return []
        return [{"step": step, "trace/rb": bias, **self._point(states, weights, truth, seen)}]

    def _bias(self, states: np.ndarray, weights: Weights, truth: np.ndarray) -> np.ndarray:
        """RB alone, for a small part of the cost of all the scores."""
        team, fields = self.context.team, len(truth)
        shares = weights.normalised[team.share(self.context.particles)].astype(states.dtype)
        mean = team.total(np.tensordot(shares, states, 1))
        error, size = (
            np.linalg.norm(a.reshape(fields, -1).astype(float), axis=1)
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
            here = seen.sites.cell == self.cell
            observed[seen.sites.field[here]] = seen.observed[here]
        return {
            "trace/truth": truth.reshape(len(truth), -1)[:, self.cell].copy(),
            "trace/members": members,
            "trace/mean": weights.normalised @ members,
            "trace/observation": observed,
        }
