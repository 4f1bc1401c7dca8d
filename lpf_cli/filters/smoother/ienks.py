"""The iterative ensemble Kalman smoother (Bocquet and Sakov, 2014), localized and with noise.

It corrects the causes of a forecast, which are the start states and the noise, and runs the model
again. So the analysis is a solution of the model, and each run is a better place to linearize
than the last. `gauss_newton` has the step. Each observation is used once, in its own cycle.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from lpf_cli.filters.adaptive_radius import dimensions
from lpf_cli.filters.kalman.damping import damped, gaussian_sigma
from lpf_cli.filters.kalman.ensemble_space import as_transform, shift_and_root, whitened
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS, Diagnostic, Problem
from lpf_cli.filters.particle.mcmc import RERUNS_RESCUED
from lpf_cli.filters.smoother import lag
from lpf_cli.filters.smoother.check import clearly_worse, moved_mean
from lpf_cli.filters.smoother.gauss_newton import CONVERGED, Iterate, Step
from lpf_cli.filters.smoother.steering import ProbedNoise, noise_directions
from lpf_cli.filters.spread.keys import Spreading
from lpf_cli.filters.window import Analysis, Engine, Window, predictions
from lpf_cli.keys.declaration import between, key
from lpf_cli.messages.errors import InputError
from lpf_cli.models.forecast import Fate

MANY_STEPS = 10
"""Gauss–Newton steps which show that a window is too long, and may have false minima."""


def _count(meaning: str, kind: type[np.integer] = np.int8) -> Diagnostic:
    return Diagnostic(meaning, kind(0), per_block=False)


@FILTERS.add("ienks")
@dataclass
class Ienks(Spreading, Localizing):
    lag: int | Literal["auto"] = key(
        0,
        "cycles back to the smoothed states; 0: none; auto: 2 on a line, 1 on a plane",
        between(0, 1000),
        search=[1, 2, 4],
    )
    iterations: int = key(4, "most Gauss–Newton steps in a cycle", between(1, 1000))
    directions: tuple[int, ...] = key(
        (3, 25),
        "of the noise that is fitted: [shapes in time, leading components]; 0: none",
    )

    matrices = 10

    def __post_init__(self) -> None:
        if self.directions != (0,) and (len(self.directions) != 2 or min(self.directions) < 0):
            raise InputError(
                "filter.directions must be two whole numbers, 0 or more, such as [3,25], or 0 for "
                f"none, not [{','.join(map(str, self.directions))}]."
            )

    def declared(self) -> dict[str, Diagnostic]:
        return super().declared() | {
            "iterations": _count("Gauss–Newton steps", np.int32),
            "fell_back": _count("whether the linear update took the place of a worse rerun"),
            "steering_skipped": _count("whether the noise was left alone, as not linear"),
            "reruns_rescued": RERUNS_RESCUED,
            "reruns_lost": _count("members left as forecast, as their rerun blew up", np.int32),
        }

    def settled(self, problem: Problem) -> Self:
        if self.lag == "auto":
            # On a plane the taper is a few cells wide, and the flow soon carries errors out of it.
            return replace(self, lag=3 - dimensions(problem.model.grid)).settled(problem)
        variables = len(problem.model.fields) * problem.model.grid.points
        # Fresh noise brings chance correlations, even among members that span the state.
        whole = self.regions is None or (self.regions == "auto" and not problem.model.noise_size)
        if whole and problem.members > variables:
            return replace(self, regions=1).settled(problem)
        return super().settled(problem)

    def spare_ensembles(self) -> float:
        return super().spare_ensembles() + 4 + 2 * int(self.lag)

    def idle(self, window: Window, engine: Engine) -> Analysis:
        starts = lag.carried(lag.recalled(window), window.parameters, window, engine)
        return lag.with_past(window.unchanged, starts, window, int(self.lag))

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        return self.smooth(damped(window, engine) if self.inflation == "auto" else window, engine)

    def smooth(self, window: Window, engine: Engine) -> Analysis:
        observed, starts, adjust = (
            window.observations.observed,
            lag.recalled(window),
            self.adjust(window),
        )
        sigma = self.obs_inflation * gaussian_sigma(window, engine)

        # 1. Fit the noise alone, or leave it to the members if it is not linear.
        directions = noise_directions(
            self.directions[0], self.directions[-1], *window.noise.shape[1:]
        )
        noise = ProbedNoise(window, engine, sigma, directions)
        guess = noise.first_guess() if noise.size else None
        if left_alone := noise.size > 0 and guess is None:
            noise = ProbedNoise(window, engine, sigma, directions[:0])
        trial, fit = guess or (noise.window, np.zeros(0))

        # 2. Gauss–Newton steps, each from a trial run of the last one's result.
        iterates: dict[int, Iterate] = {}
        for count in range(1, self.iterations + 1):
            step = Step(noise.linearized(trial, fit), iterates, window, engine)
            if count == self.iterations or step.length() < CONVERGED:
                break
            iterates, fit = step.iterates(), step.noise
            tried = partial(_trial_transform, iterates)
            latest = {max(starts): starts[max(starts)]}
            trial = lag.rerun_from(noise.window, engine, latest, tried, noise.shared(fit))[1]

        # 3. The analysis: a rerun in which each member has its own draw of the noise. What was
        # measured at the window's end is updated there: the unprobed noise, and the starts too if
        # the noise was all that the trial changed.
        deviations = noise.deviations(step.noise_root)
        paths, at_end = noise.steered(step.noise + deviations), guess is not None and count == 1

        def final(seen: LocalObservations) -> np.ndarray:
            root = self.spread(step.root(seen), seen) + step.coupling(seen, deviations)
            return as_transform(step.shift(seen), root)

        if at_end:
            rerun = engine.rerun(noise.window, noise=paths)
            smoothed = (
                lag.all_transformed(window, engine, starts, final, adjust)[0]
                if self.lag
                else starts
            )
        else:
            smoothed, rerun = lag.rerun_from(noise.window, engine, starts, final, paths, adjust)
        states, parameters = rerun.forecast, rerun.parameters
        reached = predictions(rerun, engine).mean(axis=0)
        if at_end or noise.unprobed is not None:
            # analysis = T (base + unprobed) + rerun − base
            base = trial.forecast if at_end else engine.mean(states).astype(states.dtype)
            at_sites = predictions(trial, engine) * at_end
            ends, reached = base, reached - at_sites.mean(axis=0)
            if noise.unprobed is not None:
                ends, at_sites = base + noise.unprobed.states, at_sites + noise.unprobed.predicted
            moved = lag.transformed(window, engine, final, ends, adjust)
            with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
                states = np.subtract(moved.states, base, out=moved.states)
                states += rerun.forecast
            parameters = moved.parameters
            reached += moved_mean(at_sites, step.shift, window, engine)

        # 4. Keep it, unless the linear update of the forecast does better.
        def kalman(seen: LocalObservations) -> tuple[np.ndarray, np.ndarray]:
            problem = whitened(seen.predicted, seen.observed, sigma[seen.sites], seen.taper)
            return shift_and_root(*problem, seen.single)

        def linear(seen: LocalObservations) -> np.ndarray:
            shift, root = kalman(seen)
            return as_transform(shift, self.spread(root, seen))

        plain = moved_mean(
            predictions(window, engine), lambda seen: kalman(seen)[0], window, engine
        )
        fell_back = clearly_worse((observed - reached) / sigma, (observed - plain) / sigma)
        if fell_back:
            moved = lag.transformed(window, engine, linear, window.forecast, adjust)
            states, parameters = moved.states, moved.parameters
            smoothed = (
                lag.all_transformed(window, engine, starts, linear, adjust)[0]
                if self.lag
                else starts
            )

        told: dict[str, ArrayLike] = {
            "iterations": count,
            "fell_back": fell_back,
            "steering_skipped": left_alone,
            "reruns_rescued": np.count_nonzero(rerun.fates == Fate.RESCUED),
            "reruns_lost": np.count_nonzero(rerun.fates == Fate.LOST),
        }
        analysis = Analysis(states, parameters, window.weights, told)
        analysis = lag.with_past(analysis, smoothed, window, int(self.lag))
        # Without noise the next rerun spans the whole lag. It would undo a linear update, or be as
        # far from linear as this one.
        afresh = (fell_back or count >= MANY_STEPS) and not window.noise.size
        return replace(analysis, kept={}) if afresh else analysis


def _trial_transform(iterates: dict[int, Iterate], seen: LocalObservations) -> np.ndarray:
    return as_transform(*iterates[seen.block[0]])
