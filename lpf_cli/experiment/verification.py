"""Scoring an ensemble against observations, those that it saw and those that were held out."""

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.experiment.screening import Entries, Screened
from lpf_cli.filters.weights import Weights
from lpf_cli.numerics.arrays import pieces
from lpf_cli.observations.likelihood import Observations
from lpf_cli.observations.network import Network
from lpf_cli.observations.observer import Observer
from lpf_cli.observations.predictive import covered, crps_and_levels, normal_crps, quantiles
from lpf_cli.results.variables import declare
from lpf_cli.scores.pointwise import CRPS, ERROR, survey

MOST_WATCHED = 6
BAND = np.array([0.05, 0.95])
SITES_AT_ONCE = 128
Tally = dict[str, np.ndarray]

VARIABLES = {
    **declare(
        "diagnostics",
        "cycle",
        rejected="observations dropped by obs.reject",
        held_out="observations scored and not assimilated",
        wild="values far from the forecast and apart from the others",
    ),
    **declare(
        "forecast",
        "cycle",
        innovation_ratio="innovation² over forecast variance plus σ², one if calibrated",
        rank_ratio="squared normal score of the observations' ranks, one if calibrated",
    ),
    **declare(
        "forecast/predictive_",
        "cycle field",
        rmse="root mean square innovation, rejected observations included",
        crps="CRPS of a normal law with the mean and variance of forecast plus noise",
        count="observations that are neither held out nor wild",
    ),
    **declare(
        "wild",
        "cycle",
        value="the cycle's wildest value",
        distance="its distance from the forecast, in total standard deviations",
        row="its row in its file",
    ),
    **declare(
        "watched",
        "cycle site",
        field="index of the watched site's field",
        x="x of the window's last observation in the site's cell",
        y="its y",
        time="its model time",
        observed="its value",
        sigma="the standard deviation of its error",
        held="1 if it was held out",
        rejected="1 if it was rejected",
    ),
    **declare(
        "snapshots",
        "snapshot field y x",
        innovation_mean="mean of observed minus forecast in the cell, over all cycles so far",
        innovation_count="observations in that mean: all but the rejected",
    ),
}
for _stage in ("forecast", "analysis"):
    VARIABLES |= declare(
        f"{_stage}/holdout_",
        "cycle field",
        rmse="root mean square error against held-out observations",
        crps="CRPS of ensemble plus noise against held-out observations",
        coverage_90="share of held-out observations in the central 90% interval",
        count="held-out observations",
    )
    VARIABLES |= declare(
        f"watched/{_stage}_",
        "cycle site",
        mean="mean of the members' predictions of the observation",
        low="their 5% quantile",
        high="their 95% quantile",
    )


class Verifier:
    """A run that has a truth is verified only if it holds observations out."""

    def __init__(self, context: Context, has_truth: bool, observer: Observer) -> None:
        self.context, self.team, self.model = context, context.team, context.model
        self.has_truth, self.every = has_truth, observer.obs.every
        self._holds_out = observer.holds_out
        self._active = self._holds_out or not has_truth
        self._watched = self._choose(observer.sample()) if self._active else np.empty(0, int)

    @property
    def wants_analysis(self) -> bool:
        return self._active

    def score(
        self,
        stage: str,
        cycle: int,
        observations: Observations,
        values: np.ndarray,
        weights: Weights,
        screened: Screened,
    ) -> Entries:
        """Entries for the cycle's row, from this rank's members at all of the cycle's sites."""
        if not self._active:
            return {}
        predicted, share = observations.network.predict(values), weights.normalised
        used = np.arange(len(observations)) if screened.used is None else screened.used
        scores: Entries = {}
        if not self.has_truth:
            scores |= self._against_used(observations, predicted, share, used)
        if not self.has_truth and stage == "forecast":
            scores |= self._predictive(observations, screened)
        if self._holds_out:
            scores |= self._against_held(observations, predicted, share, screened.held)
        row = {f"{stage}/{name}": value for name, value in scores.items()}
        if self._holds_out:
            row["diagnostics/held_out"] = len(screened.held)
        return row | self._watch(stage, cycle, observations, predicted, share, screened)

    def tally(self, tally: Tally, observations: Observations, screened: Screened) -> Tally:
        """The sums by cell behind the map of innovations, after one more cycle."""
        if not self._active:
            return tally
        kept, size = _kept(screened), len(self.model.fields) * self.model.grid.points
        cells = self._cells(observations.network)[kept]
        return {
            "sum": tally.get("sum", 0.0) + np.bincount(cells, screened.innovation[kept], size),
            "count": tally.get("count", 0) + np.bincount(cells, minlength=size),
        }

    def snapshot(self, tally: Tally) -> Entries:
        if not tally:
            return {}
        shape = (len(self.model.fields), self.model.grid.y.size, self.model.grid.x.size)
        with np.errstate(invalid="ignore"):
            mean = tally["sum"] / tally["count"]
        return {
            "snapshots/innovation_mean": mean.reshape(shape).astype(self.model.dtype),
            "snapshots/innovation_count": tally["count"].reshape(shape).astype(np.int32),
        }

    def _slab(self, predicted: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """This rank's share of the sites in `index`, and all members there: (members, sites)."""
        mine, chosen = index[self.team.share(len(index))], predicted.take(index, axis=1)
        if not len(index):
            return mine, np.empty((self.context.particles, 0))
        return mine, self.team.to_slab(chosen[:, None], self.context.particles)[:, 0]

    def _means(self, field: np.ndarray, *terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By field and over all ranks: the number of sites, and the mean of each term."""
        sums = [np.bincount(field, term, len(self.model.fields)) for term in (None, *terms)]
        totals = self.team.total(np.array(sums, float))
        with np.errstate(invalid="ignore"):
            return totals[0].astype(int), totals[1:] / totals[0]

    def _against_used(
        self, seen: Observations, predicted: np.ndarray, share: np.ndarray, used: np.ndarray
    ) -> Entries:
        mine, slab = self._slab(predicted, used)
        maps = survey(slab[:, None], seen.observed[None, mine], share, self.context.workers).maps
        error, crps = maps[ERROR, 0], maps[CRPS, 0]
        _, (mean, square, crps) = self._means(seen.sites.field[mine], -error, error**2, crps)
        return {"innovation_mean": mean, "innovation_rms": np.sqrt(square), "crps_obs": crps}

    def _predictive(self, seen: Observations, screened: Screened) -> Entries:
        """Rejected observations count, or a filter could improve its score by rejecting more."""
        counts = ~seen.network.held
        counts[screened.wild] = False
        mine = np.flatnonzero(counts)[self.team.share(int(counts.sum()))]
        innovation = screened.innovation[mine]
        count, (square, crps) = self._means(
            seen.sites.field[mine], innovation**2, normal_crps(innovation, screened.deviation[mine])
        )
        return {
            "predictive_rmse": np.sqrt(square),
            "predictive_crps": crps,
            "predictive_count": count,
        }

    def _against_held(
        self, seen: Observations, predicted: np.ndarray, share: np.ndarray, held: np.ndarray
    ) -> Entries:
        mine, slab = self._slab(predicted, held)
        observed, sigma = seen.observed[mine], seen.scale[mine]
        crps, below, up_to = np.empty((3, len(mine)))
        for part in pieces(len(mine), SITES_AT_ONCE):
            crps[part], below[part], up_to[part] = crps_and_levels(
                slab[:, part], share, observed[part], sigma[part], seen.noise
            )
        inside = covered(below, up_to, BAND)
        count, (square, crps, coverage) = self._means(
            seen.sites.field[mine], (observed - share @ slab) ** 2, crps, inside
        )
        return {
            "holdout_rmse": np.sqrt(square),
            "holdout_crps": crps,
            "holdout_coverage_90": coverage,
            "holdout_count": count,
        }

    def _cells(self, network: Network) -> np.ndarray:
        """Flat indices into (fields, points)."""
        return network.sites.field * self.model.grid.points + network.sites.cell

    def _choose(self, sample: Network) -> np.ndarray:
        """Cells to watch: spread over the more often observed, and half of them held out."""
        cells, chosen = self._cells(sample), np.empty(0, int)
        for mine, most in ((sample.held, MOST_WATCHED // 2), (~sample.held, MOST_WATCHED)):
            distinct, counts = np.unique(cells[mine & ~np.isin(cells, chosen)], return_counts=True)
            if count := min(most - len(chosen), len(distinct)):
                often = distinct[counts >= min(np.sort(counts)[-count], counts.max() / 2)]
                picks = (2 * np.arange(count) + 1) * len(often) // (2 * count)
                chosen = np.append(chosen, often[picks])
        return chosen

    def _watch(
        self,
        stage: str,
        cycle: int,
        seen: Observations,
        predicted: np.ndarray,
        share: np.ndarray,
        screened: Screened,
    ) -> Entries:
        if not len(self._watched):
            return {}
        matches = self._cells(seen.network) == self._watched[:, None]
        last = np.where(matches, np.arange(len(seen)), -1).max(axis=1, initial=-1)
        index = last[last >= 0]
        members = self.team.join(predicted.take(index, axis=1))
        low, high = quantiles(members, share, BAND).T
        found = {f"{stage}_mean": share @ members, f"{stage}_low": low, f"{stage}_high": high}
        if stage == "forecast":
            found |= {
                "x": seen.sites.x[index],
                "y": seen.sites.y[index],
                "time": ((cycle - 1) * self.every + seen.network.steps[index]) * self.model.dt,
                "observed": seen.observed[index],
                "sigma": seen.sigma[index],
                "held": seen.network.held[index],
                "rejected": ~_kept(screened)[index],
            }
        table = np.full((len(found), len(last)), np.nan)
        table[:, last >= 0] = list(found.values())
        row: Entries = {f"watched/{name}": line for name, line in zip(found, table, strict=True)}
        return row | {"watched/field": self._watched // self.model.grid.points}


def _kept(screened: Screened) -> np.ndarray:
    """For each observation, whether it escaped rejection."""
    kept = np.full(len(screened.innovation), screened.used is None)
    if screened.used is not None:
        kept[screened.used] = kept[screened.held] = True
    return kept
