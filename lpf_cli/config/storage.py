"""A config as text. Stored configs are plain data: reading one resolves and imports nothing."""

import re

import yaml

from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import Settings, each_text, set_key
from lpf_cli.keys.numerals import NUMERAL
from lpf_cli.keys.parsing import build, plain
from lpf_cli.keys.stored_yaml import parse_yaml
from lpf_cli.legacy.translation import Translation, translated, unwritten
from lpf_cli.messages.errors import InputError, remark


class _Dumper(yaml.SafeDumper):
    """It quotes text such as 1e-3 and 08 too, which `lpf run --config` would read as a number."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", NUMERAL, None)


def to_yaml(config: Config) -> str:
    """Without the output folder, so that running it again makes a new result."""
    values = {k: v for k, v in plain(config).items() if k not in ("out", "overwrite")}
    return yaml.dump(each_text(values, escape), None, _Dumper, sort_keys=False, allow_unicode=True)


def is_stored(values: Settings) -> bool:
    """Whether some release's `to_yaml` wrote these. People do not spell out every section."""
    sections = ("model", "regime", "obs", "filter", "jitter", "snapshots", "trace", "checkpoint")
    return all(isinstance(values.get(name), dict) for name in sections) and "rescue" in values


def from_yaml(text: str, source: object, changes: Settings | None = None) -> Config:
    return build(Config, _updated(text, source, changes or {}).values)


def warn_if_outdated(text: str, source: object) -> None:
    """Before a stored config runs again: say where it may no longer give what it gave."""
    for warning in _updated(text, source, {}).warnings:
        remark(warning)


def _updated(text: str, source: object, changes: Settings) -> Translation:
    try:
        values = each_text(parse_yaml(text), _unescape)
    except yaml.YAMLError:
        values = None
    if not isinstance(values, dict) or not {"model", "obs", "filter", "jitter"} <= values.keys():
        raise InputError(f"{source} is not a saved lpf config. Run it with `lpf run --config`.")
    if isinstance(values["filter"], dict):
        values["filter"] |= unwritten(values["filter"])
    for dotted, value in changes.items():
        set_key(values, dotted, value)
    return translated(values, changes, saved=values)


def escape(text: str) -> str:
    """So that `lpf run --config` does not take a "${" in a path for an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _unescape(text: str) -> str:
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", text)
