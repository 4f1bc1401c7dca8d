"""A user's filter, with the engine's keys around it."""

import dataclasses
import inspect
from dataclasses import dataclass, field
from typing import Literal, Self

from lpf_cli.filters.base import Filter, defines
from lpf_cli.filters.localization import Localizing
from lpf_cli.filters.method import FILTERS, Problem
from lpf_cli.keys.declaration import at_least, key
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.plugins import usercode


@FILTERS.add("custom")
@dataclass
class Custom(Localizing):
    regions: int | Literal["auto"] | None = key(1, "number of blocks", at_least(1))
    source: str = key("", "FILE.py:Class or module:Class; other keys go to the class")
    extra: Settings = field(default_factory=dict)

    def settled(self, problem: Problem) -> Self:
        if ":" not in self.source:
            raise InputError("Name your filter as filter=FILE.py:Class or filter=module:Class.")
        chosen = super().settled(problem)
        chosen._theirs = usercode.build(self.source, Filter, self.extra, "filter")
        _check(chosen._theirs)
        return chosen

    def for_blocks(self) -> Filter:
        return self._theirs

    def __post_init__(self) -> None:
        self._theirs = Filter()


def _check(theirs: Filter) -> None:
    name = type(theirs).__name__
    if defines(theirs, "update") == defines(theirs, "transform"):
        raise InputError(
            f"{name} must define either update(self, states, seen, rng) or "
            "transform(self, seen, rng), and not both."
        )
    method, wanted = ("update", ["states"]) if defines(theirs, "update") else ("transform", [])
    wanted += ["seen", "rng"]
    try:
        inspect.signature(getattr(theirs, method)).bind(*wanted)
    except TypeError:
        raise InputError(f"{name}.{method} must take (self, {', '.join(wanted)}).") from None
    ours = {each.name for each in dataclasses.fields(Custom)}
    for taken in sorted(ours.intersection(inspect.signature(type(theirs)).parameters)):
        remark(f"filter.{taken} is lpf's own key, so {name} never gets it. Rename that argument.")
