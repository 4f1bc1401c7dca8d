"""The hybrid filter: a steered forecast, then in each block a particle step and a Kalman step.

The particle step takes as large a power of the exact likelihood as the block's ESS can bear. It
turns the weighted members into equally weighted ones with the same mean and covariance (Tödter
and Ahrens, 2015). That needs no random choice, so neighbouring blocks still fit together. The
Kalman step takes the rest of the likelihood, in a Gaussian approximation.
"""

from dataclasses import dataclass, replace

import numpy as np

from lpf_cli import kernels
from lpf_cli.filters.ensemble_space import as_transform, shift_and_root, whitened
from lpf_cli.filters.mcmc import RERUNS_RESCUED
from lpf_cli.filters.named import FILTERS, Diagnostic, Localizing
from lpf_cli.filters.seen import Seen
from lpf_cli.filters.spreading import Spreading
from lpf_cli.filters.steering import noise_directions, steered
from lpf_cli.filters.weights import normalise
from lpf_cli.filters.window import Analysis, Engine, Window
from lpf_cli.keys import FRACTION, POSITIVE, Needs, Range, at_least, key
from lpf_cli.models.forecast import Fate

STEERS = Needs(lambda config: config.filter.steering > 0, "filter.steering above 0")


def moment_matching(weights: np.ndarray) -> np.ndarray:
    """T = 1 wᵀ + √N (diag w − w wᵀ)^½, for each row w of `weights`."""
    members, column = weights.shape[1], weights[:, :, None]
    covariance = members * column * (np.eye(members) - column.mT)
    # A constant fills the null space, so the eigenvalues lie between the extreme weights times N.
    bounds = members * weights.min(axis=1), members * weights.max(axis=1)
    root = kernels.roots.symmetric_root(covariance + 1 / members, *bounds, inverse=False)
    return column.mT + root - 1 / members


@FILTERS.add("hybrid")
@dataclass
class Hybrid(Spreading, Localizing):
    ess: float = key(
        0.8, "least effective sample size, as a share of N", FRACTION, search=Range(0.3, 0.95)
    )
    steering: int = key(0, "shapes in time of the correction to the noise; 0: none", at_least(0))
    components: int = key(
        25, "leading components of the noise that are steered", at_least(1), STEERS
    )
    steering_inflation: float = key(1.0, "factor on σ in the steering", POSITIVE, STEERS)

    def declared(self) -> dict[str, Diagnostic]:
        return super().declared() | {
            "particle_share": Diagnostic("the particle step's power", np.float64(np.nan)),
            "reruns_rescued": RERUNS_RESCUED,
            "steering_skipped": Diagnostic("whether the probes blew up", np.int8(0), False),
        }

    def spare_ensembles(self) -> float:
        return 1 if self.steering else 0

    def analyse(self, window: Window, engine: Engine) -> Analysis:
        told = {}
        directions = noise_directions(self.steering, self.components, *window.noise.shape[1:])
        if len(directions):
            rerun = steered(window, engine, directions, self.steering_inflation)
            if rerun is None:
                told["steering_skipped"] = 1
            else:
                window = rerun
                told["reruns_rescued"] = int(np.count_nonzero(rerun.fates == Fate.RESCUED))
        adjust = self.relaxed if self.relaxation else None
        analysis = engine.transform(window, Hybrid.transform, adjust=adjust)
        return replace(analysis, diagnostics={**analysis.diagnostics, **told})

    def transform(self, seen: Seen, rng: np.random.Generator) -> np.ndarray:
        predicted, softening = seen.predicted, self.obs_inflation**-2
        blocks, members, _ = predicted.shape

        log_likelihood = softening * seen.log_likelihood(predicted)
        share = kernels.resampling.largest_power(
            np.zeros((blocks, members)), log_likelihood, np.ones(blocks), self.ess * members
        )
        particle_step = moment_matching(normalise(share[:, None] * log_likelihood)[0])
        seen.record(particle_share=share)

        innovation, variance = seen.observed - predicted.mean(axis=1), predicted.var(axis=1, ddof=1)
        sigma = seen.observations.noise.equivalent_sigma(innovation, variance, seen.sigma)
        rest = seen.taper * softening * (1 - share[:, None])
        moved = particle_step @ predicted
        shift, root = shift_and_root(*whitened(moved, seen.observed, sigma, rest))
        return as_transform(shift, self.spread(root, seen)) @ particle_step
