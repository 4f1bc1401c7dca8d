"""Which keys a search varies, and over what values."""

import inspect
import math
import re
import typing
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from lpf_cli.config.inert import lacking
from lpf_cli.config.schema import Config
from lpf_cli.keys.declaration import Range, Search, fields_of, fields_on_path
from lpf_cli.keys.dotted import Settings
from lpf_cli.legacy.retired_keys import retired_field
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model
from lpf_cli.plugins import usercode
from lpf_cli.results.comparison import show

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_SPELLINGS = (
    rf"{_NUMBER}\.\.{_NUMBER}",
    rf"interval\({_NUMBER},{_NUMBER}\)",
    rf"tag\(log,\s*interval\({_NUMBER},{_NUMBER}\)\)",
)
INFLATION = Range(1.001, 1.5, log=True, origin=1)


@dataclass
class Dimension:
    """A key, with its `choices` or else its range."""

    name: str
    choices: list[object] = field(default_factory=list)
    low: float = 0.0
    high: float = 0.0
    log: bool = False
    origin: float = 0.0
    whole: bool = False

    def __str__(self) -> str:
        if self.choices:
            return f"{self.name}={','.join(map(show, self.choices))}"
        return f"{self.name}={self.low:g}..{self.high:g}"

    def holds(self, value: object) -> bool:
        if self.choices:
            return value in self.choices
        return isinstance(value, int | float) and self.low <= value <= self.high

    def at(self, share: float) -> object:
        return self.choices[int(share * len(self.choices))] if self.choices else self.within(share)

    def within(self, share: float) -> float:
        """The value that share of the way along the range, on its own scale."""
        low, high = self.low - self.origin, self.high - self.origin
        above = low * (high / low) ** share if self.log else low + share * (high - low)
        return self.rounded(self.origin + above)

    def rounded(self, value: float) -> float:
        """Without the digits that no search could tell apart."""
        if self.whole:
            return round(value)
        step = (value - self.origin if self.log else self.high - self.low) / 50
        return min(max(round(value, -math.floor(math.log10(step))), self.low), self.high)


def range_in(word: str) -> Range | None:
    """The range of `KEY=LOW..HIGH` or of Hydra's `interval`. A tenfold one is logarithmic."""
    text = word.partition("=")[2]
    found = next(filter(None, (re.fullmatch(form, text) for form in _SPELLINGS)), None)
    if found is None:
        return None
    low, high = float(found[1]), float(found[2])
    if not low < high < math.inf:
        raise InputError(f"{word} is not a range. Put the lower end first.")
    return Range(low, high, log=low > 0 and (high >= 10 * low or text.startswith("tag")))


def ends(search: Search) -> list[object]:
    """Values that a key must accept for all of a search to be valid."""
    if not isinstance(search, Range):
        return search
    return [int(end) if float(end).is_integer() else end for end in search[:2]]


def class_defaults(config: Config, section: str) -> Settings:
    """The defaults of a user's class, by the keys that reach it."""
    part = getattr(config, section, None)
    cls = usercode.load(part.source, section) if part and hasattr(part, "extra") else None
    parameters = inspect.signature(cls).parameters.values() if inspect.isclass(cls) else ()
    return {
        f"{section}.{each.name}": each.default
        for each in parameters
        if each.name not in fields_of(type(part))
    }


def _is_whole(config: Config, name: str) -> bool:
    *_, last = fields_on_path(config, name)
    last = retired_field(name, config.filter.name) or last
    if "meaning" not in last.metadata:
        return type(class_defaults(config, last.name).get(name)) is int
    kinds = {last.type, *typing.get_args(last.type)}
    return int in kinds and float not in kinds


def _guess(name: str, default: object) -> Search | None:
    """What to try for a parameter of a user's filter, going by its default."""
    if isinstance(default, bool):
        return [False, True]
    if not isinstance(default, float) or not math.isfinite(default):
        return None
    if "infl" in name and 1 <= default <= INFLATION.high:
        return INFLATION
    low, high = sorted((default / 5, default * 5))
    return Range(low, high, log=low > 0) if default else Range(0, 1)


def _offered(config: Config, model: Model, given: Collection[str]) -> Iterator[tuple[str, Search]]:
    for section in ("filter", "jitter"):
        for name, declared in fields_of(type(getattr(config, section))).items():
            search = declared.metadata.get("search")
            if search := search(model) if callable(search) else search:
                yield f"{section}.{name}", search
    defaults = class_defaults(config, "filter")
    if defaults.keys().isdisjoint(given):
        for name, default in defaults.items():
            if search := _guess(name, default):
                yield name, search


def space_of(
    config: Config, model: Model, given: dict[str, Search], fixed: Collection[str]
) -> list[Dimension]:
    """The ranges `given`, and those that the filter offers for keys that are not `fixed`."""
    offered = {
        name: search
        for name, search in _offered(config, model, given)
        if name not in fixed and not lacking(config, name)
    }
    return [
        Dimension(name, whole=_is_whole(config, name), **search._asdict())
        if isinstance(search, Range)
        else Dimension(name, search)
        for name, search in (offered | given).items()
    ]
