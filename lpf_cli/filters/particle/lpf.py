"""The localized particle filter of Crisan and Fausti.

It carries weights while enough particles are effective. Otherwise each block is tempered on its
own tapered likelihood, and the blocks are merged. With one block it is the tempered particle
filter, and with one stage and no jitter the bootstrap filter.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS, Diagnostic, Merging, Method, Problem
from lpf_cli.filters.particle.jitter import Jitter, Kind, MakeParticles
from lpf_cli.filters.particle.roughening import NoJitter
from lpf_cli.filters.particle.tempering import Rule, temper
from lpf_cli.filters.weights import Weights
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import FRACTION, Needs, Range, between, key


def resampled(
    window: Window, engine: Engine, jitter: Jitter, rule: Rule, follow: bool = False
) -> Analysis:
    """Temper every block, and merge. With `follow`, outside observations move with a particle."""

    def temper_blocks(seen: LocalObservations, make_particles: MakeParticles[Kind]) -> Kind:
        moving = seen.taper if follow else seen.taper * seen.inside
        misfit = seen.misfit(seen.predicted)
        log_likelihood = partial(np.einsum, "bms,bs->bm", misfit)
        particles = make_particles(moving, -log_likelihood(moving))
        fixed = -log_likelihood(seen.taper - moving)
        stages = temper(particles, window.weights.log_normalised, fixed, rule)
        seen.record(
            tempering_steps=stages.number,
            tempering_bounded=stages.bounded,
            log_evidence=stages.log_evidence,
        )
        return particles

    analysis = jitter.analyse(window, engine, temper_blocks)
    diagnostics = dict(analysis.diagnostics)
    log_evidence = np.asarray(diagnostics.pop("log_evidence"))
    if len(log_evidence) == 1:  # The evidences of several blocks do not add up to the whole.
        diagnostics["log_evidence"] = log_evidence[0] + window.observations.log_constant()
    return replace(analysis, weights=Weights.equal(engine.members), diagnostics=diagnostics)


@FILTERS.add("bootstrap")
@dataclass
class Bootstrap(Method):
    weighted = True

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        return resampled(window, engine, NoJitter(), Rule(ess=0.0, most_stages=1, always=True))


@FILTERS.add("pf")
@dataclass
class Pf(Merging):
    ess: float = key(
        0.8, "least effective sample size, as a share of N", FRACTION, search=Range(0.3, 0.95)
    )
    max_stages: int = key(200, "most tempering stages in a cycle", between(1, 10**6))

    weighted = True
    jitters = True

    def __post_init__(self) -> None:
        self._jitter: Jitter = NoJitter()

    def settled(self, problem: Problem) -> Self:
        assert isinstance(problem.jitter, Jitter)
        problem.jitter.check(problem)
        chosen = super().settled(problem)
        chosen._jitter = problem.jitter
        return chosen

    def declared(self) -> dict[str, Diagnostic]:
        dropped = Diagnostic("whether weights were reset with no resampling", np.int8(0), False)
        return {**super().declared(), "weights_dropped": dropped, **self._jitter.diagnostics}

    def spare_ensembles(self) -> float:
        return self._jitter.spare_ensembles

    def follows(self) -> bool:
        return False

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        # A member without weight is only a placeholder, so every block must replace it.
        placeholders = bool(np.isneginf(window.weights.log).any())
        rule = Rule(self.ess * engine.members, self.max_stages, always=placeholders)
        updated = engine.reweighed(window)
        if updated.ess >= rule.ess and not rule.always:
            return replace(window.unchanged, weights=updated)
        analysis = resampled(window, engine, self._jitter, rule, self.follows())
        # As in the paper, weights are equal after a merge even if each block's ESS was high enough.
        dropped = not np.any(analysis.diagnostics["tempering_steps"])
        return replace(analysis, diagnostics={**analysis.diagnostics, "weights_dropped": dropped})


@FILTERS.add("lpf")
@dataclass
class Lpf(Pf, Localizing):
    outside: Literal["fixed", "follow"] = key(
        "fixed",
        "outside observations stay with the slot (fixed) or follow the ancestor",
        needs=Needs(lambda config: config.filter.regions != 1, "filter.regions above 1"),
    )

    capacity = 0.2

    def settled(self, problem: Problem) -> Self:
        assert isinstance(problem.jitter, Jitter)
        if self.regions == "auto" and problem.jitter.reruns:  # Many blocks would be far too slow.
            return replace(self, regions=None).settled(problem)
        return super().settled(problem)

    def follows(self) -> bool:
        return self.outside == "follow"
