"""A YAML file of settings, as people save it."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import NamedTuple

import yaml

from lpf_cli.keys.dotted import Settings, each_text
from lpf_cli.keys.numerals import NUMERAL, Numeral
from lpf_cli.messages.errors import InputError, first_line
from lpf_cli.readers.encoding import encoding_of

SUFFIXES = (".yaml", ".yml")
_MEND = "Write `key: value` lines."


class _Loader(yaml.SafeLoader):
    """YAML 1.1 would make 010 eight, 1:30 ninety, 1e-3 text and 2024-03-01 a date object."""

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> str:
        tag = super().resolve(kind, value, implicit)
        if kind is yaml.ScalarNode and implicit[0] and NUMERAL.match(value):
            return "!numeral"
        is_text = tag.endswith((":int", ":float", ":timestamp", ":value"))
        return self.DEFAULT_SCALAR_TAG if is_text else tag

    def construct_mapping(
        self, node: yaml.MappingNode, deep: bool = False
    ) -> dict[Hashable, object]:
        seen = set()
        for key, _ in node.value:
            if key.tag == self.DEFAULT_SCALAR_TAG and key.value in seen:
                problem = f"found duplicate key {key.value}"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


_Loader.add_constructor("!numeral", lambda _, node: Numeral(node.value))


class YamlFile(NamedTuple):
    values: Settings
    """Its numbers are still `Numeral`s."""
    package: str | None
    """From a `# @package` line."""


def read_yaml(path: Path) -> YamlFile:
    try:
        text = path.read_text(encoding_of(path), "replace")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    # Editors and web pages leave tabs and no-break spaces where YAML wants spaces.
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda lead: " " * len(lead[0].expandtabs(2)), text)
    text = re.sub(r"(?m)(?<=[:-])[\t\xa0]+|[ \t\xa0\x1a]+$|[\t\xa0]+(?=#)", " ", text)
    try:
        values = yaml.load(text, _Loader)
        each_text(values, str)  # A walk through all of it, which ends unless it holds itself.
    except RecursionError:
        raise InputError(f"{path} has an alias inside its own anchor. Move it out.") from None
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        reason = getattr(error, "problem", None) or first_line(error)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{place}: {reason.removeprefix('but ')}. {_MEND}") from None
    if not isinstance(values, dict | None):
        raise InputError(
            f"{path} holds {'a list' if isinstance(values, list) else 'no keys'}. {_MEND}"
        )
    header = re.search(r"(?m)^ *#\s*@package\s+(\S+)", text)
    return YamlFile(values or {}, header[1] if header and header[1] != "_group_" else None)
