"""Which versions, and which state of the user's code, made which cycles of a run.

run.h5's attribute `provenance` is a JSON list of stretches. Each lasts from its `first_cycle` to
the next one's.
"""

import hashlib
import json
import sys
from pathlib import Path
from typing import TypedDict

import lpf_cli
from lpf_cli.messages.errors import remark
from lpf_cli.results.datasets import versions
from lpf_cli.results.reader import Result


class Stretch(TypedDict):
    first_cycle: int
    versions: dict[str, str]
    code: dict[str, dict[str, str]]
    """For each class or function, the SHA-256 of each of its files."""


def _files(place: str) -> dict[str, Path]:
    """The file that a source names, and the modules beside and below it that are imported."""
    own = place if place.endswith(".py") else getattr(sys.modules.get(place), "__file__", None)
    if own is None:  # A notebook's object has no file.
        return {}
    folder, ours = Path(own).parent, Path(lpf_cli.__file__).parent
    files = {Path(own).name: Path(own)}
    for name, module in list(sys.modules.items()):
        path = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        if path.is_relative_to(folder) and not path.is_relative_to(ours):
            relative = path.relative_to(folder).with_suffix("")
            # A library under the same folder is not imported by its path from there.
            if f".{name}".endswith(".".join(["", *relative.parts]).removesuffix(".__init__")):
                files[path.relative_to(folder).as_posix()] = path
    return files


def _code(sources: list[str]) -> dict[str, dict[str, str]]:
    code: dict[str, dict[str, str]] = {}
    for source in sources:
        place, _, name = source.rpartition(":")
        for label, path in _files(place).items():
            if path.is_file():
                code.setdefault(name, {})[label] = hashlib.sha256(path.read_bytes()).hexdigest()
    return code


def _stored_stretches(stored: Result) -> list[Stretch]:
    if "provenance" in stored.attrs:
        return json.loads(str(stored.attrs["provenance"]))
    stamped = {name: str(stored.attrs[name]) for name in versions() if name in stored.attrs}
    return [Stretch(first_cycle=1, versions=stamped, code={})]


def _remark_on_changes(before: Stretch, now: Stretch) -> None:
    first = now["first_cycle"]
    edited = {
        label
        for name, files in before["code"].items()
        for label, digest in files.items()
        if now["code"].get(name, {}).get(label, digest) != digest
    }
    if edited:
        remark(
            f"The source of {', '.join(sorted(edited))} has changed since this run was stored. "
            f"Cycles from {first} on use the new code, so they may not equal an unbroken run's."
        )
    old, new = (stretch["versions"]["lpf_version"] for stretch in (before, now))
    if old != new:
        remark(f"lpf {old} stored this run, and {new} goes on from cycle {first}.")


def provenance(stored: Result | None, done: int, sources: list[str]) -> str:
    """The attribute for a run that goes on after `done` cycles. Remarks on what has changed."""
    now = Stretch(first_cycle=done + 1, versions=versions(), code=_code(sources))
    earlier = _stored_stretches(stored) if stored else []
    kept = [stretch for stretch in earlier if stretch["first_cycle"] <= done]
    if earlier:
        _remark_on_changes(kept[-1] if kept else earlier[0], now)
    if not kept or (kept[-1]["versions"], kept[-1]["code"]) != (now["versions"], now["code"]):
        kept.append(now)
    return json.dumps(kept)
