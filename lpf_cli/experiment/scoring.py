"""What is measured of an ensemble in each cycle, as rows for run.h5."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.engine.context import Context
from lpf_cli.filters.weights import Weights
from lpf_cli.numerics.arrays import pieces
from lpf_cli.observations.likelihood import Observations
from lpf_cli.results.variables import FEWEST_CELLS, history_stride
from lpf_cli.scores.case import SCORES, Case
from lpf_cli.scores.pointwise import ERROR, VARIANCE, variance_correction
from lpf_cli.scores.spectra import zonal_power

Row = dict[str, ArrayLike]
SPECTRA_AT_ONCE = 1_000_000
"""Cells along x, times members."""


class Scorer:
    """Masked cells count in nothing, and are NaN in what is stored. With `members`, snapshots
    hold the whole ensemble."""

    def __init__(self, context: Context, members: bool = False) -> None:
        self.context, self.model, self.team = context, context.model, context.team
        self.grid, self._stores_members = self.model.grid, members
        self.map_shape = (len(self.model.fields), self.grid.y.size, self.grid.x.size)
        self._points = self.team.share(self.grid.points)
        self._active = np.flatnonzero(self.grid.active[self._points])
        # Each grid point's place among this rank's active ones, or -1.
        self._place = np.full(self.grid.points, -1)
        self._place[self._points.start + self._active] = np.arange(len(self._active))
        self._formulas = {
            known: {name: s.formula for name, s in SCORES.items() if known or not s.needs_truth}
            for known in (True, False)
        }

    def score(
        self, slab: np.ndarray, weights: Weights, truth: np.ndarray | None, cells: np.ndarray
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The scores that the truth, or its absence, allows, and the maps behind them."""
        if truth is None:
            true = np.zeros(slab.shape[1:], slab.dtype)
        else:
            true = np.ascontiguousarray(truth.reshape(len(truth), -1)[:, self._points], slab.dtype)
        if self.grid.masked:
            slab, true = slab.take(self._active, axis=2), true.take(self._active, axis=1)
        if self.grid.masked or self.team.size > 1:
            cells = self._place[cells]
            cells = cells[cells >= 0]
        formulas = self._formulas[truth is not None]
        with np.errstate(all="ignore"):
            case = Case(slab, weights.normalised, true, cells, self.context.workers, self.team)
            row = {name: formula(case) for name, formula in formulas.items()}
        if truth is None:
            row["size"] = case.error  # From zero.
        if not self.grid.masked:
            return row, case.maps
        shape = (*case.maps.shape[:2], self._points.stop - self._points.start)
        maps = np.full(shape, np.nan, slab.dtype)
        maps[..., self._active] = case.maps
        return row, maps

    def invariants(self, states: np.ndarray, weights: Weights, truth: np.ndarray | None) -> Row:
        if not self.model.invariant_names:
            return {}
        parts = self.context.forecaster.in_few_batches(
            lambda batch: self.model.invariants(states[batch]), len(states)
        )
        row = {"invariants/ensemble": weights.normalised @ self.team.join(np.concatenate(parts))}
        if truth is not None:
            row["invariants/truth"] = self.model.invariants(truth[None])[0]
        return row

    def true_mean(self, truth: np.ndarray | None) -> Row:
        if truth is None:
            return {}
        fields = truth.reshape(len(truth), -1)
        active = fields[:, self.grid.active] if self.grid.masked else fields
        return {"truth/mean": active.sum(axis=1, dtype=float) / active.shape[1]}

    def history(
        self, weights: Weights, truth: np.ndarray | None, maps: np.ndarray, seen: Observations
    ) -> Row:
        """The state of a model with one row of cells, which is small enough for every cycle."""
        if self.grid.y.size > 1:
            return {}
        stride = history_stride(self.grid.points)
        mine = maps[:, :, -self._points.start % stride :: stride]
        if truth is not None:
            truth = self._blanked(truth.reshape(len(truth), -1))[:, ::stride]
        state = _state(self.team.join(mine, 2), weights, truth)
        if self.grid.points < FEWEST_CELLS and seen.network.identity and seen.network.pointwise:
            state["observed"] = np.full(state["mean"].shape, np.nan)
            state["observed"][seen.sites.field, seen.sites.cell] = seen.observed
        with np.errstate(over="ignore"):  # A run that blows up says so itself.
            return {f"history/{name}": values.astype(np.float32) for name, values in state.items()}

    def snapshot(
        self,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray | None,
        maps: np.ndarray,
        cells: np.ndarray,
    ) -> Row:
        maps = self.team.join(maps[: VARIANCE + 1], 2)
        if truth is not None:
            truth = self._blanked(truth.reshape(len(truth), -1))
        state = _state(maps, weights, truth)
        observed = np.zeros(self.grid.points, np.int8)
        observed[cells] = 1
        row: Row = {f"snapshots/{name}": v.reshape(self.map_shape) for name, v in state.items()}
        row["snapshots/observed"] = observed.reshape(self.map_shape[1:])
        row["spectra/spread"] = self._anomaly_power(states, weights, state["mean"])
        if truth is not None:
            row["spectra/error"] = zonal_power(maps[ERROR], self.grid).astype(float)
        return row | self._ensemble(states, weights) if self._stores_members else row

    def _blanked(self, fields: np.ndarray) -> np.ndarray:
        return np.where(self.grid.active, fields, np.nan) if self.grid.masked else fields

    def _anomaly_power(self, states: np.ndarray, weights: Weights, mean: np.ndarray) -> np.ndarray:
        shares = weights.normalised[self.team.share(self.context.particles)]

        def power(group: slice, batch: slice) -> np.ndarray:
            anomalies = states[group][batch].reshape(-1, *mean.shape) - mean
            each = zonal_power(anomalies.reshape(-1, self.grid.points), self.grid)
            each = each.reshape(*anomalies.shape[:2], -1)
            return np.einsum("m,mfk->fk", shares[group][batch], each)

        total = np.zeros(1)
        # In groups, since on a long line the members' spectra are half an ensemble.
        for group in pieces(len(states), max(4, SPECTRA_AT_ONCE // self.grid.x.size)):
            parts = self.context.forecaster.in_batches(partial(power, group), len(states[group]))
            total = sum(parts, total)
        return variance_correction(weights.normalised) * self.team.total(total)

    def _ensemble(self, states: np.ndarray, weights: Weights) -> Row:
        """A copy of every member, on the rank that writes."""
        team, count = self.team, self.context.particles
        members = np.empty((0 if team.rank else count, *states.shape[1:]), states.dtype)
        for k in range(-(-count // team.size)):  # A member at a time keeps messages small.
            parts = team.exchange([states[k : k + 1], *[states[:0]] * (team.size - 1)])
            for rank, part in enumerate(parts):
                members[team.share(count, rank)][k : k + 1] = part
        if team.rank:
            return {}
        members = members.reshape(count, len(self.model.fields), -1)
        members[..., ~self.grid.active] = np.nan
        return {
            "snapshots/members": members.reshape(-1, *self.map_shape),
            "snapshots/weights": weights.normalised,
        }


def _state(maps: np.ndarray, weights: Weights, truth: np.ndarray | None) -> dict[str, np.ndarray]:
    """The mean, the spread and any truth. Without a truth the maps hold errors from zero."""
    spread = np.sqrt(variance_correction(weights.normalised) * maps[VARIANCE])
    if truth is None:
        return {"mean": maps[ERROR], "spread": spread}
    return {"mean": maps[ERROR] + truth, "spread": spread, "truth": truth}
