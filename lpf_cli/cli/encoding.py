"""Keeping output readable where the terminal, or the launcher, takes only ASCII."""

import codecs
import sys

_SPELLED = {
    "–": "-",
    "×": "x",
    "±": "+-",
    "≈": "~",
    "…": "...",
    "σ": "sigma",
    "ν": "nu",
    "ρ": "rho",
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    return "".join(_SPELLED.get(char, ascii(char)[1:-1]) for char in text), error.end


def spell_out_symbols(encoding: str | None = None) -> None:
    """Spell out what the output's encoding, or the one given, cannot hold."""
    codecs.register_error("lpf_spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=encoding, errors="lpf_spell")
