"""Declaring keys, as the fields of a dataclass."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from lpf_cli.keys.dotted import Settings

T = TypeVar("T")
Field: TypeAlias = "dataclasses.Field[object]"
_FIELDS: dict[type, dict[str, Field]] = {}
"""Each job of a sweep asks for them hundreds of times."""


class Rule(NamedTuple):
    holds: Callable[[Any], bool]
    demand: str


def at_least(low: float) -> Rule:
    return Rule(lambda value: value >= low, f"{low:g} or more")


def between(low: float, high: float) -> Rule:
    return Rule(lambda value: low <= value <= high, f"from {low:g} to {high:g}")


POSITIVE = Rule(lambda value: value > 0, "positive")
FRACTION = Rule(lambda value: 0 <= value < 1, "at least 0 and below 1")


class Needs(NamedTuple):
    """When a key counts: `holds` of the whole config, and the setting that would make it hold."""

    holds: Callable[[Any], bool]
    setting: str


class Range(NamedTuple):
    """Numbers to search: evenly, or with `log` evenly in log(value − origin)."""

    low: float
    high: float
    log: bool = False
    origin: float = 0.0


Search = Range | list[object]
"""A range, or a list of values to choose from."""
SearchOfModel = Callable[[Any], Search | None]


@dataclasses.dataclass
class Named:
    """A section of which there are several kinds."""

    name: str = ""


def key(
    default: T,
    meaning: str,
    rule: Rule | None = None,
    needs: Needs | list[Needs] | None = None,
    search: Search | SearchOfModel | None = None,
) -> T:
    """A setting. The rule applies to a number, or to each number of a list.

    `search` is what `lpf tune` tries, or a function that finds that from the model.
    """
    metadata = {"meaning": meaning, "rule": rule, "needs": needs, "search": search}
    return dataclasses.field(default=default, metadata=metadata)


def group(
    kinds: Mapping[str, type[T]],
    needs: Needs | None = None,
    unlisted: Callable[[Settings], type[T] | None] | None = None,
) -> T:
    """A section whose `name` picks its class. `kinds` is not read until a config is.

    `unlisted` may pick, from the section's values, a class that no table of keys shows.
    """
    metadata = {"kinds": kinds, "needs": needs, "unlisted": unlisted}
    return cast(T, dataclasses.field(default=None, metadata=metadata))


def section(cls: type[T], needs: Needs | None = None) -> T:
    return dataclasses.field(default_factory=cls, metadata={"needs": needs})


def sections(cls: type[T]) -> dict[str, T]:
    """Any number of sections of one class, under names of the user's."""
    return dataclasses.field(default_factory=dict, metadata={"each": cls})


def by_field(read: Callable[[str, object], T], meaning: str) -> dict[str, T]:
    """A value for any of the model's fields. `read` checks one, given its dotted name."""
    return dataclasses.field(default_factory=dict, metadata={"read": read, "meaning": meaning})


def mirror(of: str, meaning: str, needs: Needs | None = None) -> Settings:
    """Other values for some keys of the section `of`."""
    metadata = {"mirrors": of, "meaning": meaning, "needs": needs}
    return dataclasses.field(default_factory=dict, metadata=metadata)


def fields_of(cls: type) -> Mapping[str, Field]:
    """A section's keys. What a part works out for itself (`init=False`) is not among them."""
    if cls not in _FIELDS:
        _FIELDS[cls] = {field.name: field for field in dataclasses.fields(cls) if field.init}
    return _FIELDS[cls]


def fields_on_path(config: object, dotted: str) -> Iterator[Field]:
    """The fields that lead from a config to one of its keys, as far as they are declared."""
    for name in dotted.split("."):
        if not dataclasses.is_dataclass(config) or name not in fields_of(type(config)):
            return
        yield fields_of(type(config))[name]
        config = getattr(config, name)


def needs_of(field: Field) -> list[Needs]:
    needs = field.metadata.get("needs") or []
    return [needs] if isinstance(needs, Needs) else needs
