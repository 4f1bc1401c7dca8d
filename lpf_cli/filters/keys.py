"""The keys of the filters."""

from dataclasses import dataclass
from typing import Literal

from lpf_cli.keys import FRACTION, POSITIVE, Named, at_least, between, key


@dataclass
class Merging(Named):
    merge: str = key("linear", "linear, or vorticity for shallow water")


@dataclass
class Localizing(Merging):
    regions: int = key(4, "blocks; a square number on a 2-D grid", at_least(1))
    overlap: float = key(0.1, "reach past a block's edge, in block widths (p_ov)", between(0, 1))
    halo: int | None = key(None, "that reach in cells, instead of filter.overlap", at_least(0))
    taper: Literal["exponential", "gaspari_cohn"] = key(
        "exponential", "exponential or gaspari_cohn"
    )
    alpha: float = key(500.0, "the exponential taper's rate, per domain side", at_least(0))
    radius: float = key(16.0, "cells at which the gaspari_cohn taper is zero", POSITIVE)


@dataclass
class Pf(Merging):
    ess: float = key(0.8, "least effective sample size, as a share of N", FRACTION)
    max_stages: int = key(200, "most tempering stages in a cycle", between(1, 10**6))


@dataclass
class Lpf(Pf, Localizing):
    outside: Literal["fixed", "follow"] = key(
        "fixed", "outside observations stay with the slot (fixed) or follow the ancestor"
    )


@dataclass
class Etkf(Merging):
    inflation: float = key(1.0, "factor on the analysis anomalies", POSITIVE)
    relaxation: float = key(0.0, "relaxation to prior spread", between(0, 1))
    rotation: bool = key(False, "rotate the anomalies at random")
    obs_inflation: float = key(1.0, "factor on σ in the analysis", POSITIVE)


@dataclass
class Letkf(Etkf, Localizing):
    pass


@dataclass
class Hybrid(Letkf):
    ess: float = key(0.8, "least effective sample size, as a share of N", FRACTION)
    steering: int = key(0, "shapes in time of the correction to the noise; 0: none", at_least(0))
    components: int = key(25, "leading components of the noise that are steered", at_least(1))
    steering_inflation: float = key(1.0, "factor on σ in the steering", POSITIVE)


@dataclass
class Roughening(Named):
    scale: float = key(0.003, "σ_jit", at_least(0))


@dataclass
class Mcmc(Named):
    rho: float = key(0.99, "correlation of a proposed noise path with the old (ρ)", FRACTION)
    moves: int = key(10, "most proposals for a particle in a stage (M_jit)", at_least(1))
    stop: Literal["first", "fixed"] = key(
        "first", "at the first acceptance, or after a fixed number of moves"
    )


FILTERS = {
    "lpf": Lpf,
    "pf": Pf,
    "bootstrap": Named,
    "free": Named,
    "letkf": Letkf,
    "etkf": Etkf,
    "hybrid": Hybrid,
}
JITTERS = {"roughening": Roughening, "mcmc": Mcmc, "none": Named}
