"""Declaring keys, and checking a mapping of plain values against the declarations."""

import dataclasses
import difflib
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lpf_cli.errors import InputError, suggest


class Rule(NamedTuple):
    holds: Callable[[Any], bool]
    demand: str


def at_least(low: float) -> Rule:
    return Rule(lambda value: value >= low, f"{low:g} or more")


def between(low: float, high: float) -> Rule:
    return Rule(lambda value: low <= value <= high, f"from {low:g} to {high:g}")


POSITIVE = Rule(lambda value: value > 0, "positive")
FRACTION = Rule(lambda value: 0 <= value < 1, "at least 0 and below 1")


class UnknownKey(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Needs(NamedTuple):
    """When a key counts: `holds` of the whole config, and the setting that would make it hold."""

    holds: Callable[[Any], bool]
    setting: str


@dataclasses.dataclass
class Named:
    """A section of which there are several kinds."""

    name: str = ""


def key(default: Any, meaning: str, rule: Rule | None = None, needs: Needs | None = None) -> Any:
    """A setting. The rule applies to a number, or to each number of a list."""
    metadata = {"meaning": meaning, "rule": rule, "needs": needs}
    return dataclasses.field(default=default, metadata=metadata)


def group(kinds: Mapping[str, type]) -> Any:
    """A section whose `name` picks its class."""
    return dataclasses.field(default=None, metadata={"kinds": kinds})


def section(cls: type) -> Any:
    return dataclasses.field(default_factory=cls)


def _convert(value: Any, kind: Any) -> Any:
    """`value` as a `kind`, or a TypeError or ValueError."""
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        for option in options:
            try:
                return _convert(value, option)
            except (TypeError, ValueError):
                continue
    elif origin is Literal:
        if (word := "none" if value is None else str(value).lower()) in options:
            return word
    elif origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        if items:
            return tuple(_convert(item, options[0]) for item in items)
    elif kind is type(None):
        if value is None:
            return None
    elif kind is bool:
        words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
        if str(value).lower() in words:
            return words[str(value).lower()]
    elif type(value) in (int, float, str) and value != "":
        if kind is Path:
            return Path(str(value)).expanduser().absolute()
        if kind is str:
            return str(value)
        if kind is int and isinstance(value, int):
            return value
        number = float(value)
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    raise TypeError


def _expected(kind: Any) -> str:
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal:
        return "one of " + ", ".join(options)
    if origin is tuple:
        return f"{_expected(options[0])} or a list of them"
    if origin is not None:
        return " or ".join(map(_expected, options))
    names = {int: "a whole number", float: "a number", bool: "true or false", Path: "a path"}
    return names.get(kind, "null" if kind is type(None) else "text")


def _checked(name: str, value: Any, field: dataclasses.Field[Any]) -> Any:
    try:
        converted = _convert(value, field.type)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {_expected(field.type)}, not {value!r}.") from None
    rule = field.metadata["rule"]
    for item in converted if isinstance(converted, tuple) else [converted]:
        if rule is not None and item is not None and not rule.holds(item):
            raise InputError(f"{name} must be {rule.demand}, not {value}.")
    return converted


def declared(cls: type, prefix: str = "") -> Iterator[tuple[str, str, dataclasses.Field[Any]]]:
    """Every key below a class: its dotted name, the choice that it belongs to, and its field."""
    for field in dataclasses.fields(cls):
        name = prefix + field.name
        if "kinds" in field.metadata:
            for choice, kind in field.metadata["kinds"].items():
                for inner, _, leaf in declared(kind, f"{name}."):
                    yield inner, choice, leaf
        elif isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            yield from declared(field.type, f"{name}.")
        elif "meaning" in field.metadata:
            yield name, "", field


def _unknown(name: str, root: type) -> InputError:
    known = list(declared(root))
    top, leaf = name.partition(".")[0], name.rpartition(".")[2]
    if owners := [choice for other, choice, _ in known if other == name]:
        return UnknownKey(name, f"{name} does not apply here: it is for {top}={'|'.join(owners)}.")
    names = [other for other, _, _ in known] + [field.name for field in dataclasses.fields(root)]
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.8)
    close += [other for other in names if other.rpartition(".")[2] == leaf]
    close += difflib.get_close_matches(name.lower(), names, n=1)
    advice = f"Did you mean '{close[0]}'?" if close else "`lpf run --help` lists the keys."
    return InputError(f"There is no key '{name}'. {advice}")


def build(cls: type, values: Any, prefix: str = "", root: type | None = None) -> Any:
    """An instance of the dataclass `cls`. Keys that it lacks go to its `extra`, if it has one."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    if not isinstance(values, Mapping):
        example = next(name for name in fields if name != "name")
        raise InputError(f"{prefix[:-1]} is a section. Set its keys, such as {prefix}{example}.")
    root = root or cls
    given: dict[str, Any] = {}
    for name, value in values.items():
        field, dotted = fields.get(name), f"{prefix}{name}"
        if "extra" in fields and name not in fields.keys() - {"extra"}:
            given.setdefault("extra", {})[name] = value
        elif field is None:
            while isinstance(value, Mapping) and value:
                inner, value = next(iter(value.items()))
                dotted += f".{inner}"
            raise _unknown(dotted, root)
        elif kinds := field.metadata.get("kinds"):
            choice = str(value.get("name") if isinstance(value, Mapping) else value)
            if choice not in kinds:
                raise InputError(f"There is no {dotted} '{choice}'. {suggest(choice, kinds)}")
            given[name] = build(kinds[choice], value, f"{dotted}.", root)
        elif isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            given[name] = build(field.type, value, f"{dotted}.", root)
        else:
            given[name] = _checked(dotted, value, field) if field.metadata else str(value)
    return cls(**given)


def plain(value: Any) -> Any:
    """The inverse of `build`: dicts, lists, numbers and text."""
    if dataclasses.is_dataclass(value):
        items = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        extra = items.pop("extra", {})
        return {name: plain(item) for name, item in items.items()} | extra
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
