"""Tempering with MCMC jitter: moves in the space of noise paths, each one a model run.

A proposal keeps the particle's start state and takes the path ρ W + √(1 − ρ²) V. That leaves
the law of W unchanged, so it is accepted on the tempered likelihood alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lpf_cli.compute.streams import Purpose, stream
from lpf_cli.filters.base import Analysis, Context, Window
from lpf_cli.filters.local import LocalData, split_view
from lpf_cli.filters.particle import TemperingFilter
from lpf_cli.filters.roughening import Outcome, Tempering
from lpf_cli.filters.weights import Weights, tempering_stage
from lpf_cli.geometry.blocks import Blocks
from lpf_cli.models.forecast import Fate
from lpf_cli.observations.likelihood import log_likelihoods


@dataclass(frozen=True)
class Moves:
    rho: float
    most: int
    fixed: bool
    """Make exactly `most` moves of every particle, instead of one accepted move of each child."""


class Chains:
    """One block's particles: for each, a start state, a noise path and where that leads."""

    def __init__(self, context: Context, window: Window, sites: np.ndarray, view: Any) -> None:
        self.context, self.window, self._sites, self._view = context, window, sites, view
        self.ancestors = np.arange(context.particles)
        self.noise, self.states = window.noise.copy(), window.forecast.copy()
        self.log_likelihood = log_likelihoods(*view)
        self.proposed = self.accepted = self.rounds = self.rescued = 0

    def inherit(self, parents: np.ndarray) -> np.ndarray:
        """Copy parents over their children, and return the children."""
        children = np.flatnonzero(parents != np.arange(len(parents)))
        for array in (self.ancestors, self.noise, self.states, self.log_likelihood):
            array[children] = array[parents[children]]
        return children

    def jitter(
        self, children: np.ndarray, temperature: float, moves: Moves, rng: np.random.Generator
    ) -> None:
        # Moving only the children would bias the sample: they are not a fair part of it.
        movers = np.arange(len(self.ancestors)) if moves.fixed else children
        for _ in range(moves.most):
            if not len(movers):
                break
            accepted = self._move(movers, temperature, moves.rho, rng)
            if not moves.fixed:
                movers = movers[~accepted]

    def _move(
        self, movers: np.ndarray, temperature: float, rho: float, rng: np.random.Generator
    ) -> np.ndarray:
        noise = self.noise[movers]
        noise = rho * noise + np.sqrt(1 - rho**2) * rng.standard_normal(noise.shape)
        start = self.window.start[self.ancestors[movers]]
        states = np.empty_like(start)
        fates = self.context.forecaster.advance(start, noise, states)
        values = self.window.observations.sites.values(states).take(self._sites, axis=1)
        proposed = log_likelihoods(values, *self._view[1:])
        gain = temperature * (proposed - self.log_likelihood[movers])
        accepted = (-rng.standard_exponential(len(movers)) <= gain) & (fates != Fate.LOST)
        moved = movers[accepted]
        self.noise[moved], self.states[moved] = noise[accepted], states[accepted]
        self.log_likelihood[moved] = proposed[accepted]
        self.proposed += len(movers)
        self.accepted += len(moved)
        self.rounds += 1
        self.rescued += int(np.count_nonzero(fates[accepted] == Fate.RESCUED))
        return accepted


class McmcFilter(TemperingFilter):
    """Blocks take turns, each rerunning whole particles in parallel and keeping its own part."""

    def __init__(
        self, context: Context, blocks: Blocks, merge: str, rule: Tempering, moves: Moves
    ) -> None:
        super().__init__(context, blocks, merge, rule)
        self.moves = moves

    def idle_diagnostics(self) -> dict[str, Any]:
        names = ("mcmc_proposed", "mcmc_accepted", "mcmc_iterations")
        counts = {name: np.zeros(self.regions, int) for name in names}
        return super().idle_diagnostics() | counts | {"reruns_rescued": 0}

    def _temper_block(
        self, window: Window, data: LocalData, block: int, rule: Tempering, out: Outcome
    ) -> Chains:
        sites, view, fixed = split_view(data, block, rule.follow)
        chains = Chains(self.context, window, sites, view)
        if not rule.always and window.weights.times(chains.log_likelihood + fixed).ess >= rule.ess:
            return chains
        rng = stream(self.context.seed, Purpose.MCMC, window.cycle, block)
        log_weights, remaining = window.weights.log_normalised, 1.0
        while remaining > 0:
            out.stages[block] += 1
            last = bool(out.stages[block] >= rule.most_stages)
            power, parents, log_evidence, out.forced[block] = tempering_stage(
                log_weights, chains.log_likelihood + fixed, remaining, rule.ess, last, rng.random()
            )
            remaining -= power
            out.log_evidence[block] += log_evidence
            chains.jitter(chains.inherit(parents), 1 - remaining, self.moves, rng)
        return chains

    def temper(self, window: Window, rule: Tempering) -> tuple[Analysis, Outcome]:
        data = self.local_data(window.observations, window.values)
        outcome = Outcome.untouched(self.regions, self.context.particles, 0)
        diagnostics = self.idle_diagnostics()
        states, quantity = np.zeros_like(window.forecast), None
        for block in range(self.regions):
            chains = self._temper_block(window, data, block, rule, outcome)
            diagnostics["mcmc_proposed"][block] = chains.proposed
            diagnostics["mcmc_accepted"][block] = chains.accepted
            diagnostics["mcmc_iterations"][block] = chains.rounds
            diagnostics["reruns_rescued"] += chains.rescued
            weight = self.blocks.weight_map(block).astype(states.dtype)
            if self.merger.merge != "linear":
                part = weight * self.merger.quantity(chains.states)
                quantity = part if quantity is None else quantity + part
            chains.states *= weight
            states += chains.states
        if quantity is not None:
            self.merger.restore(states, quantity)
        window.start[...] = states
        return Analysis(window.start, Weights.equal(len(states)), diagnostics), outcome
