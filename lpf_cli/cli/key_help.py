"""The options under conf/, and the list of keys in `lpf run --help`."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
KEY_HELP = Path(__file__).with_name("keys.txt")
"""Written by scripts/key_tables.py, as reading the declarations would import NumPy."""
DEFAULT_CHOICES = {
    "model": "shallow_water",
    "regime": "S",
    "obs": "grid32",
    "filter": "lpf",
    "jitter": "roughening",
}


def options(conf: Path, group: str) -> list[str]:
    return sorted(path.stem for path in (conf / group).glob("*.yaml"))


def key_help() -> str:
    return KEY_HELP.read_text("utf-8")
