"""The assimilation cycle: forecast, observe, analyse, score.

A cycle only reads what the last one left, and commits its own result as its last act. Whenever
it is interrupted, `Experiment.last` is therefore fit for a checkpoint.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpf_cli.engine.adaptation import Adapter
from lpf_cli.engine.filter_state import FilterState
from lpf_cli.engine.trail import Trail
from lpf_cli.experiment import ranges
from lpf_cli.experiment.innovations import moments
from lpf_cli.experiment.measurements import Measurements, Stopwatch
from lpf_cli.experiment.replacement import replace_lost
from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.setup import Setup
from lpf_cli.experiment.shortening import BEFORE_ANALYSIS, shorten
from lpf_cli.experiment.truth import TruthStep
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Window
from lpf_cli.numerics.streams import Purpose, stream
from lpf_cli.results.checkpoint import Checkpoint


class Remembered(NamedTuple):
    """What passes from cycle to cycle besides the ensemble, its weights and the truth."""

    parameters: np.ndarray
    origin: int
    """The cycles of the run that this one is a forecast of."""
    filter: FilterState
    estimator: dict[str, np.ndarray]
    innovations: dict[str, np.ndarray]
    truths: list[np.ndarray]
    """The last few, latest last, to score a smoother by."""
    adapted: dict[str, np.ndarray]
    signs: dict[str, np.ndarray]
    latest: dict[str, np.ndarray]
    """The last cycle's innovations."""


class Experiment:
    """`last` is what the last cycle left. Its states are this rank's members."""

    def __init__(self, setup: Setup, start: Checkpoint) -> None:
        self.setup, self.context, self.engine = setup, setup.context, setup.engine
        self.model, self.team = self.context.model, self.context.team
        self.last, self.adapter = start, Adapter(setup.filter, setup.engine)
        fresh = Remembered(setup.estimator.initial(), 0, {}, {}, {}, [], {}, {}, {})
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

    def step(self) -> list[Row]:
        """Run one cycle, and return its rows for run.h5."""
        setup, engine, past = self.setup, self.engine, self.remembered
        number, watch = self.cycle + 1, Stopwatch()

        whole, truth_step = self.forecast()
        true_state = truth_step.state if truth_step else None
        truth = self._on_members_grid(true_state)
        watch.lap("forecast")

        screened = setup.screen.sort(whole.cycle, whole.observations, whole.values, whole.weights)
        window = _with_only(whole, screened.used)
        measured = Measurements(setup, whole, window, screened, truth)
        measured.of_window(truth_rescued=truth_step is not None and truth_step.rescued)
        watch.lap("observe")

        measured.of_forecast()
        traced = setup.tracer.within(window, self.last.truth) if setup.tracer else []
        watch.lap("scores")

        engine.trail = self._trail(whole, screened.used)
        window, choices, adapted = self.adapter.adapt(window, past.adapted)
        analysis = self.analyse(window)
        parameters, estimator = setup.estimator.end_cycle(window, analysis, past.estimator)
        watch.lap("analysis")

        measured.of_filter({**analysis.diagnostics, **choices})
        measured.of_analysis(analysis)
        innovations = setup.verifier.tally(past.innovations, whole.observations, screened)
        fit, latest = moments(
            self.context,
            whole.observations,
            screened,
            measured.analysed,
            analysis.weights,
            past.latest,
        )
        truths = self._recent_truths(analysis.lag)
        measured.of_smoother(analysis, truths, snapshot=self.wants_snapshot(number))
        if self.wants_snapshot(number):
            measured.snapshot(analysis, innovations)
            measured.row["snapshot"] = number
        strays, signs = ranges.watch(self.context, window, analysis.states, truth, past.signs)
        row = measured.row | fit | setup.estimator.row(parameters) | strays
        if setup.tracer and truth is not None:
            traced += setup.tracer.at_analysis(window, analysis, truth, row["analysis/rb"])
        watch.lap("scores")

        self.remembered = Remembered(
            parameters,
            past.origin,
            engine.end_cycle(),
            estimator,
            innovations,
            truths,
            adapted,
            signs,
            latest,
        )
        self.last = Checkpoint(
            number, analysis.states, analysis.weights.log, true_state, analysis.kept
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
        result = context.forecaster.advance(course, network, advance_truth, draw)
        start, kept, shortened = last.states, dict(last.kept), 0
        if (before := kept.pop(BEFORE_ANALYSIS, None)) is not None and setup.config.rescue:
            start, shortened = shorten(context, course, network, result, before)
        window = Window(
            cycle,
            start,
            noise,
            parameters,
            result.states,
            result.values,
            self.team.join(result.fates),
            Weights(last.log_weights),
            setup.observer.observe(cycle, true.values if true else None),
            {} if shortened else kept,  # A smoother's past led to the starts that failed.
            shortened,
        )
        return self._with_errors(replace_lost(window, context, setup.filter.weighted)), true

    def _with_errors(self, window: Window) -> Window:
        """Where an error depends on the value, the forecast says how large it is."""
        if window.observations.noise.additive:
            return window
        # From all members at once, so that the sums do not depend on the ranks.
        values, weights = self.team.join(window.values), window.weights.normalised
        return replace(window, observations=window.observations.given_forecast(values, weights))

    def analyse(self, window: Window) -> Analysis:
        """The filter's analysis, brought within the model's constraints."""
        chosen, counts = self.setup.filter, dict[str, int]()
        act = chosen.analyse if len(window.observations) else chosen.idle
        analysis = act(window, self.engine)
        states = analysis.states.view()
        states.flags.writeable = True  # The filter is done with them, and models may need that.
        states = self.engine.mended(states, window.forecast, analysis.weights, counts)
        kept = dict(analysis.kept)
        if chosen.shortens:
            kept[BEFORE_ANALYSIS], counts["shortened"] = window.forecast, window.shortened
        diagnostics = {**analysis.diagnostics, **counts}
        return replace(analysis, states=states, diagnostics=diagnostics, kept=kept)

    def _trail(self, whole: Window, used: np.ndarray | None) -> Trail | None:
        early = (whole.observations.network.steps < self.context.every).any()
        if early and self.setup.wants_analysis:
            return Trail(self.context, self.engine.blocks, whole, used)
        return None

    def _on_members_grid(self, truth: np.ndarray | None) -> np.ndarray | None:
        known = self.setup.truth
        return None if known is None or truth is None else known.scored(truth)

    def _recent_truths(self, lag: int) -> list[np.ndarray]:
        """The truths up to the start of this window, as far back as a smoother looks."""
        previous = self._on_members_grid(self.last.truth) if lag else None
        return [] if previous is None else [*self.remembered.truths, previous][-lag:]


def _with_only(window: Window, used: np.ndarray | None) -> Window:
    if used is None:
        return window
    values = window.values.take(used, axis=1)
    return replace(window, observations=window.observations.take(used), values=values)
