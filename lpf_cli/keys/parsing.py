"""From plain values to a checked config, and back."""

import dataclasses
import datetime
import difflib
import functools
import math
import re
import types
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, TypeVar, cast

from lpf_cli.keys.declaration import Field, fields_of
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError, suggest

T = TypeVar("T")


class UnknownKey(InputError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _is_section(field: Field) -> bool:
    return isinstance(field.type, type) and dataclasses.is_dataclass(field.type)


def _convert(value: object, kind: object) -> object:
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
    elif kind is str and isinstance(value, datetime.date):
        return value.isoformat()
    elif isinstance(value, int | float | str) and not isinstance(value, bool) and value != "":
        if kind is Path:
            return Path(str(value)).expanduser().absolute()
        if kind is str:
            return str(value)
        if kind is int and isinstance(value, int):
            return value
        number = float(value)
        if math.isfinite(number) and kind is float:
            return number
        if kind is int and number.is_integer():
            return int(number)
    raise TypeError


def _expected(kind: object) -> str:
    origin, options = typing.get_origin(kind), typing.get_args(kind)
    if origin is Literal:
        return "one of " * (len(options) > 1) + ", ".join(options)
    if origin is tuple:
        return f"{_expected(options[0])} or a list of them"
    if origin is not None:
        return " or ".join(dict.fromkeys(" or ".join(map(_expected, options)).split(" or ")))
    names: dict[object, str] = {
        int: "a whole number",
        float: "a number",
        bool: "true or false",
        Path: "a path",
    }
    return names.get(kind, "null" if kind is type(None) else "text")


def _is_word(text: str, kind: object) -> bool:
    """Whether `text` is a word that a key takes in place of a number, such as auto."""
    return any(text in typing.get_args(option) for option in typing.get_args(kind))


def _checked(name: str, value: object, field: Field) -> object:
    try:
        converted = _convert(value, field.type)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be {_expected(field.type)}, not {value!r}.") from None
    rule = field.metadata["rule"]
    for item in converted if isinstance(converted, tuple) else [converted]:
        if rule is None or item is None or (isinstance(item, str) and _is_word(item, field.type)):
            continue
        if not rule.holds(item):
            raise InputError(f"{name} must be {rule.demand}, not {value}.")
    return converted


def declared(cls: type, prefix: str = "") -> Iterator[tuple[str, str, Field]]:
    """Every key below a class: its dotted name, the choice that it belongs to, and its field."""
    for field in fields_of(cls).values():
        name = prefix + field.name
        if "kinds" in field.metadata:
            for choice, kind in field.metadata["kinds"].items():
                for inner, _, leaf in declared(kind, f"{name}."):
                    yield inner, choice, leaf
        elif _is_section(field):
            yield from declared(cast(type, field.type), f"{name}.")
        elif "each" in field.metadata:
            yield from declared(field.metadata["each"], f"{name}.NAME.")
        elif "read" in field.metadata:
            yield f"{name}.FIELD", "", field
        elif "mirrors" in field.metadata:
            yield f"{name}.KEY", "", field
        elif "meaning" in field.metadata:
            yield name, "", field


@functools.cache  # A sweep may ask once for each job.
def _on_unknown(name: str, root: type) -> str:
    top, *inner = name.split(".")
    leaf, own = (inner or [top])[-1], inner[0] if inner else "NAME"
    meant = difflib.get_close_matches(top.lower(), fields_of(root), n=1)
    known = [  # A key with a free name, such as bounds.FIELD, would be near to anything.
        (re.sub("NAME|FIELD", lambda _: own, k) if [k.partition(".")[0]] == meant else k, choice)
        for k, choice, _ in declared(root)
    ]
    if owners := [choice for other, choice in known if other == name]:
        return f"{name} does not apply here: it is for {top}={'|'.join(owners)}."
    names = [other for other, _ in known] + list(fields_of(root))
    close = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.8)
    namesakes = [other for other in names if other.rpartition(".")[2] == leaf]
    close += sorted(namesakes, key=names.count, reverse=True)  # The most widely shared first.
    close += difflib.get_close_matches(name.lower(), names, n=1)
    advice = f"Did you mean '{close[0]}'?" if close else "`lpf run --help` lists the keys."
    return f"There is no key '{name}'. {advice}"


def build(cls: type[T], values: object, prefix: str = "", root: type | None = None) -> T:
    """An instance of the dataclass `cls`. Keys that it lacks go to its `extra`, if it has one."""
    fields = fields_of(cls)
    if not isinstance(values, Mapping):
        example = next(name for name in fields if name != "name")
        raise InputError(f"{prefix[:-1]} is a section. Set its keys, such as {prefix}{example}.")
    root = root or cls
    given: Settings = {}
    for name, value in values.items():
        field, dotted = fields.get(name), f"{prefix}{name}"
        if "extra" in fields and name not in fields.keys() - {"extra"}:
            given.setdefault("extra", {})[name] = value
        elif field is None:
            while isinstance(value, Mapping) and value:
                inner, value = next(iter(value.items()))
                dotted += f".{inner}"
            raise UnknownKey(dotted, _on_unknown(dotted, root))
        elif "kinds" in field.metadata:
            kinds = field.metadata["kinds"]
            choice = str(value.get("name") if isinstance(value, Mapping) else value)
            if choice not in kinds:
                raise InputError(f"There is no {dotted} '{choice}'. {suggest(choice, kinds)}")
            unlisted = field.metadata["unlisted"]
            kind = unlisted(value) if unlisted and isinstance(value, Mapping) else None
            given[name] = build(kind or kinds[choice], value, f"{dotted}.", root)
        elif _is_section(field):
            given[name] = build(cast(type, field.type), value, f"{dotted}.", root)
        elif each := field.metadata.get("each"):
            named = _mapping(dotted, value, f"NAME.{'|'.join(fields_of(each))}")
            given[name] = {k: build(each, v, f"{dotted}.{k}.", root) for k, v in named.items()}
        elif read := field.metadata.get("read"):
            named = _mapping(dotted, value, "FIELD, for a field of the model")
            given[name] = {k: read(f"{dotted}.{k}", v) for k, v in named.items()}
        elif of := field.metadata.get("mirrors"):
            given[name] = _mapping(dotted, value, f"KEY, for any {of}.KEY")
        else:
            given[name] = _checked(dotted, value, field) if field.metadata else str(value)
    for name, field in fields.items():
        if "mirrors" in field.metadata and given.get(name):
            given[name] = _mirrored(name, given[name], field.metadata["mirrors"], given, root)
    return cls(**given)


def _mapping(name: str, value: object, example: str) -> Settings:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} is a section. Set its keys: {name}.{example}.")
    return {str(inner): item for inner, item in (value or {}).items()}


def _mirrored(name: str, changes: Settings, of: str, siblings: Settings, root: type) -> Settings:
    """`changes`, checked and converted as the keys of the section `of` are."""
    if "name" in changes:
        raise InputError(f"{name} changes keys of the same {of}. It cannot choose another.")
    try:
        changed = plain(build(type(siblings[of]), plain(siblings[of]) | changes, f"{of}.", root))
    except InputError as error:
        message = re.sub(rf"\b{of}\.(?=\w)", f"{name}.", str(error))
        if isinstance(error, UnknownKey):
            raise UnknownKey(name + error.key.removeprefix(of), message) from None
        raise InputError(message) from None
    return {inner: changed[inner] for inner in changes}


def plain(section: object) -> Settings:
    """The inverse of `build`: dicts, lists, numbers and text."""
    items = {name: _plain(getattr(section, name)) for name in fields_of(type(section))}
    extra = cast(Settings, items.pop("extra", {}))
    return items | extra


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return plain(value)
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
