"""KEY=VALUE words, in Hydra's grammar except that paths and names need no inner quotes."""

import glob
import itertools
import os
import re
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from lpf_cli.config.schema import CODE_KEYS
from lpf_cli.config.storage import escape
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError

PATHS = ("out", "obs.path", "truth", "initial", "forecast_from")
DATES = ("start", "obs.date_format")
MOST_JOBS = 10_000


def is_text(key: str) -> bool:
    """Whether a key's value is taken as typed, outside Hydra's grammar."""
    return key in (*PATHS, *DATES, *CODE_KEYS, "model", "filter") or key.startswith("obs.columns.")


def _is_one(key: str, text: str) -> bool:
    """Whether the commas in a text belong to it, as in a file's name or in "March 1, 2024"."""
    return ", " in text if key in DATES else os.path.exists(text) or bool(glob.glob(text))


def _literal(key: str, text: str, sweeping: bool) -> list[object]:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" and text[0] not in text[1:-1]:
        parts = [text[1:-1]]
    elif text == "null":
        return [None]
    elif sweeping and key != "out" and not _is_one(key, text):
        listed = re.sub(r"^choice\((.*)\)$", r"\1", text)
        parts = [part.strip().strip("'\"") for part in listed.split(",")]
    else:
        parts = [text]
    return [escape(part) for part in parts]


def _parsed(key: str, text: str) -> list[object]:
    if re.fullmatch(r"[A-Za-z]\w*|[1-9]\d*|0", text) and text.lower() not in (
        "null",
        "true",
        "false",
    ):
        return [int(text) if text.isdecimal() else text]
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
    except HydraException:
        return [escape(text)]  # Text such as a path; the schema objects if it wants a number.
    if not override.is_sweep_override():
        return [override.value()]
    if not override.is_discrete_sweep():
        raise InputError(f"{key}={text} is not a list of values. Use A,B,C or range(A,B).")
    values = itertools.islice(override.sweep_iterator(), MOST_JOBS + 1)
    return [getattr(value, "text", value) for value in values]


def parse(words: Sequence[str], sweeping: bool) -> tuple[dict[str, list[object]], list[str]]:
    """Each key's values, and the words that are for Hydra's launcher."""
    settings, launcher = {}, []
    for word in words:
        key, equals, text = word.partition("=")
        key = key.lstrip("+")
        if not equals or not re.fullmatch(r"[^\W\d][\w./-]*", key):
            advice = (
                "Use --config FILE." if word.endswith((".yaml", ".yml")) else "Write KEY=VALUE."
            )
            raise InputError(f"'{word}' is not a setting. {advice}")
        if key.startswith(("hydra.", "hydra/")):
            if not key[6:].startswith("launcher"):
                raise InputError(f"{key} is not used. Set out= for the folder, and -m to sweep.")
            launcher.append(word)
            continue
        settings[key] = _literal(key, text, sweeping) if is_text(key) else _parsed(key, text)
        if len(settings[key]) != 1 and not (sweeping and settings[key]):
            raise InputError(
                f"{word} is not one value. Add -m to sweep, write a list as [A,B], and a decimal "
                "mark as a point."
            )
    return settings, launcher


def combinations(settings: dict[str, list[object]]) -> list[Settings]:
    rows = list(itertools.islice(itertools.product(*settings.values()), MOST_JOBS + 1))
    if len(rows) > MOST_JOBS:
        raise InputError(f"This sweep has over {MOST_JOBS:,} jobs. Split it into smaller ones.")
    return [dict(zip(settings, row, strict=True)) for row in rows]
