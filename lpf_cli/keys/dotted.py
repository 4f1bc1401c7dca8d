"""Nested dicts, addressed by dotted keys."""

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


def merged(below: Settings, above: Settings) -> Settings:
    """The keys of both, section by section. Where both have a value, that of `above`."""
    both = below | above
    for name, value in above.items():
        if isinstance(value, dict) and isinstance(below.get(name), dict):
            both[name] = merged(below[name], value)
    return both
