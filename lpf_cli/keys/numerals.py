"""Numbers as people type them. YAML and Hydra's grammar each know other spellings."""

import re

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_PREFIXED = re.compile(r"[-+]?0(?:x(?:_?[0-9a-fA-F])+|b(?:_?[01])+)")
_REAL = rf"[-+]?(?:{_DIGITS}\.?|(?:{_DIGITS})?\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?"
_NOT_FINITE = re.compile(r"[-+]?\.?(?i:inf|nan)")
NUMERAL = re.compile(rf"(?:{_REAL}|{_PREFIXED.pattern}|{_NOT_FINITE.pattern})\Z")


class Numeral(str):
    """A number as it was typed, while it may yet turn out to be a name, such as a folder's."""


def number(text: str) -> int | float:
    """A leading zero does not make it octal."""
    if _WHOLE.fullmatch(text):
        return int(text)
    if _PREFIXED.fullmatch(text):
        return int(text, 0)
    return float(text.replace(".", "") if _NOT_FINITE.fullmatch(text) else text)
