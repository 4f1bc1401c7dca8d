"""MCMC jitter: moves in the space of noise paths, each one a run of the model.

A proposal keeps the particle's start state and takes the path ρ W + √(1 − ρ²) V. That leaves
the law of W unchanged, so it is accepted with the probability min(1, (L_new / L_old)^φ).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import Diagnostic, Problem
from lpf_cli.filters.particle.jitter import JITTERS, Jitter, Temper
from lpf_cli.filters.window import Analysis, Engine, Rerun, Window
from lpf_cli.keys.declaration import FRACTION, at_least, key
from lpf_cli.messages.errors import InputError
from lpf_cli.models.forecast import Fate
from lpf_cli.numerics.streams import Purpose

RERUNS_RESCUED = Diagnostic("reruns of the window that were rescued and kept", np.int64(0), False)


@JITTERS.add("mcmc")
@dataclass
class Mcmc(Jitter):
    rho: float = key(0.99, "correlation of a proposed noise path with the old (ρ)", FRACTION)
    moves: int = key(10, "most proposals for a particle in a stage (M_jit)", at_least(1))
    stop: Literal["first", "fixed"] = key(
        "first", "at the first acceptance, or after a fixed number of moves"
    )

    spare_ensembles = 3
    reruns = True
    diagnostics: ClassVar[Mapping[str, Diagnostic]] = {
        "mcmc_proposed": Diagnostic("MCMC proposals", np.int64(0)),
        "mcmc_accepted": Diagnostic("MCMC proposals accepted", np.int64(0)),
        "mcmc_iterations": Diagnostic("rounds of MCMC proposals, over all stages", np.int64(0)),
        "reruns_rescued": RERUNS_RESCUED,
    }

    def check(self, problem: Problem) -> None:
        if not problem.model.noise_size:
            raise InputError(
                "jitter=mcmc moves a model's noise, and this one has none. Use roughening."
            )
        if problem.processes > 1:
            raise InputError(
                "jitter=mcmc runs in one process. Drop parallel=mpi, or use roughening."
            )

    def analyse(self, window: Window, engine: Engine, temper: Temper) -> Analysis:
        def rerun(seen: LocalObservations) -> Rerun:
            chains = temper(seen, partial(Chains, self, window, engine, seen))
            seen.record(
                mcmc_proposed=chains.proposed,
                mcmc_accepted=chains.accepted,
                mcmc_iterations=chains.rounds,
                reruns_rescued=chains.rescued,
            )
            return Rerun(chains.ancestors, chains.states)

        analysis = engine.splice(window, rerun)
        rescued = np.sum(analysis.diagnostics["reruns_rescued"])
        return replace(analysis, diagnostics={**analysis.diagnostics, "reruns_rescued": rescued})


class Chains:
    """The particles of a stack of one block: each a start state, a noise path and its end."""

    def __init__(
        self,
        keys: Mcmc,
        window: Window,
        engine: Engine,
        seen: LocalObservations,
        taper: np.ndarray,
        log_likelihood: np.ndarray,
    ) -> None:
        self._keys, self._window, self._engine = keys, window, engine
        self._seen = replace(seen, taper=taper)
        self._rng = engine.rng(Purpose.MCMC, window.cycle, int(seen.block[0]))
        self.ancestors = np.arange(engine.members)
        self.noise, self.states = window.noise.copy(), window.forecast.copy()
        self.log_likelihood = log_likelihood
        self.proposed = self.accepted = self.rounds = self.rescued = 0

    def uniforms(self, blocks: np.ndarray) -> np.ndarray:
        return self._rng.random(1)

    def renew(self, blocks: np.ndarray, parents: np.ndarray, power: np.ndarray) -> None:
        everyone = np.arange(len(self.ancestors))
        children = everyone[parents[0] != everyone]
        for array in (self.ancestors, self.noise, self.states, self.log_likelihood[0]):
            array[children] = array[parents[0, children]]

        # Only a fixed number of moves of every particle keeps the target exactly: the children
        # alone are not a fair sample of it.
        exact = self._keys.stop == "fixed"
        movers = everyone if exact else children
        for _ in range(self._keys.moves):
            if len(movers):
                accepted = self._move(movers, power[0])
                movers = movers if exact else movers[~accepted]

    def _move(self, movers: np.ndarray, power: float) -> np.ndarray:
        """One Metropolis step of some particles. Returns which of them accepted."""
        window, rho, ancestors = self._window, self._keys.rho, self.ancestors[movers]
        old = self.noise[movers]
        noise = rho * old + np.sqrt(1 - rho**2) * self._rng.standard_normal(old.shape)
        states, values, fates = self._engine.run(
            window, window.start[ancestors], noise, window.parameters[ancestors]
        )
        predicted = window.observations.network.predict(values[:, self._seen.sites[0]])
        (proposed,) = self._seen.log_likelihood(predicted[None])

        log_ratio = power * (proposed - self.log_likelihood[0, movers])
        log_uniform = -self._rng.standard_exponential(len(movers))
        accepted = (log_uniform <= log_ratio) & (fates != Fate.LOST)
        moved = movers[accepted]
        self.noise[moved], self.states[moved] = noise[accepted], states[accepted]
        self.log_likelihood[0, moved] = proposed[accepted]

        self.proposed += len(movers)
        self.accepted += len(moved)
        self.rounds += 1
        self.rescued += int(np.count_nonzero(fates[accepted] == Fate.RESCUED))
        return accepted
