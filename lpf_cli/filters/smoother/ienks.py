"""The iterative ensemble Kalman smoother (Bocquet and Sakov, 2014), localized and with noise.

It corrects the causes of a forecast, which are the start states and the noise, and runs the model
again. So the analysis is a solution of the model, and each run is a better place to linearize
than the last. `gauss_newton` has the step. Each observation is used once, in its own cycle.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from lpf_cli.filters.adaptive_radius import dimensions
from lpf_cli.filters.kalman.ensemble_space import as_transform
from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS, Diagnostic, Problem
from lpf_cli.filters.particle.mcmc import RERUNS_RESCUED
from lpf_cli.filters.smoother.fallback import linear_update, misses
from lpf_cli.filters.smoother.gauss_newton import Iterate, Step, fitted_noise, noise_cost_alone
from lpf_cli.filters.smoother.lag import (
    Starts,
    Transform,
    all_transformed,
    carried,
    recalled,
    rerun_from,
    to_keep,
    transformed,
)
from lpf_cli.filters.smoother.linearization import block_shares, gaussian_sigma, linearized
from lpf_cli.filters.smoother.steering import ProbedNoise
from lpf_cli.filters.spreading import Spreading
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import POSITIVE, Needs, Range, at_least, between, key
from lpf_cli.models.forecast import Fate
from lpf_cli.plugins.usercode import is_source

CONVERGED = 0.3
"""The squared length of a last step, in posterior standard deviations, for a typical block."""
ADRIFT = 8
"""So many steps, and most of those allowed, say that the lag is too nonlinear for now. It then
starts anew from one cycle."""
MOST_HELD = 4_000_000
"""Numbers in all blocks' N×N matrices, beyond which the last step is rather worked out twice."""
STEERS = Needs(lambda config: config.filter.steering > 0, "filter.steering above 0")
SMOOTHS = Needs(lambda config: config.filter.iterations > 0, "filter.iterations above 0")
GAUSSIAN = Needs(
    lambda config: (
        config.obs.noise == "gaussian"
        and (config.obs.operator == "identity" or is_source(config.obs.operator))
    ),
    "Gaussian obs.noise, and the identity or your own obs.operator",
)
ITERATES = Needs(lambda config: config.filter.iterations > 1, "filter.iterations above 1")


class Solution(NamedTuple):
    """The last step and its result, and each member's amounts of noise."""

    of_stack: Callable[[LocalObservations], tuple[Step, Iterate]]
    mean_noise: np.ndarray
    deviations: np.ndarray
    iterations: int
    trial: Window
    """The run that the last step was taken from."""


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
    finite_size: float = key(
        0.0,
        "inflation that grows with the correction; 0: none",
        between(0, 10),
        ITERATES,
        Range(0, 1),
    )
    fallback: bool = key(
        False,
        "update the forecast linearly if the steps miss the observations",
        needs=[SMOOTHS, GAUSSIAN],
    )
    steering: int = key(3, "shapes in time of the correction to the noise; 0: none", at_least(0))
    components: int = key(
        25, "leading components of the noise that are steered", at_least(1), STEERS
    )
    steering_inflation: float = key(1.0, "factor on σ in the steering", POSITIVE, STEERS)
    refits: int = key(
        0,
        "times the noise alone is fitted and rerun, before any step",
        between(0, 100),
        [STEERS, SMOOTHS],
    )

    matrices = 10

    def declared(self) -> dict[str, Diagnostic]:
        declared = super().declared()
        if self.fallback:
            declared["fell_back"] = Diagnostic("whether filter.fallback acted", np.int8(0), False)
        return declared | {
            "iterations": Diagnostic("Gauss–Newton steps", np.int32(0), False),
            "reruns_rescued": RERUNS_RESCUED,
            "reruns_lost": Diagnostic(
                "members left as forecast, as their rerun blew up", np.int32(0), False
            ),
            "steering_skipped": Diagnostic("whether the probes blew up", np.int8(0), False),
        }

    def settled(self, problem: Problem) -> Self:
        if self.lag == "auto":
            # On a plane the taper is a few cells wide, and the flow soon carries errors out of it.
            lag = 2 if dimensions(problem.model.grid) == 1 else 1
            return replace(self, lag=lag if self.iterations else 0).settled(problem)
        variables = len(problem.model.fields) * problem.model.grid.points
        if self.regions in (None, "auto") and problem.members > variables:
            return replace(self, regions=1).settled(problem)
        return super().settled(problem)

    def spare_ensembles(self) -> float:
        return 4 + 2 * int(self.lag)

    def idle(self, window: Window, engine: Engine) -> Analysis:
        starts = carried(recalled(window), window.parameters, window, engine)
        return self._with_past(window.unchanged, starts, window)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        starts = recalled(window)
        noise = ProbedNoise(window, engine, self.steering, self.components)
        forecast, window = window, noise.window
        sigma = self.obs_inflation * gaussian_sigma(window, engine)
        found = self._solve(window, engine, starts, noise, sigma)

        def final(seen: LocalObservations) -> np.ndarray:
            step, iterate = found.of_stack(seen)
            root = self.spread(iterate.root, seen) + step.coupling(found.deviations)
            return as_transform(iterate.shift, root)

        paths = noise.steered(found.mean_noise + found.deviations)
        if self.refits and noise.size and found.iterations == 1:
            states, rerun = self._corrected_at_end(found.trial, engine, noise, final, paths)
            if self.lag:
                starts = all_transformed(window, engine, starts, final, self.adjust)[0]
        else:
            starts, rerun = rerun_from(window, engine, starts, final, paths, self.adjust)
            states = _with_unprobed(rerun, engine, noise, final)
        told: dict[str, int | np.intp] = {
            "iterations": found.iterations,
            "reruns_rescued": np.count_nonzero(rerun.fates == Fate.RESCUED),
            "reruns_lost": np.count_nonzero(rerun.fates == Fate.LOST),
            "steering_skipped": noise.blew_up,
        }
        analysis = Analysis(states, rerun.parameters, window.weights, told)
        adrift = found.iterations >= max(ADRIFT, 0.8 * self.iterations) and not window.noise.size
        if self.fallback and misses(states, rerun, engine, sigma):
            linear = engine.transform(forecast, lambda _, seen, __: linear_update(seen, sigma))
            analysis, adrift = replace(linear, diagnostics=told | {"fell_back": 1}), True
        analysis = self._with_past(analysis, starts, window)
        return replace(analysis, kept={}) if adrift else analysis

    def _corrected_at_end(
        self, trial: Window, engine: Engine, noise: ProbedNoise, final: Transform, paths: np.ndarray
    ) -> tuple[np.ndarray, Window]:
        """The analysis and the rerun, for a trial whose members kept their starts and shared their
        noise. The step is then applied where it was measured, and the rerun adds the noise:

            analysis = T · trial + (rerun − trial).
        """
        ends = trial.forecast if noise.unprobed is None else trial.forecast + noise.unprobed.states
        moved = transformed(noise.window, engine, final, ends, self.adjust)
        rerun, states = engine.rerun(noise.window, noise=paths), moved.states
        with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
            states -= trial.forecast
            states += rerun.forecast
        return states, replace(rerun, parameters=moved.parameters)

    def _solve(
        self, window: Window, engine: Engine, starts: Starts, noise: ProbedNoise, sigma: np.ndarray
    ) -> Solution:
        steps: dict[int, Step] = {}
        iterates: dict[int, Iterate] = {}
        fit, root = np.zeros(noise.size), np.eye(noise.size)
        trial, amounts = window, noise.own
        shares = block_shares(window, engine)
        origin = {max(starts): starts[max(starts)]}

        def step_of(seen: LocalObservations) -> Step:
            before = iterates.get(seen.block[0])
            return Step(run, seen, shares[seen.block], before)

        def fitted(costs: dict[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            return fitted_noise(engine.total(costs) / self.steering_inflation**2)

        def stored(seen: LocalObservations) -> tuple[Step, Iterate]:
            return steps[seen.block[0]], iterates[seen.block[0]]

        def on_demand(seen: LocalObservations) -> tuple[Step, Iterate]:
            step = step_of(seen)
            return step, step.iterate(fit, self.finite_size)

        def trial_transform(seen: LocalObservations) -> np.ndarray:
            iterate = iterates[seen.block[0]]
            return as_transform(iterate.shift, iterate.trial_root)

        for _ in range(self.refits if noise.size else 0):
            run = linearized(trial, engine, noise, fit, amounts, sigma)
            fit = fitted_noise(noise_cost_alone(run) / self.steering_inflation**2)[0]
            amounts = np.tile(fit, (engine.members, 1))
            trial = engine.rerun(window, noise=noise.paths(amounts[engine.mine]))

        for count in range(1, self.iterations + 1):
            run = linearized(trial, engine, noise, fit, amounts, sigma)
            last, last_fit = count == self.iterations, fit
            if last and (not noise.size or engine.blocks.count * engine.members**2 > MOST_HELD):
                if noise.size:
                    fit, root = fitted(engine.each(window, lambda seen: step_of(seen).noise_cost))
                return Solution(on_demand, fit, noise.deviations(root), count, trial)
            steps, distance = engine.each(window, step_of), 0.0
            if noise.size:
                fit, root = fitted({b: step.noise_cost for b, step in steps.items()})
                distance = float(np.sum(np.linalg.solve(root, fit - last_fit) ** 2))
            iterates = {b: step.iterate(fit, self.finite_size) for b, step in steps.items()}
            if last:
                break
            of_starts = engine.total({b: steps[b].distance(iterates[b]).sum() for b in steps})
            if distance + of_starts / max(np.count_nonzero(shares), 1) < CONVERGED:
                break
            amounts = np.tile(fit, (engine.members, 1))
            paths = noise.paths(amounts[engine.mine])
            trial = rerun_from(window, engine, origin, trial_transform, paths)[1]
        return Solution(stored, fit, noise.deviations(root), count, trial)

    def _with_past(self, analysis: Analysis, starts: Starts, window: Window) -> Analysis:
        if not self.lag:
            return analysis
        kept, oldest = to_keep(starts, window, int(self.lag)), min(starts)
        return replace(analysis, kept=kept, smoothed=starts[oldest], lag=window.cycle + 1 - oldest)


def _with_unprobed(
    rerun: Window, engine: Engine, noise: ProbedNoise, final: Transform
) -> np.ndarray:
    """The rerun's ends and the rest of the noise, which is updated in its effect on them."""
    if noise.unprobed is None:
        return rerun.forecast
    centre = engine.mean(rerun.forecast).astype(rerun.forecast.dtype)
    moved = transformed(noise.window, engine, final, centre + noise.unprobed.states)
    return moved.states + (rerun.forecast - centre)
