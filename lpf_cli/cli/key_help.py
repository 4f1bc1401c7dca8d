"""The list of keys in `lpf run --help`, made from the schema."""

from pathlib import Path

from lpf_cli.config.schema import Config
from lpf_cli.keys import declared

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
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
    lines = ["choices, with the default first:"]
    for group, default in DEFAULT_CHOICES.items():
        others = [name for name in options(CONF, group) if name != default]
        text = ", ".join([default, *others]).replace("custom", "FILE.py:Class")
        lines.append(f"  {group + '=':13}{text.replace('grid,', 'grid2 … grid128,')}")
    lines.append(f"  +experiment= {', '.join(options(CONF, 'experiment'))}")
    lines += ["", "keys, with defaults that a model or filter may adjust (see --show):"]
    owners: dict[tuple[str, str], list[str]] = {}
    for name, choice, field in declared(Config):
        default = "null" if field.default is None else str(field.default).lower()
        default = "…" if "mirrors" in field.metadata else default
        owners.setdefault((f"{name}={default}", field.metadata["meaning"]), []).append(choice)
    for (setting, meaning), choices in owners.items():
        only = f" [{', '.join(choices)}]" if 0 < len(choices) < 5 and choices[0] else ""
        lines.append(f"  {setting:30}{meaning}{only}")
    return "\n".join(lines)
