"""The failures that reach a user as one message rather than a traceback."""

import difflib
import logging
from collections.abc import Iterable
from pathlib import Path

REMARKS = logging.getLogger("lpf_cli")


class InputError(Exception):
    """Bad settings or files. The message names the cause and the mend. Exit status 2."""


class RunError(Exception):
    """A run that began and did not finish. The cycles done are kept. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known word, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.7)
    if close:
        return f"Did you mean '{by_lower[close[0]]}'?"
    return f"Choose from: {', '.join(by_lower.values())}."


def describe(error: BaseException) -> str:
    """An exception on one line, with its type unless it is one of ours."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {text}"


def first_line(error: Exception) -> str:
    """Of a library's message, whose later lines are its own details."""
    return str(error).strip().partition("\n")[0]


def remark(text: str) -> None:
    """Tell the user of something that does not stop the run."""
    REMARKS.warning("%s", text)


def existing(path: Path | None, name: str) -> Path:
    if path is None or not path.is_file():
        problem = "is not set" if path is None else f"is {path}, which is not a file"
        raise InputError(f"{name} {problem}. Give a file with {name}=PATH.")
    return path
