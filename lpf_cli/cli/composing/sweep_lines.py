"""The sweeps that a config file lists: under `sweep`, or as Hydra's `sweeper.params`."""

import re
from collections.abc import Callable, Iterator

from lpf_cli.cli.composing.interpolation import interpolates
from lpf_cli.cli.composing.overrides import split_outside_brackets
from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.messages.errors import InputError

SECTIONS = ("sweep", "hydra")
"""They list jobs, and are no part of any."""
SWEEPER = "hydra.sweeper.params."


def _words(line: str) -> list[str]:
    return [word for word in split_outside_brackets(line, " \t\n\xa0") if word]


def _typed(value: object) -> str:
    """A value as on the command line."""
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    return "null" if value is None else "".join(_words(str(value)))


def _decides_jobs(word: str) -> bool:
    """Whether a word's interpolation may decide which jobs there are, as in `range(${n})`.

    Any other is left to each job, whose keys it follows as it would on the command line.
    """
    key, _, text = word.partition("=")
    lists = re.match(r"\w+\(|\$\{oc\.env:", text) or f"${{{key}}}" in text
    return interpolates(key) or (interpolates(text) and bool(lists))


def sweep_lines(values: Settings, resolved: Callable[[str], object]) -> Iterator[tuple[str, ...]]:
    """The KEY=VALUE words of each line."""
    lines = values.get("sweep") or []
    if isinstance(lines, str):
        lines = resolved(lines)
    if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
        raise InputError("sweep must be a list of lines such as `filter=pf,lpf seed=0,1`.")
    params = [
        f"{key.removeprefix(SWEEPER)}={_typed(value)}"
        for key, value in flatten(values.get("hydra") or {}, "hydra.").items()
        if key.startswith(SWEEPER)
    ]
    for words in [params] if params else map(_words, lines):
        ready = [_words(str(resolved(word))) if _decides_jobs(word) else [word] for word in words]
        yield tuple(word for each in ready for word in each)
