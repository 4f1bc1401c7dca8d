"""KEY=VALUE words, in Hydra's grammar except that paths and names need no inner quotes."""

import functools
import glob
import itertools
import os
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import ChoiceSweep, QuotedString
from hydra.errors import HydraException

from lpf_cli.config.schema import CODE_KEYS, Config
from lpf_cli.config.storage import escape
from lpf_cli.keys.declaration import fields_of
from lpf_cli.keys.dotted import Settings, each_text
from lpf_cli.keys.numerals import NUMERAL, Numeral, number
from lpf_cli.messages.errors import InputError

PATHS = ("out", "obs.path", "truth", "initial", "forecast_from")
DATES = ("start", "obs.date_format")
LABELS = ("study", "obs.field", "regime.name")
"""Keys for which 007 is a name, although their values are in Hydra's grammar."""
MOST_JOBS = 10_000


def is_text(key: str) -> bool:
    """Whether a key's value is taken as typed, outside Hydra's grammar."""
    return key in (*PATHS, *DATES, *CODE_KEYS, "model", "filter") or key.startswith("obs.columns.")


def with_numbers(key: str, value: object) -> object:
    """A key's value, with each `Numeral` in it as a number, or as text if the key takes a name."""
    if isinstance(value, dict):
        prefix = f"{key}." if key else ""
        return {
            with_numbers("", name): with_numbers(f"{prefix}{name}", item)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [with_numbers(key, item) for item in value]
    if isinstance(value, Numeral):
        return str(value) if is_text(key) or key in LABELS else number(value)
    return value


def split_outside_brackets(text: str, separators: str) -> list[str]:
    parts, depth = [""], 0
    for piece in re.findall(r"""(?<![^=,(\[\s])(?:'[^']*'|"[^"]*")|.""", text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if depth <= 0 and piece in separators:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


def _is_one(key: str, text: str) -> bool:
    """Whether the commas in a text belong to it, as in a file's name or in "March 1, 2024"."""
    return ", " in text if key in DATES else os.path.exists(text) or bool(glob.glob(text))


def _as_typed(text: str) -> str:
    """A `${` is an interpolation, unless it names no key and a file or folder has that name."""
    found = re.match(r".*\$\{\W*(\w*)[^/]*", text)
    on_disk = found and os.path.exists(os.path.expanduser(found[0]))
    return escape(text) if found and on_disk and found[1] not in fields_of(Config) else text


def _literal(key: str, text: str, sweeping: bool) -> list[object]:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        parts = [text[1:-1]]
    elif text == "null":
        return [None]
    elif sweeping and key != "out" and not _is_one(key, text):
        listed = split_outside_brackets(re.sub(r"^choice\((.*)\)$", r"\1", text), ",")
        return [
            None if part.strip() == "null" else _as_typed(part.strip().strip("'\""))
            for part in listed
        ]
    else:
        parts = [text]
    return [_as_typed(part) for part in parts]


def _range(
    start: int | float | str, stop: int | float | str | None = None, step: int | float | str = 1
) -> ChoiceSweep:
    """Hydra's adds binary fractions, so that it misses 0.3, and its `sort` shifts a range."""
    typed = [number(str(each)) for each in ((0, start) if stop is None else (start, stop))]
    typed.append(number(str(step)))
    kind = int if all(isinstance(each, int) for each in typed) else float
    first, end, stride = (Decimal(str(each)) for each in typed)
    values = (first + count * stride for count in range(MOST_JOBS + 1))
    within = itertools.takewhile(lambda value: (end - value) * stride > 0, values)
    return ChoiceSweep(list=[kind(value) for value in within])


@functools.cache
def _parser() -> OverridesParser:
    functions = create_functions()
    functions.functions["range"] = _range
    # Hydra checks arguments against these, and hands on as text a number such as 010.
    signature = functions.definitions["range"]
    loose = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    functions.definitions["range"] = signature.replace(parameters=loose)
    return OverridesParser(functions)


def _unquoted(value: object) -> object:
    """What Hydra parsed, as plain values. It leaves some numbers as text."""
    if isinstance(value, dict):
        return {name: _unquoted(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, QuotedString):
        return value.text
    return Numeral(value) if isinstance(value, str) and NUMERAL.match(value) else value


def _parsed(key: str, text: str) -> list[object]:
    if NUMERAL.match(text):
        return [Numeral(text)]
    if re.fullmatch(r"[A-Za-z]\w*", text) and text.lower() not in ("null", "true", "false"):
        return [text]
    try:
        override = _parser().parse_override(f"key={text}")
    except HydraException:
        return [_as_typed(text)]  # Text such as a path; the schema objects if it wants a number.
    if not override.is_sweep_override():
        return [_unquoted(override._value)]
    if not override.is_discrete_sweep() or text.startswith("glob"):
        raise InputError(f"{key}={text} is not a list of values. Use A,B,C or range(A,B).")
    if not (values := [_unquoted(value) for value in override.sweep_iterator()]):
        raise InputError(f"{key}={text} holds no value. Check its end and its step.")
    return values


def _listed(option: object) -> list[object]:
    return option if isinstance(option, list) else [] if option is None else [option]


def parse(
    words: Sequence[str], sweeping: bool, is_group: Callable[[str], bool] = "experiment".__eq__
) -> tuple[dict[str, list[object]], list[str]]:
    """Each key's values, and the words that are for Hydra's launcher.

    `is_group` tells the keys that pick any number of files. `~KEY` is kept as a key of its own.
    """
    settings: dict[str, list[object]] = {}
    launcher = []
    for word in words:
        key, equals, text = word.partition("=")
        key = key.lstrip("+")
        if bool(equals) == key.startswith("~") or not re.fullmatch(r"~?[^\W\d][\w./@-]*", key):
            advice = (
                "Use --config FILE." if word.endswith((".yaml", ".yml")) else "Write KEY=VALUE."
            )
            raise InputError(f"'{word}' is not a setting. {advice}")
        if re.match(r"hydra($|[./])", key):
            if not key[6:].startswith("launcher"):
                raise InputError(f"{key} is not used. Set out= for the folder, and -m to sweep.")
            launcher.append(word)
            continue
        text = text if equals else "null"
        values = _literal(key, text, sweeping) if is_text(key) else _parsed(key, text)
        if len(values) > 1 and not sweeping:
            raise InputError(
                f"{word} is not one value. Add -m to sweep, write a list as [A,B], and a decimal "
                "mark as a point."
            )
        # An option's name is a label, even if it is made of digits.
        values = [each_text(v, str) if is_group(key) else with_numbers(key, v) for v in values]
        if word.startswith("+") and key in settings and is_group(key):
            values = [_listed(old) + _listed(new) for old in settings[key] for new in values]
        settings[key] = values
    return settings, launcher


def combinations(settings: dict[str, list[object]]) -> list[Settings]:
    rows = list(itertools.islice(itertools.product(*settings.values()), MOST_JOBS + 1))
    if len(rows) > MOST_JOBS:
        raise InputError(f"This sweep has over {MOST_JOBS:,} jobs. Split it into smaller ones.")
    return [dict(zip(settings, row, strict=True)) for row in rows]
