"""Nested dicts, addressed by dotted keys."""

from collections.abc import Callable, Container
from typing import Any

Settings = dict[str, Any]
"""Values as YAML or the command line gave them, which only the schema gives a type."""


def set_key(values: Settings, dotted: str, value: object) -> None:
    *parents, leaf = dotted.split(".")
    for parent in parents:
        if not isinstance(values.get(parent), dict):
            values[parent] = {}
        values = values[parent]
    values[leaf] = value


def flatten(values: Settings, prefix: str = "") -> Settings:
    """Nested dicts as one dict of dotted keys."""
    flat: Settings = {}
    for name, value in values.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{name}.") if nested else {f"{prefix}{name}": value}
    return flat


def nested(values: Settings) -> Settings:
    """With each dotted key in its section, at whatever depth it was written."""
    result: Settings = {}
    for dotted, value in sorted(flatten(values).items(), key=lambda item: item[1] != {}):
        set_key(result, dotted, value)
    return result


def without(values: Settings, unwanted: Container[str], prefix: str = "") -> Settings:
    """A copy that lacks some dotted keys."""
    return {
        name: without(value, unwanted, f"{prefix}{name}.") if isinstance(value, dict) else value
        for name, value in values.items()
        if f"{prefix}{name}" not in unwanted
    }


def merged(below: Settings, above: Settings) -> Settings:
    """The keys of both, section by section. Where both have a value, that of `above`."""
    both = below | above
    for name, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(name), dict):
            both[name] = merged(below[name], value)
    return both


def each_text(value: object, change: Callable[[str], str]) -> object:
    if isinstance(value, dict):
        return {name: each_text(item, change) for name, item in value.items()}
    if isinstance(value, list):
        return [each_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
