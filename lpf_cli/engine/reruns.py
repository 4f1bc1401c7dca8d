"""Running the model again, on a filter's behalf."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lpf_cli.engine.bounds import hold, hold_alone, offences
from lpf_cli.engine.context import Context
from lpf_cli.engine.priors import Prior, model_values
from lpf_cli.engine.trail import Trail
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Window
from lpf_cli.models.base import basis_at, state_shape
from lpf_cli.models.forecast import Course, Fate
from lpf_cli.observations.sites import Sites

SMALL_STEP = 0.01
"""The size of a finite difference, as a share of the ensemble's spread."""


class Reruns:
    """The half of `filters.window.Engine` that calls the model."""

    def __init__(self, context: Context, priors: Mapping[str, Prior]) -> None:
        self.context, self.priors = context, priors
        self.model, self.members = context.model, context.particles
        self.mine = context.team.share(context.particles)
        self._modes: tuple[Sites, np.ndarray] | None = None
        self.trail: Trail | None = None
        """Set for a cycle whose analysis is scored at sites inside the window."""

    def course(
        self, cycle: int, start: np.ndarray, noise: np.ndarray, parameters: np.ndarray
    ) -> Course:
        values = model_values(self.priors, parameters)
        return Course(start, noise, values, self.context.first_step(cycle))

    def time(self, cycle: int) -> float:
        return self.context.time(cycle)

    def gather(self, members: np.ndarray) -> np.ndarray:
        return self.context.team.join(members)

    def mean(self, members: np.ndarray) -> np.ndarray:
        # Accumulated in float64, the mean rounds alike however ranks share the members.
        return self.context.team.total(members.sum(axis=0, dtype=float)) / self.members

    def mended(
        self,
        states: np.ndarray,
        forecast: np.ndarray | None = None,
        weights: Weights | None = None,
        counts: dict[str, int] | None = None,
    ) -> np.ndarray:
        context, floored = self.context, 0
        analysed = forecast is None or not np.may_share_memory(states, forecast)
        if analysed:
            self.model.constrain(states)
        # Bounds go before the floor, which would clip what they can mend without bias.
        if found := offences(context, states):
            states = states if analysed else states.copy()
            hold(context, states, found, forecast, weights.normalised if weights else None)
        if analysed and context.forecaster.rescue:
            floored = self.model.floor(states)
        if counts is not None:
            counts["floored"] = context.team.total(floored)
            if context.bounds:
                counts["bounded_points"] = sum(map(len, found.values()))
        return states

    def run(
        self, window: Window, start: np.ndarray, noise: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        course = self.course(window.cycle, start, noise, parameters)
        return self.context.forecaster.advance(course, window.observations.network)

    def advance(
        self, cycle: int, start: np.ndarray, noise: np.ndarray, parameters: np.ndarray
    ) -> np.ndarray:
        course = self.course(cycle, start, noise, parameters[self.mine])
        states = self.context.forecaster.advance(course).states
        return self.mended(states, forecast=states)

    def rerun(
        self,
        window: Window,
        start: np.ndarray | None = None,
        noise: np.ndarray | None = None,
        parameters: np.ndarray | None = None,
    ) -> Window:
        start = window.start if start is None else start
        noise = window.noise if noise is None else noise
        parameters = window.parameters if parameters is None else parameters
        course, trail = self.course(window.cycle, start, noise, parameters[self.mine]), self.trail
        if trail and trail.network.user_operator is not window.observations.network.user_operator:
            trail = None  # The filter reads values of its own.
        network = trail.network if trail else window.observations.network
        forecast, read, fates = self.context.forecaster.advance(course, network)
        values = trail.assimilated(read) if trail else read
        lost, fates = fates == Fate.LOST, self.gather(fates)
        if (fates == Fate.LOST).any():
            start, noise = start.copy(), noise.copy()
            start[lost], noise[lost] = window.start[lost], window.noise[lost]
            forecast[lost], values[lost] = window.forecast[lost], window.values[lost]
            parameters = np.where(fates[:, None] == Fate.LOST, window.parameters, parameters)
        if trail:
            trail.add_run(forecast, read, fates)
        return replace(
            window,
            start=start,
            noise=noise,
            parameters=parameters,
            forecast=forecast,
            values=values,
            fates=fates,
        )

    def probe(self, window: Window, state: np.ndarray, paths: np.ndarray) -> np.ndarray:
        network, forecaster = window.observations.network, self.context.forecaster
        paths = paths[self.context.team.share(len(paths))]
        state, centre = state.astype(self.model.dtype), window.parameters.mean(axis=0)
        hold_alone(self.context, state[None])  # A mean may round to beyond its members.
        values = np.empty((len(paths), len(network)), self.model.dtype)

        def task(batch: slice) -> None:
            count = batch.stop - batch.start
            start, parameters = np.repeat(state[None], count, 0), np.tile(centre, (count, 1))
            course = self.course(window.cycle, start, paths[batch], parameters)
            # A rescue would change the model between two runs that are to be subtracted.
            fates = forecaster.advance_batch(course, start, values[batch], network, guard=False)
            values[batch][fates == Fate.LOST] = np.nan

        forecaster.in_few_batches(task, len(paths))
        return network.predict(self.gather(values))

    def modes_at_sites(self, window: Window) -> np.ndarray:
        network = window.observations.network
        if not network.pointwise:
            return self._modes_by_differences(window)
        if self._modes is None or self._modes[0] is not network.sites:
            self._modes = network.sites, network.sites.roughening_basis()
        return self._modes[1]

    def _modes_by_differences(self, window: Window) -> np.ndarray:
        """(h(x̄ + ε ζ) − h(x̄)) / ε, for an operator h that takes whole states."""
        model, network = self.model, window.observations.network
        points = np.arange(model.grid.points)
        modes = np.stack([basis_at(model, k, points) for k in range(len(model.fields))], axis=1)
        centre = self.mean(window.forecast)
        variance = self.mean((window.forecast - centre) ** 2).reshape(modes.shape[1:])
        moved = np.abs(modes).any(axis=0) & model.grid.active
        step = SMALL_STEP * (np.sqrt(variance[moved].mean()) or 1) / np.abs(modes).max()
        states = np.concatenate([centre + step * modes.reshape(-1, *state_shape(model)), [centre]])
        values = network.read_all(states.astype(model.dtype), self.context.time(window.cycle))
        return np.ascontiguousarray((values[:-1] - values[-1]) / step, model.dtype)
