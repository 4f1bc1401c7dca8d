"""The assimilation cycle: forecast, observe, analyse, score.

A cycle only reads what the last one left, and commits its own result as its last act. Whenever
it is interrupted, `Experiment.last` is therefore fit for a checkpoint.
"""

import time
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.engine.adaptation import Adapter
from lpf_cli.engine.copies import Memory
from lpf_cli.errors import RunError
from lpf_cli.experiment.replacement import replace_lost
from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.screening import Screened
from lpf_cli.experiment.setup import Setup
from lpf_cli.experiment.truth import TruthStep
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.models.forecast import Fate
from lpf_cli.results.checkpoint import Checkpoint
from lpf_cli.streams import Purpose, stream

PHASES = ("forecast", "observe", "analysis", "scores")


class Remembered(NamedTuple):
    """What passes from cycle to cycle besides the ensemble, its weights and the truth."""

    parameters: np.ndarray
    origin: int
    """The cycles of the run that this one is a forecast of."""
    filter: Memory
    estimator: dict[str, np.ndarray]
    innovations: dict[str, np.ndarray]
    truths: list[np.ndarray]
    """The last few, latest last, to score a smoother by."""
    adapted: dict[str, np.ndarray]


class Scored(NamedTuple):
    scores: dict[str, np.ndarray]
    maps: np.ndarray


class Stopwatch:
    def __init__(self) -> None:
        self.seconds, self._last = dict.fromkeys(PHASES, 0.0), time.perf_counter()

    def lap(self, phase: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.seconds[phase] += self._last - before


class Experiment:
    """`last` is what the last cycle left. Its states are this rank's members."""

    def __init__(self, setup: Setup, start: Checkpoint) -> None:
        self.setup, self.context, self.engine = setup, setup.context, setup.engine
        self.model, self.team = self.context.model, self.context.team
        self.last, self.adapter = start, Adapter(setup.filter, setup.engine)
        fresh = Remembered(self.engine.estimator.initial(), 0, {}, {}, {}, [], {})
        self.remembered = Remembered._make((fresh._asdict() | dict(start.memory)).values())
        self.engine.restore(self.remembered.filter)

    @property
    def cycle(self) -> int:
        return self.last.cycle

    def checkpoint(self) -> Checkpoint:
        return self.last._replace(memory=self.remembered._asdict())

    def wants_snapshot(self, cycle: int) -> bool:
        every = self.setup.config.snapshots.every
        return cycle in (1, self.setup.cycles) or (every > 0 and cycle % every == 0)

    def opening_row(self) -> Row:
        """What is recorded once, before the first cycle."""
        shape, grid = self.setup.scorer.map_shape, self.model.grid
        middle = self.last.states.reshape(-1, *shape)[..., shape[2] // 2].copy()
        row: Row = {"initial/section": self.team.join(middle)}
        if (truth := self._scored(self.last.truth)) is not None:
            row["initial/truth"] = truth.reshape(shape)
        known, names = self.setup.truth, self.engine.estimator.names
        if names and known and known.file is None:
            row["parameters/truth"] = np.array(
                [getattr(known.model, name) for name in names], float
            )
        if self.setup.config.filter.name != "free":
            row["blocks/bounds"] = self.engine.blocks.bounds()
        if grid.masked:
            row["mask"] = grid.active.reshape(shape[1:]).astype(np.int8)
        return row

    def step(self) -> list[Row]:
        """Run one cycle, and return its rows for run.h5."""
        setup, number, watch = self.setup, self.cycle + 1, Stopwatch()

        whole, true = self.forecast()
        truth = self._scored(true.state if true else None)
        watch.lap("forecast")

        screened = setup.screen.sort(whole.cycle, whole.observations, whole.values, whole.weights)
        window = _with_only(whole, screened.used)
        row = self._diagnose(window, true) | screened.row
        watch.lap("observe")

        before = self._score(window.forecast, window.weights, truth, window)
        row |= {f"forecast/{name}": value for name, value in before.scores.items()}
        row |= self._verify("forecast", whole, whole.values, whole.weights, screened)
        traced = setup.tracer.within(window, self.last.truth) if setup.tracer else []
        watch.lap("scores")

        window, choices, adapted = self.adapter.adapt(window, self.remembered.adapted)
        analysis = self.analyse(window)
        row |= self._filter_diagnostics({**analysis.diagnostics, **choices})
        parameters, estimator = self.engine.estimator.end_cycle(
            self.engine, window, analysis, self.remembered.estimator
        )
        watch.lap("analysis")

        moved = not np.may_share_memory(analysis.states, window.forecast)
        changed = moved or analysis.weights is not window.weights
        after = self._score(analysis.states, analysis.weights, truth, window) if changed else before
        _check_finite(window.cycle, after)
        row |= {f"analysis/{name}": value for name, value in after.scores.items()}
        if setup.verifier.wants_analysis(screened):
            values = self._analysed_values(whole, analysis) if moved else whole.values
            row |= self._verify("analysis", whole, values, analysis.weights, screened)
        row |= self.engine.estimator.row(parameters)
        row |= setup.scorer.invariants(analysis.states, analysis.weights, truth)
        row |= setup.scorer.history(analysis.weights, truth, after.maps, window.observations)
        innovations = setup.verifier.tally(
            self.remembered.innovations, whole.observations, screened
        )
        if self.wants_snapshot(number):
            cells = window.observations.sites.cell
            row |= setup.scorer.snapshot(
                analysis.states, analysis.weights, truth, after.maps, cells
            )
            row |= setup.verifier.snapshot(innovations) | {"snapshot": number}
        truths = self._recent_truths(analysis.lag)
        row |= self._smoothed(analysis, truths, snapshot=self.wants_snapshot(number))
        if setup.tracer and truth is not None:
            traced += setup.tracer.at_analysis(window, analysis, truth, after.scores["rb"])
        watch.lap("scores")

        self.remembered = self.remembered._replace(
            parameters=parameters,
            filter=self.engine.end_cycle(),
            estimator=estimator,
            innovations=innovations,
            truths=truths,
            adapted=adapted,
        )
        self.last = Checkpoint(
            number,
            analysis.states,
            analysis.weights.log,
            true.state if true else None,
            analysis.kept,
        )
        row |= {"cycle": number, "time": self.context.time(window.cycle)}
        return [row | {"timing/seconds": tuple(watch.seconds.values())}, *traced]

    def forecast(self) -> tuple[Window, TruthStep | None]:
        """The next window with all its observations, and the truth at its end."""
        setup, context, last, mine = self.setup, self.context, self.last, self.engine.mine
        cycle, parameters = self.remembered.origin + last.cycle + 1, self.remembered.parameters
        network = setup.observer.network(cycle)
        noise = np.empty((len(last.states), context.every, self.model.noise_size))
        true: TruthStep | None = None

        def draw(batch: slice) -> None:
            for k in range(batch.start, batch.stop) if noise.size else ():
                rng = stream(context.seed, Purpose.MEMBER_NOISE, cycle, mine.start + k)
                rng.standard_normal(out=noise[k])

        def advance_truth() -> None:
            nonlocal true
            if setup.truth is not None and last.truth is not None:
                true = setup.truth.after(cycle, last.truth, network if setup.twin else None)

        course = self.engine.course(cycle, last.states, noise, parameters[mine])
        states, values, fates = context.forecaster.advance(course, network, advance_truth, draw)
        window = Window(
            cycle,
            last.states,
            noise,
            parameters,
            states,
            values,
            self.team.join(fates),
            Weights(last.log_weights),
            setup.observer.observe(cycle, true.values if true else None),
            last.kept,
        )
        return replace_lost(window, context, setup.filter.weighted), true

    def analyse(self, window: Window) -> Analysis:
        """The filter's analysis, brought within the model's constraints."""
        chosen, floored = self.setup.filter, 0
        analysis = (chosen.analyse if len(window.observations) else chosen.idle)(
            window, self.engine
        )
        states = analysis.states.view()
        states.flags.writeable = True  # The filter is done with them, and models may need that.
        if analysis.states is not window.forecast:
            self.adapter.restrain(window, states)
            self.model.constrain(states)
            if self.setup.config.rescue:
                floored = self.team.total(self.model.floor(states))
        diagnostics = {**analysis.diagnostics, "floored": floored}
        return replace(analysis, states=states, diagnostics=diagnostics)

    def _scored(self, truth: np.ndarray | None) -> np.ndarray | None:
        known = self.setup.truth
        return None if known is None or truth is None else known.scored(truth)

    def _diagnose(self, window: Window, true: TruthStep | None) -> Row:
        updated = self.engine.reweighed(window)
        _, rescued, lost = np.bincount(window.fates, minlength=len(Fate))
        return {
            "diagnostics/rescued": rescued,
            "diagnostics/lost": lost,
            "diagnostics/truth_rescued": int(true is not None and true.rescued),
            "diagnostics/observations": len(window.observations),
            "diagnostics/ess": updated.ess,
            "diagnostics/log_evidence": updated.log_total + window.observations.log_constant(),
        }

    def _filter_diagnostics(self, found: dict[str, ArrayLike]) -> Row:
        """What the filter recorded. Declared ones get their type, and where missing are idle."""
        for name, declared in self.setup.diagnostics.items():
            values = np.full((self.engine.blocks.count,) * declared.per_block, declared.idle)
            if name in found:
                given = np.asarray(found[name], float)
                values = np.where(np.isnan(given), values, given).astype(values.dtype)
            found[name] = values
        return {f"diagnostics/{name}": value for name, value in found.items()}

    def _score(
        self, states: np.ndarray, weights: Weights, truth: np.ndarray | None, window: Window
    ) -> Scored:
        cells = window.observations.sites.cell
        return Scored(*self.setup.scorer.score(self.engine.slab(states), weights, truth, cells))

    def _verify(
        self, stage: str, whole: Window, values: np.ndarray, weights: Weights, screened: Screened
    ) -> Row:
        arguments = (whole.cycle, whole.observations, values, weights, screened)
        return cast(Row, self.setup.verifier.score(stage, *arguments))

    def _analysed_values(self, window: Window, analysis: Analysis) -> np.ndarray:
        """The analysis at the sites. Inside the window, that is the forecast at the observation's
        own step plus the increment at the window's end."""
        network, now = window.observations.network, self.context.time(window.cycle)
        values = network.read_all(analysis.states, now)
        if set(network.stops) <= {self.context.every}:
            return values
        return values + (window.values - network.read_all(window.forecast.copy(), now))

    def _recent_truths(self, lag: int) -> list[np.ndarray]:
        """The truths up to the start of this window, as far back as a smoother looks."""
        previous = self._scored(self.last.truth) if lag else None
        return [] if previous is None else [*self.remembered.truths, previous][-lag:]

    def _smoothed(self, analysis: Analysis, truths: list[np.ndarray], snapshot: bool) -> Row:
        if analysis.smoothed is None:
            return {}
        active, fields = self.model.grid.active, len(self.model.fields)
        mean = np.where(active, self.engine.mean(analysis.smoothed).reshape(fields, -1), np.nan)
        row: Row = {"smoothed/lag": analysis.lag}
        if snapshot:
            row["snapshots/smoothed"] = mean.reshape(self.setup.scorer.map_shape)
        if len(truths) == analysis.lag > 0:
            error = (mean - truths[0].reshape(fields, -1))[:, active]
            row["smoothed/rmse_mean"] = np.sqrt(np.mean(error**2, axis=1))
        return row


def _with_only(window: Window, used: np.ndarray | None) -> Window:
    if used is None:
        return window
    values = window.values.take(used, axis=1)
    return replace(window, observations=window.observations.take(used), values=values)


def _check_finite(cycle: int, analysis: Scored) -> None:
    if not np.isfinite(analysis.scores["spread"]).all():
        raise RunError(
            f"Cycle {cycle}: the ensemble is non-finite or overflows after the analysis. Try "
            "less jitter or inflation, and check the observations' units."
        )
