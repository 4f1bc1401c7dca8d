"""What is measured of an ensemble in each cycle, as rows for run.h5."""

from typing import Any

import numpy as np

from lpf_cli.filters.base import Context
from lpf_cli.filters.weights import Weights
from lpf_cli.observations.likelihood import Observations, predict
from lpf_cli.scores.ensemble import SCORES, scores, totals
from lpf_cli.scores.pointwise import CRPS, ERROR, VARIANCE, survey
from lpf_cli.scores.spectra import zonal_power

Row = dict[str, Any]


class Scorer:
    def __init__(self, context: Context) -> None:
        self.context, self.model, self.team = context, context.model, context.team
        self.points = self.team.share(self.model.grid.points)
        self.members = self.team.share(context.particles)
        self.map_shape = (len(self.model.fields), self.model.grid.y.size, self.model.grid.x.size)

    def _my_points(self, truth: np.ndarray | None) -> np.ndarray:
        if truth is None:
            truth = np.zeros(self.map_shape, self.model.dtype)
        return np.ascontiguousarray(truth.reshape(len(truth), -1)[:, self.points])

    def score(
        self, slab: np.ndarray, weights: Weights, truth: np.ndarray | None, cells: np.ndarray
    ) -> tuple[Row, np.ndarray]:
        """The scores that the truth, or its absence, allows, and the maps behind them."""
        true = self._my_points(truth)
        maps, squares = survey(slab, true, weights.normalised, self.context.workers)
        if self.team.size > 1:
            cells = cells[(cells >= self.points.start) & (cells < self.points.stop)]
            cells = cells - self.points.start
        sums = self.team.total(totals(maps, squares, true, cells))
        table, histogram = scores(sums, weights.normalised, self.model.grid.points)
        row = dict(zip(SCORES, table, strict=True))
        if truth is None:
            return {"spread": row["spread"]}, maps
        return row | {"rank_histogram": histogram.astype(np.int32)}, maps

    def against_observations(
        self, values: np.ndarray, weights: Weights, observations: Observations
    ) -> Row:
        """Scores by field, from this rank's members at the sites."""
        field, fields = observations.sites.field, len(self.model.fields)
        sums = np.zeros((3, fields))
        if len(field):
            mine = self.team.share(len(field))
            slab = self.team.to_slab(predict(values, observations.law)[:, None], len(weights.log))
            observed = observations.observed[None, mine]
            maps = survey(slab, observed, weights.normalised, self.context.workers).maps[:, 0]
            for k, terms in enumerate((-maps[ERROR], maps[ERROR] ** 2, maps[CRPS])):
                sums[k] = np.bincount(field[mine], terms, fields)
        with np.errstate(invalid="ignore"):
            mean, square, crps = self.team.total(sums) / np.bincount(field, minlength=fields)
        return {"innovation_mean": mean, "innovation_rms": np.sqrt(square), "crps_obs": crps}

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

    def snapshot(
        self,
        states: np.ndarray,
        weights: Weights,
        truth: np.ndarray | None,
        maps: np.ndarray,
        cells: np.ndarray,
    ) -> Row:
        grid, count = self.model.grid, len(weights.log)
        unbiased = count / (count - 1)
        error, variance = self.team.join(maps[[ERROR, VARIANCE]], 2).reshape(2, *self.map_shape)
        mean = error if truth is None else error + truth.reshape(self.map_shape)
        observed = np.zeros(grid.points, np.int8)
        observed[cells] = 1
        shares = weights.normalised[self.members]

        def power(batch: slice) -> np.ndarray:
            anomalies = states[batch].reshape(-1, *self.map_shape) - mean
            each = zonal_power(anomalies.reshape(-1, grid.points), grid)
            return np.einsum(
                "m,mfk->fk", shares[batch], each.reshape(len(anomalies), len(mean), -1)
            )

        powers = self.context.forecaster.in_batches(power, len(states))
        row = {
            "snapshots/mean": mean,
            "snapshots/spread": np.sqrt(unbiased * variance),
            "snapshots/observed": observed.reshape(self.map_shape[1:]),
            "spectra/spread": unbiased * self.team.total(np.sum(powers, axis=0)),
        }
        if truth is not None:
            row["snapshots/truth"] = truth.reshape(self.map_shape)
            row["spectra/error"] = zonal_power(error, grid).astype(float)
        return row
