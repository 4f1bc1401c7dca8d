"""A cycle's row for run.h5, filled in as the cycle goes."""

import time
from collections.abc import Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.screening import Screened
from lpf_cli.experiment.setup import Setup
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.messages.errors import RunError, remark
from lpf_cli.models.forecast import Fate
from lpf_cli.results.advice import attempt
from lpf_cli.results.checkpoint import Checkpoint

PHASES = ("forecast", "observe", "analysis", "scores")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds, self._last = dict.fromkeys(PHASES, 0.0), time.perf_counter()

    def lap(self, phase: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.seconds[phase] += self._last - before


def opening_row(setup: Setup, start: Checkpoint) -> Row:
    """What is recorded once, before the first cycle."""
    shape, grid, truth = setup.scorer.map_shape, setup.context.model.grid, setup.truth
    middle = start.states.reshape(-1, *shape)[..., shape[2] // 2].copy()
    row: Row = {"initial/section": setup.context.team.join(middle)}
    if truth is not None and start.truth is not None:
        row["initial/truth"] = truth.scored(start.truth).reshape(shape)
    names = setup.estimator.names
    if names and truth is not None and truth.file is None:
        row["parameters/truth"] = np.array([getattr(truth.model, name) for name in names], float)
    if setup.filter.name != "free":
        row["blocks/bounds"] = setup.engine.blocks.bounds()
    if grid.masked:
        row["mask"] = grid.active.reshape(shape[1:]).astype(np.int8)
    return row


class Measurements:
    """`whole` is the forecast with all its observations, and `used` with those to assimilate."""

    def __init__(
        self,
        setup: Setup,
        whole: Window,
        used: Window,
        screened: Screened,
        truth: np.ndarray | None,
    ) -> None:
        self.row: Row = dict(screened.row)
        self._setup, self._engine, self._truth = setup, setup.engine, truth
        self._whole, self._used, self._screened = whole, used, screened
        self.analysed: np.ndarray | None = None

    def of_window(self, truth_rescued: bool) -> None:
        window, updated = self._used, self._engine.reweighed(self._used)
        _, rescued, lost = np.bincount(window.fates, minlength=len(Fate))
        self.row |= {
            "diagnostics/rescued": rescued,
            "diagnostics/lost": lost,
            "diagnostics/truth_rescued": int(truth_rescued),
            "diagnostics/observations": len(window.observations),
            "diagnostics/ess": updated.ess,
            "diagnostics/log_evidence": updated.log_total + window.observations.log_constant(),
        }

    def of_forecast(self) -> None:
        self._score(self._used.forecast, self._used.weights)
        self._store("forecast")
        self._verify("forecast", self._whole.values, self._used.weights)

    def of_filter(self, recorded: Mapping[str, ArrayLike]) -> None:
        """What it recorded. Declared diagnostics get their type, and where missing are idle."""
        found = dict(recorded)
        for name, declared in self._setup.diagnostics.items():
            values = np.full((self._engine.blocks.count,) * declared.per_block, declared.idle)
            if name in found:
                given = np.asarray(found[name], float)
                values = np.where(np.isnan(given), values, given).astype(values.dtype)
            found[name] = values
        for name, value in found.items():
            taken = np.ndim(value) and f"diagnostics/{name}" in self.row
            if taken:
                remark(f"diagnostics/{name} is lpf's own, so the filter's is filter_{name}.")
            self.row[f"diagnostics/{'filter_' if taken else ''}{name}"] = value

    def of_analysis(self, analysis: Analysis) -> None:
        states, weights, scorer = analysis.states, analysis.weights, self._setup.scorer
        moved = not np.may_share_memory(states, self._used.forecast)
        if moved or weights is not self._used.weights:
            self._score(states, weights)
        if not np.isfinite(self._scores["spread"]).all():
            raise RunError(
                f"Cycle {self._used.cycle}: the ensemble is non-finite or overflows after the "
                "analysis. Check the observations' units."
                + attempt(self._setup.advice().when_harmful())
            )
        self._store("analysis")
        if self._setup.wants_analysis:
            self.analysed = values = self._analysed_values(states) if moved else self._whole.values
            self._verify("analysis", values, weights)
        self.row |= scorer.invariants(states, weights, self._truth) | scorer.true_mean(self._truth)
        self.row |= scorer.history(weights, self._truth, self._maps, self._used.observations)

    def snapshot(self, analysis: Analysis, innovations: dict[str, np.ndarray]) -> None:
        scorer, cells = self._setup.scorer, self._used.observations.sites.cell
        states, weights = analysis.states, analysis.weights
        self.row |= scorer.snapshot(states, weights, self._truth, self._maps, cells)
        self.row |= self._setup.verifier.snapshot(innovations)

    def of_smoother(self, analysis: Analysis, truths: list[np.ndarray], snapshot: bool) -> None:
        """`truths` are the last few, from the one that the smoothed states estimate."""
        if analysis.smoothed is None:
            return
        model = self._engine.model
        active, fields = model.grid.active, len(model.fields)
        mean = np.where(active, self._engine.mean(analysis.smoothed).reshape(fields, -1), np.nan)
        self.row["smoothed/lag"] = analysis.lag
        if snapshot:
            self.row["snapshots/smoothed"] = mean.reshape(self._setup.scorer.map_shape)
        if len(truths) == analysis.lag > 0:
            error = (mean - truths[0].reshape(fields, -1))[:, active]
            self.row["smoothed/rmse_mean"] = np.sqrt(np.mean(error**2, axis=1))

    def _score(self, states: np.ndarray, weights: Weights) -> None:
        slab, cells = self._engine.slab(states), self._used.observations.sites.cell
        self._scores, self._maps = self._setup.scorer.score(slab, weights, self._truth, cells)

    def _store(self, stage: str) -> None:
        self.row |= {f"{stage}/{name}": value for name, value in self._scores.items()}

    def _verify(self, stage: str, values: np.ndarray, weights: Weights) -> None:
        arguments = (self._whole.cycle, self._whole.observations, values, weights, self._screened)
        self.row |= cast(Row, self._setup.verifier.score(stage, *arguments))

    def _analysed_values(self, states: np.ndarray) -> np.ndarray:
        """The analysis at the sites, each at its own step."""
        if self._engine.trail:
            return self._engine.trail.values(states)
        network, now = self._whole.observations.network, self._engine.time(self._whole.cycle)
        return network.read_all(states, now)
