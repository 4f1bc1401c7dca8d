"""The keys of the observing systems."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lpf_cli.keys import FRACTION, Named, Rule, at_least, between, key, section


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


OBSERVING = {
    "grid": GridSites,
    "all": Simulated,
    "strip": Strip,
    "swath": Swath,
    "random": RandomSites,
    "file": ObservationFile,
}
