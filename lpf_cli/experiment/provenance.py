"""Which versions, and which state of the user's code and data, made which cycles of a run.

run.h5's attribute `provenance` is a JSON list of stretches. Each lasts from its `first_cycle` to
the next one's.
"""

import json
from collections.abc import Mapping
from typing import NotRequired, TypedDict

from lpf_cli.experiment.inputs import Data, code_files, file_digest
from lpf_cli.messages.errors import remark
from lpf_cli.results.datasets import versions
from lpf_cli.results.reader import Result


class Stretch(TypedDict):
    first_cycle: int
    versions: dict[str, str]
    code: dict[str, dict[str, str]]
    """For each class or function, the SHA-256 of each of its files."""
    data: NotRequired[dict[str, str]]
    """For each key that names files, their SHA-256. Releases before 0.6 did not store it."""


def _code(sources: list[str]) -> dict[str, dict[str, str]]:
    code: dict[str, dict[str, str]] = {}
    for source in sources:
        for label, path in code_files(source).items():
            code.setdefault(source.rpartition(":")[2], {})[label] = file_digest(path)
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
    for key, digest in before.get("data", {}).items():
        if now["data"].get(key, digest) != digest:
            remark(
                f"The file of {key} has changed since this run was stored. Cycles from {first} on "
                "may not equal an unbroken run's."
            )
    old, new = (stretch["versions"]["lpf_version"] for stretch in (before, now))
    if old != new:
        remark(f"lpf {old} stored this run, and {new} goes on from cycle {first}.")


def provenance(
    stored: Result | None, done: int, sources: list[str], data: Mapping[str, Data]
) -> str:
    """The attribute for a run that goes on after `done` cycles. Remarks on what has changed."""
    digests = {key: each.digest() for key, each in data.items()}
    now = Stretch(first_cycle=done + 1, versions=versions(), code=_code(sources), data=digests)
    earlier = _stored_stretches(stored) if stored else []
    kept = [stretch for stretch in earlier if stretch["first_cycle"] <= done]
    if earlier:
        _remark_on_changes(kept[-1] if kept else earlier[0], now)
    if not kept or {**kept[-1], "first_cycle": done + 1} != now:
        kept.append(now)
    return json.dumps(kept)
