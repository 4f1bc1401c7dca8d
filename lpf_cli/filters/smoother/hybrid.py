"""The hybrid filter: a particle step at each site, and then the iterative smoother.

Weights take the exact likelihood, in one dimension, where they do not collapse. The smoother takes
what they found to the rest of the state, the past and the noise. A direct observation with
Gaussian noise needs no weights, and for such observations the filter is `ienks`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import FILTERS, Diagnostic, Problem
from lpf_cli.filters.particle.site_weights import Matched, matched
from lpf_cli.filters.smoother.ienks import GAUSSIAN, Ienks
from lpf_cli.filters.smoother.linearization import block_means
from lpf_cli.filters.smoother.one_pass import one_pass
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys.declaration import FRACTION, Needs, between, key
from lpf_cli.messages.errors import InputError

WEIGHS = Needs(
    lambda config: not (GAUSSIAN.holds(config) and config.filter.iterations),
    "a nonlinear obs.operator or another obs.noise",
)


@FILTERS.add("hybrid")
@dataclass
class Hybrid(Ienks):
    # A config of release 0.3 lacks this key. conf/filter/hybrid.yaml sets it for new runs.
    iterations: int = key(
        0, "most Gauss–Newton steps in a cycle; 0: the hybrid of release 0.3", between(0, 1000)
    )
    ess: float = key(
        0.8, "least effective sample size, as a share of the particles", FRACTION, WEIGHS
    )

    def declared(self) -> dict[str, Diagnostic]:
        share = Diagnostic("the particle step's power", np.float64(np.nan))
        return super().declared() | {"particle_share": share}

    def settled(self, problem: Problem) -> Self:
        if self.lag not in (0, "auto") and not self.iterations:
            raise InputError("filter.iterations=0 has no smoother. Raise it, or set filter.lag=0.")
        return super().settled(problem)

    def spread(self, root: np.ndarray, seen: LocalObservations) -> np.ndarray:
        if isinstance(seen.observations, Matched):
            root = root @ seen.observations.stretching(seen)
        return super().spread(root, seen)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        if not self.iterations:
            return one_pass(self, self.ess, window, engine)
        observations, share = window.observations, np.zeros(engine.blocks.count)
        if not (observations.network.identity and observations.noise.gaussian):
            observations = matched(observations, engine.gather(window.values), self.ess)
            window = replace(window, observations=observations)
            share = block_means(observations.power, window, engine)
        analysis = super().analyse(window, engine)
        return replace(analysis, diagnostics={**analysis.diagnostics, "particle_share": share})
