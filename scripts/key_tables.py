"""Write docs/keys.md and the keys in `lpf run --help` from the declarations.

Run it after adding or changing a key: python scripts/key_tables.py
"""

import dataclasses
from pathlib import Path
from typing import NamedTuple

from lpf_cli.cli.key_help import CONF, DEFAULT_CHOICES, KEY_HELP, options
from lpf_cli.config.schema import Config
from lpf_cli.keys.declaration import fields_of, needs_of
from lpf_cli.keys.parsing import declared
from lpf_cli.results.comparison import show

PAGE = Path(__file__).parents[1] / "docs" / "keys.md"
HEADINGS = {
    "The run": (),
    "The model": ("model", "regime", "truth_model", "estimate", "bounds"),
    "Observations": ("obs",),
    "The filter": ("filter", "jitter"),
}
INTRODUCTION = """<!-- Written by scripts/key_tables.py. Change a key where it is declared. -->
# Keys

A model brings its own observing system and tuned filter settings, which replace the defaults
below. `lpf run --show KEY=VALUE…` prints what a run would use, and
[configuration](configuration.md) says how to set keys. `custom` is a class of your own."""


class Row(NamedTuple):
    name: str
    default: str
    meaning: str
    needs: str


def rows() -> dict[Row, list[str]]:
    """Each key, and the choices that have it; none if all of them do."""
    owners: dict[Row, list[str]] = {}
    for name, choice, field in declared(Config):
        default = "" if field.default is dataclasses.MISSING else show(field.default)
        needs = ", and ".join(need.setting for need in needs_of(field))
        owners.setdefault(Row(name, default, field.metadata["meaning"], needs), []).append(choice)
    for row, choices in owners.items():
        kinds = fields_of(Config)[row.name.partition(".")[0]].metadata.get("kinds", [""])
        if len(choices) == len(kinds):
            choices.clear()
    return owners


def help_text() -> str:
    lines = ["choices, with the default first:"]
    for group, default in DEFAULT_CHOICES.items():
        others = [name for name in options(CONF, group) if name != default]
        text = ", ".join([default, *others]).replace("custom", "FILE.py:Class")
        lines.append(f"  {group + '=':13}{text.replace('grid,', 'grid2 … grid128,')}")
    lines.append(f"  +experiment= {', '.join(options(CONF, 'experiment'))}")
    lines += ["", "keys, with defaults that a model or filter may adjust (see --show):"]
    for row, choices in rows().items():
        only = f" [{', '.join(choices)}]" if choices else ""
        lines.append(f"  {f'{row.name}={row.default}':29} {row.meaning}{only}")
    return "\n".join(lines) + "\n"


def page() -> str:
    tables: dict[str, list[str]] = {heading: [] for heading in HEADINGS}
    for row, choices in rows().items():
        top = row.name.partition(".")[0]
        heading = next((text for text, tops in HEADINGS.items() if top in tops), "The run")
        meaning = row.meaning + (f". Only with {row.needs}" if row.needs else "")
        cells = [f"`{row.name}`", row.default, ", ".join(choices) or "any", meaning]
        tables[heading].append("| " + " | ".join(c.replace("|", r"\|") for c in cells) + " |")
    lines = [INTRODUCTION]
    for heading, table in tables.items():
        lines += ["", f"## {heading}", "", "| key | default | for | meaning |", "|---|---|---|---|"]
        lines += table
        for name, field in fields_of(Config).items():
            if name in HEADINGS[heading] and "meaning" not in field.metadata:
                lines += [f"\n`{name}` counts only with {n.setting}." for n in needs_of(field)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
    KEY_HELP.write_text(help_text(), "utf-8")
