"""The keys of the observing systems."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

from lpf_cli.keys.declaration import (
    FRACTION,
    POSITIVE,
    Named,
    Needs,
    Rule,
    at_least,
    between,
    key,
    section,
)
from lpf_cli.observations.noises import NOISES
from lpf_cli.observations.operators import OPERATORS
from lpf_cli.plugins.usercode import is_source

Part = TypeVar("Part")


def _keys_of(choice: str, parts: Mapping[str, type]) -> list[tuple[str, object, object]]:
    """The keys that parts declare. Each counts only if `obs.<choice>` names its part."""

    def chosen(name: str) -> Needs:
        return Needs(lambda config: getattr(config.obs, choice) == name, f"obs.{choice}={name}")

    return [
        (f.name, f.type, key(f.default, f.metadata["meaning"], f.metadata["rule"], chosen(name)))
        for name, part in parts.items()
        for f in fields(part)
    ]


if TYPE_CHECKING:
    PartKeys = Named
    OperatorName = str
    NoiseName = str
else:
    _declared = _keys_of("operator", OPERATORS) + _keys_of("noise", NOISES)
    PartKeys = make_dataclass("PartKeys", _declared, bases=(Named,))
    OperatorName, NoiseName = Literal[tuple(OPERATORS)], Literal[tuple(NOISES)]

_OPERATORS = f"{', '.join(OPERATORS)}, or your own as FILE.py:function"
_HAS_SIGMA = Needs(
    lambda config: NOISES[config.obs.noise].has_sigma,
    f"an obs.noise other than {' or '.join(n for n, law in NOISES.items() if not law.has_sigma)}",
)
_ADDITIVE = Needs(
    lambda config: NOISES[config.obs.noise].additive,
    f"an obs.noise other than {' or '.join(n for n, law in NOISES.items() if not law.additive)}",
)


@dataclass
class Observing(PartKeys):
    every: int = key(10, "model steps in a cycle (r)", at_least(1))
    sigma: float | tuple[float, ...] = key(
        0.05,
        "σ (lognormal: of the log), or one for each of obs.field",
        between(1e-30, 1e30),
        _HAS_SIGMA,
    )
    relative_sigma: float = key(
        0.0, "adds this share of the value's size to σ", at_least(0), _ADDITIVE
    )
    field: tuple[str, ...] | None = key(None, "observed fields; null: the model's last")
    operator: OperatorName | str = key(
        "identity", _OPERATORS, Rule(lambda name: name in OPERATORS or is_source(name), _OPERATORS)
    )
    noise: NoiseName = key("gaussian", f"the law of the noise: {', '.join(NOISES)}")
    reject: float | None = key(
        None, "drop what is this many total standard deviations from the forecast", POSITIVE
    )
    holdout: float = key(0.0, "share of the sites to score and never assimilate", FRACTION)

    def part(self, kind: type[Part]) -> Part:
        """An operator or a noise law, with the values of its own keys."""
        return kind(**{f.name: getattr(self, f.name) for f in fields(kind)})  # type: ignore[arg-type]


@dataclass
class Simulated(Observing):
    dropout: float = key(0.0, "chance that a site is missing in a cycle", between(0, 1))
    steps: tuple[int, ...] | None = key(
        None, "steps of each window at which the sites are observed; null: the last", at_least(1)
    )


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
class Tracks(Simulated):
    count: int = key(300, "sites in each cycle, on all tracks together", between(1, 10**7))
    tracks: int = key(7, "parallel tracks across the domain", between(1, 10_000))


@dataclass
class RandomSites(Simulated):
    count: int = key(256, "sites drawn in each cycle", at_least(1))


@dataclass
class Columns:
    cycle: str | None = key(None, "the file's name for this column")
    time: str | None = key(None, "likewise; join several with +")
    x: float | str | None = key(None, "likewise, or the one position of all rows")
    y: float | str | None = key(None, "likewise")
    value: str | None = key(None, "the file's name for this column")
    field: str | None = key(None, "likewise")
    sigma: str | None = key(None, "likewise")
    quality: str | None = key(None, "a column of flags; see obs.quality_ok")
    holdout: str | None = key(None, "a column that flags rows to score and never assimilate")


@dataclass
class ObservationFile(Observing):
    path: Path | None = key(None, "a file, or a pattern such as 'data/*.nc'")
    date_format: str | None = key(
        None, "how dates are written: dmy, mdy, excel, %d%m%y or 'seconds since 1970-01-01'"
    )
    fill_value: tuple[float | str, ...] | None = key(
        None, "numbers or words that mean missing, such as -999 or MM"
    )
    quality_ok: tuple[float | str, ...] = key(
        (0.0,),
        "the flags that mean good; other rows are skipped",
        needs=Needs(lambda config: bool(config.obs.columns.quality), "obs.columns.quality=NAME"),
    )
    outside: Literal["error", "skip"] = key(
        "error", "error or skip: for sites off the domain or on masked cells"
    )
    columns: Columns = section(Columns)


OBSERVING = {
    "grid": GridSites,
    "all": Simulated,
    "strip": Strip,
    "swath": Swath,
    "tracks": Tracks,
    "random": RandomSites,
    "file": ObservationFile,
}
