"""The hybrid filter: a particle step at each site, and then the iterative smoother.

Weights take the exact likelihood, in one dimension, where they do not collapse. The smoother takes
what they found to the rest of the state, the past and the noise. An observation that is linear and
Gaussian needs no weights, and for such observations the filter is `ienks`.
"""

from dataclasses import dataclass, replace

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.method import FILTERS, Diagnostic
from lpf_cli.filters.particle.single_index import taken_apart
from lpf_cli.filters.particle.site_weights import Matched, gaussian_observations
from lpf_cli.filters.smoother.ienks import Ienks
from lpf_cli.filters.smoother.linearization import block_means
from lpf_cli.filters.window import Analysis, Engine, Window


@FILTERS.add("hybrid")
@dataclass
class Hybrid(Ienks):
    def declared(self) -> dict[str, Diagnostic]:
        share = Diagnostic("share of the sites that kept the particle step", np.float64(np.nan))
        return super().declared() | {"particle_share": share}

    def spread(self, root: np.ndarray, seen: LocalObservations) -> np.ndarray:
        if isinstance(seen.observations, Matched):
            root = root @ seen.observations.stretching(seen)
        return super().spread(root, seen)

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        window, share = taken_apart(window, engine), np.zeros(engine.blocks.count)
        window = replace(window, observations=gaussian_observations(window, engine))
        if isinstance(window.observations, Matched):
            share = block_means(window.observations.weighed, window, engine)
        analysis = self.smooth(window, engine)
        return replace(analysis, diagnostics={**analysis.diagnostics, "particle_share": share})
