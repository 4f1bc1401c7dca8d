"""Every setting of a run, with its type, default, range and meaning.

The files under conf/ hold only what sets an option apart from these defaults. A new key's
default must be what runs did without it, so that stored configs keep their meaning.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from lpf_cli.config.keys import FRACTION, POSITIVE, Rule, at_least, between, group, key, section


@dataclass
class Named:
    name: str = ""


@dataclass
class Regime(Named):
    rossby: float = key(0.9, "Rossby number", POSITIVE)
    froude: float = key(0.3, "Froude number", POSITIVE)
    dt: float = key(1e-3, "time step on 128×128 cells or fewer", POSITIVE)


@dataclass
class ShallowWater(Named):
    size: int = key(128, "cells on each side", between(16, 100_000))
    dt: float | None = key(None, "time step; null: the regime's, less on finer grids", POSITIVE)
    viscosity: float = key(1e-5, "ν", at_least(0))
    precision: Literal["float32", "float64"] = key("float32", "float32 or float64")
    noise_amplitude: float = key(0.1, "σ_noise", at_least(0))
    noise_modes: int = key(25, "components of the transport noise", between(1, 10_000))
    noise_decay: float = key(2.0, "p: component n is scaled by 1/n^p", between(0, 50))
    noise_seed: int = key(0, "seed of the noise's fixed coefficients", at_least(0))
    burn_in: int = key(1000, "deterministic burn-in, in steps of regime.dt", between(0, 10**6))
    stochastic_burn_in: int = key(50, "stochastic burn-in, likewise", between(0, 10**6))
    basis: Literal["printed", "swapped"] = key("printed", "roughening basis: printed or swapped")


@dataclass
class Lorenz96(Named):
    size: int = key(40, "variables", at_least(4))
    dt: float = key(0.05, "time step", Rule(lambda dt: 1e-6 <= dt <= 0.1, "from 1e-6 to 0.1"))
    forcing: float = key(8.0, "F")
    start_spread: float | None = key(
        0.03, "initial spread around one state; null: anywhere on the attractor", at_least(0)
    )


@dataclass
class Linear(Named):
    size: int = key(16, "cells", at_least(3))
    dt: float = key(0.5, "time step", POSITIVE)
    speed: float = key(0.5, "advection speed, in cells per unit time")
    diffusion: float = key(0.2, "diffusivity", at_least(0))
    damping: float = key(0.1, "decay rate", at_least(0))
    noise: float = key(0.5, "noise amplitude", at_least(0))


@dataclass
class Custom(Named):
    source: str = key("", "FILE.py:Class or module:Class; other keys go to the class")
    extra: dict[str, Any] = field(default_factory=dict)


@dataclass
class Observing(Named):
    every: int = key(10, "model steps in a cycle (r)", at_least(1))
    sigma: float | tuple[float, ...] = key(
        0.05, "σ, or one for each of obs.field", between(1e-12, 1e12)
    )
    field: tuple[str, ...] | None = key(None, "observed fields; null: the model's last")
    operator: Literal["identity", "square", "abs", "log_abs", "exp", "tanh"] = key(
        "identity", "identity, square, abs, log_abs, exp or tanh"
    )
    noise: Literal["gaussian", "laplace", "student_t"] = key(
        "gaussian", "gaussian, laplace or student_t"
    )
    dof: float = key(4.0, "Student's degrees of freedom", Rule(lambda dof: dof > 2, "above 2"))


@dataclass
class Simulated(Observing):
    dropout: float = key(0.0, "chance that a site is missing in a cycle", between(0, 1))


@dataclass
class GridSites(Simulated):
    points: int = key(32, "sites on each axis; obs=gridN sets it", at_least(1))


@dataclass
class Strip(Simulated):
    width: int = key(2, "columns in the strip", at_least(1))
    positions: tuple[int, ...] | None = key(
        None, "the strip's first columns, from 1; null: the paper's", at_least(1)
    )


@dataclass
class Swath(Simulated):
    width: float = key(0.05, "each swath's width, in domain widths", between(0, 0.5))
    gap: float = key(0.02, "the gap at nadir, in domain widths", FRACTION)
    inclination: float = key(15.0, "the track's angle from north, in degrees", between(-80, 80))
    passes: int = key(8, "cycles before the orbit repeats", between(1, 1000))


@dataclass
class RandomSites(Simulated):
    count: int = key(256, "sites drawn in each cycle", at_least(1))


@dataclass
class Columns:
    cycle: str | None = key(None, "the file's name for this column")
    time: str | None = key(None, "likewise")
    x: str | None = key(None, "likewise")
    y: str | None = key(None, "likewise")
    value: str | None = key(None, "likewise")
    field: str | None = key(None, "likewise")
    sigma: str | None = key(None, "likewise")
    quality: str | None = key(None, "a flag column; rows where it is not 0 are skipped")


@dataclass
class ObservationFile(Observing):
    path: Path | None = key(None, "a CSV, HDF5 or NetCDF-4 file")
    fill_value: tuple[float, ...] | None = key(None, "values that mean missing, such as -999")
    columns: Columns = section(Columns)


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


@dataclass
class Snapshots:
    every: int = key(10, "cycles between snapshots; 0: only the first and last", at_least(0))


@dataclass
class Checkpoints:
    seconds: float = key(10.0, "least time between checkpoints; 0: every cycle", at_least(0))


@dataclass
class Trace:
    every: int = key(0, "steps between traced values, also within cycles; 0: none", at_least(0))
    point: tuple[int, ...] | None = key(None, "[column, row] to trace, from 1", at_least(1))


MODELS = {"shallow_water": ShallowWater, "lorenz96": Lorenz96, "linear": Linear, "custom": Custom}
OBSERVING = {
    "grid": GridSites,
    "all": Simulated,
    "strip": Strip,
    "swath": Swath,
    "random": RandomSites,
    "file": ObservationFile,
}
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


@dataclass
class Config:
    model: Any = group(MODELS)
    regime: Regime = section(Regime)
    obs: Any = group(OBSERVING)
    filter: Any = group(FILTERS)
    jitter: Any = group(JITTERS)
    particles: int = key(50, "ensemble size (N)", at_least(2))
    cycles: int | None = key(
        None, "cycles to run; null: as many as the files hold, or 100", at_least(1)
    )
    seed: int = key(0, "seed of the truth, the observations and the filter", at_least(0))
    spinup: int | None = key(None, "cycles left out of time means; null: half", at_least(0))
    rescue: bool = key(True, "rescue and replace states that leave the physical range")
    truth: Path | None = key(None, "a file with the truth at cycles 0, 1, 2, …")
    initial: Path | None = key(None, "a file with the initial ensemble")
    snapshots: Snapshots = section(Snapshots)
    trace: Trace = section(Trace)
    checkpoint: Checkpoints = section(Checkpoints)
    threads: int | None = key(None, "threads; null: all usable cores", between(1, 4096))
    parallel: Literal["none", "mpi"] = key("none", "none, or mpi under mpiexec")
    out: Path | None = key(None, "output folder; null: a new dated one under outputs/")
    overwrite: bool = key(False, "replace a result that `out` holds")
    study: str | None = key(None, "the preset that this run belongs to; picks extra figures")
