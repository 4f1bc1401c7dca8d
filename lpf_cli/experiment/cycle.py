"""The assimilation cycle."""

import time

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.errors import RunError
from lpf_cli.experiment.scoring import Row
from lpf_cli.experiment.setup import Setup
from lpf_cli.experiment.truth import BlowUp
from lpf_cli.filters.base import Analysis, Window
from lpf_cli.filters.local import LocalFilter
from lpf_cli.filters.weights import Weights
from lpf_cli.models.base import state_shape
from lpf_cli.models.forecast import Fate
from lpf_cli.observations.likelihood import Observations
from lpf_cli.results.checkpoint import Checkpoint

PHASES = ("forecast", "observe", "analysis", "scores")


def initial_state(setup: Setup) -> Checkpoint:
    context, model = setup.context, setup.context.model
    mine = context.team.share(context.particles)
    truth = setup.truth.initial() if setup.truth else None
    if setup.initial is not None:
        states = setup.initial.read(mine, model.dtype)
    else:
        states = np.empty((mine.stop - mine.start, *state_shape(model)), model.dtype)

        def draw(batch: slice) -> None:
            for k in range(batch.start, batch.stop):
                states[k] = model.initial(
                    stream(context.seed, Purpose.MEMBER_START, mine.start + k)
                )

        context.forecaster.in_batches(draw, len(states))
    return Checkpoint(0, states, np.zeros(context.particles), truth)


class Experiment:
    """The ensemble and the truth after `cycle` cycles. `states` holds this rank's members."""

    def __init__(self, setup: Setup, start: Checkpoint) -> None:
        self.setup, self.context = setup, setup.context
        self.model, self.team = self.context.model, self.context.team
        self.cycle, self.states, self.truth = start.cycle, start.states, start.truth
        self.weights = Weights(start.log_weights)
        self.mine = self.team.share(self.context.particles)
        self._spare = np.empty_like(self.states)
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._clock = 0.0

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.cycle, self.states, self.weights.log, self.truth)

    def opening_row(self) -> Row:
        """What is recorded once, before the first cycle."""
        shape = self.setup.scorer.map_shape
        middle = self.states.reshape(-1, *shape)[..., shape[2] // 2].copy()
        row = {"initial/section": self.team.join(middle)}
        if self.truth is not None:
            row["initial/truth"] = self.truth.reshape(shape)
        if isinstance(self.setup.filter, LocalFilter):
            row["blocks/bounds"] = self.setup.filter.blocks.bounds()
        return row

    def step(self) -> list[Row]:
        """Run one cycle, and return its rows for run.h5."""
        setup, cycle = self.setup, self.cycle + 1
        self._seconds, self._clock = dict.fromkeys(PHASES, 0.0), time.perf_counter()

        noise, truth, fates, truth_rescued = self._forecast(cycle)
        weights = self._replace_lost(cycle, fates, noise)
        self._lap("forecast")

        window = self._observe(cycle, noise, weights, truth)
        _, rescued, lost = np.bincount(fates, minlength=len(Fate))
        diagnostics = {
            "rescued": rescued,
            "lost": lost,
            "truth_rescued": int(truth_rescued),
            "observations": len(window.observations),
            "ess": window.updated.ess,
            "log_evidence": window.updated.log_total + window.observations.log_constant(),
        }
        self._lap("observe")

        scores, maps = self._score(
            window.forecast, window.slab, weights, truth, window.observations
        )
        row = {f"forecast/{name}": value for name, value in scores.items()}
        traced = []
        if setup.tracer and setup.truth and self.truth is not None:
            traced = setup.tracer.within(window, self.truth, setup.truth.noise(cycle))
        self._lap("scores")

        analysis = self._analyse(window)
        states = analysis.states
        diagnostics |= setup.filter.idle_diagnostics() | analysis.diagnostics
        self._lap("analysis")

        if states is not window.forecast or analysis.weights is not weights:
            slab = self.team.to_slab(states, self.context.particles)
            scores, maps = self._score(states, slab, analysis.weights, truth, window.observations)
        if not np.isfinite(scores["spread"]).all():
            raise RunError(
                f"Cycle {cycle}: the ensemble is non-finite or overflows after the analysis. Try "
                "less jitter or inflation, and check the observations' units."
            )
        row |= {f"analysis/{name}": value for name, value in scores.items()}
        row |= {f"diagnostics/{name}": value for name, value in diagnostics.items()}
        row |= setup.scorer.invariants(states, analysis.weights, truth)
        if self.wants_snapshot(cycle):
            cells = window.observations.sites.cell
            row |= setup.scorer.snapshot(states, analysis.weights, truth, maps, cells)
            row["snapshot"] = cycle
        if setup.tracer and truth is not None:
            now = (states, analysis.weights, truth, window.observations)
            traced += setup.tracer.at_analysis(cycle, scores["rb"], *now)
        self._lap("scores")

        if states is self._spare:
            self._spare = self.states
        self.cycle, self.states, self.weights, self.truth = cycle, states, analysis.weights, truth
        row["cycle"], row["time"] = cycle, cycle * setup.config.obs.every * float(self.model.dt)
        row["timing/seconds"] = tuple(self._seconds.values())
        return [row, *traced]

    def wants_snapshot(self, cycle: int) -> bool:
        every = self.setup.config.snapshots.every
        return cycle in (1, self.setup.cycles) or (every > 0 and cycle % every == 0)

    def _lap(self, phase: str) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self._seconds[phase] += self._clock - before

    def _forecast(self, cycle: int) -> tuple[np.ndarray, np.ndarray | None, np.ndarray, bool]:
        """Advance the members into the spare array.

        Returns their noise, the new truth, every member's fate, and whether the truth was rescued.
        """
        context, count = self.context, len(self.states)
        noise = np.empty((count, self.setup.config.obs.every, self.model.noise_size))
        truth, rescued = None, False

        def draw(batch: slice) -> None:
            for k in range(batch.start, batch.stop) if noise.size else ():
                rng = stream(context.seed, Purpose.MEMBER_NOISE, cycle, self.mine.start + k)
                rng.standard_normal(out=noise[k])

        def advance_truth() -> None:
            nonlocal truth, rescued
            if self.setup.truth is not None and self.truth is not None:
                truth, rescued = self.setup.truth.after(cycle, self.truth)

        fates = context.forecaster.advance(self.states, noise, self._spare, advance_truth, draw)
        return noise, truth, self.team.join(fates), rescued

    def _replace_lost(self, cycle: int, fates: np.ndarray, noise: np.ndarray) -> Weights:
        """Put a copy of a sound member in each lost one's place, weightless if the filter can."""
        lost = np.flatnonzero(fates == Fate.LOST)
        if not len(lost):
            return self.weights
        sound = np.flatnonzero((fates != Fate.LOST) & np.isfinite(self.weights.log))
        rescue = self.setup.config.rescue
        if not rescue or not len(sound):
            raise BlowUp(cycle, f"member {lost[0]}" if len(sound) else "every member", rescue)
        donors = stream(self.context.seed, Purpose.REPLACEMENT, cycle).choice(sound, len(lost))
        # The start and the noise are copied too, since some filters rerun the window.
        arrays, mine = (self._spare, self.states, noise), range(len(fates))[self.mine]
        for member, donor in zip(lost, donors, strict=True):
            given = [array[donor - mine.start] for array in arrays] if donor in mine else None
            copies = next(filter(None, self.team.gather(given)))
            for array, copy in zip(arrays, copies, strict=True) if member in mine else ():
                array[member - mine.start] = copy
        if not self.setup.filter.weighted:
            return self.weights
        return Weights(np.where(fates == Fate.LOST, -np.inf, self.weights.log))

    def _observe(
        self, cycle: int, noise: np.ndarray, weights: Weights, truth: np.ndarray | None
    ) -> Window:
        forecast = self._spare
        observations = self.setup.observer.at(cycle, truth)
        values = observations.sites.values(forecast)
        updated = weights.times(self.team.join(observations.log_likelihoods(values)))
        slab = self.team.to_slab(forecast, self.context.particles)
        return Window(
            cycle, self.states, noise, forecast, slab, weights, observations, values, updated
        )

    def _analyse(self, window: Window) -> Analysis:
        analysis, floored = Analysis(window.forecast, window.weights), 0
        if len(window.observations):
            analysis = self.setup.filter.analyse(window)
        if analysis.states is not window.forecast:
            self.model.constrain(analysis.states)
            if self.setup.config.rescue:
                floored = self.team.total(self.model.floor(analysis.states))
        analysis.diagnostics["floored"] = floored
        return analysis

    def _score(
        self,
        states: np.ndarray,
        slab: np.ndarray,
        weights: Weights,
        truth: np.ndarray | None,
        observations: Observations,
    ) -> tuple[Row, np.ndarray]:
        scorer = self.setup.scorer
        scores, maps = scorer.score(slab, weights, truth, observations.sites.cell)
        if truth is None:
            values = observations.sites.values(states)
            scores |= scorer.against_observations(values, weights, observations)
        return scores, maps
