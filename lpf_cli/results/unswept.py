"""Naming the keys that differ along a sweep without having been swept."""

from collections.abc import Collection, Sequence

from lpf_cli.keys.parsing import plain
from lpf_cli.results.comparison import (
    PARTS,
    Group,
    follows,
    named_by,
    places,
    settings_of,
    varied_keys,
)

_ADAPTED = ("filter.regions", "filter.radius", "filter.inflation", "filter.lag", "filter.stages")
"""conf/adaptive/ sets these to `auto`."""
_SETTLED = ("filter.regions", "filter.overlap")


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def unswept_note(configs: Sequence[object], swept: Sequence[str]) -> str:
    """For the `Config` of each job, and the swept keys as typed. Empty if nothing else differs."""
    keys = set(named_by(swept))
    return _note([(Group(settings_of(plain(config))), keys) for config in configs])


def unswept_among(groups: list[Group], shown: Collection[str] = (), advise: bool = True) -> str:
    """The same for stored runs. Keys that are `shown` anyway are not named."""
    return _note(
        [
            (Group(settings_of(run.config)), {*named_by(place), *shown, *_settled(group)})
            for group, place in zip(groups, places(groups), strict=True)
            for run in group.runs
        ],
        advise,
    )


def _settled(group: Group) -> list[str]:
    """Keys that were `auto` in every job, though each run stores what it made of that."""
    adaptive = group.text("presets") == "adaptive" and "filter.source" not in group.settings
    return [key for key in _SETTLED if adaptive and key not in group.given]


def _note(runs: list[tuple[Group, set[str]]], advise: bool = True) -> str:
    """Each run comes with the keys that were swept for it."""
    every = [run for run, _ in runs]
    varied = varied_keys(every)
    parts = [key for key in varied if key in PARTS and any(key in swept for _, swept in runs)]
    own: dict[str, list[str]] = {}
    others, adaptive = list[str](), False
    for key in varied:
        unswept = [run for run, swept in runs if key not in swept and key in run.settings]
        values = {run.text(key) for run in unswept}
        if len(values) < 2 and not (key.startswith("bounds.") and unswept):
            continue
        owner = next((part for part in parts if follows(unswept, key, [part])), None)
        (own.setdefault(owner, []) if owner else others).append(key)
        adaptive |= _tuned_and_adaptive(unswept, key)
    sentences = [f"These runs also differ in {listed(others)}."] if others else []
    sentences += [f"Each {part} has its own {listed(keys)}." for part, keys in own.items()]
    if advise and adaptive and all(run.text("presets") != "adaptive" for run in every):
        sentences.append("Tuned presets set them apart, and presets=adaptive holds them alike.")
    return " ".join(sentences)


def _tuned_and_adaptive(runs: list[Group], key: str) -> bool:
    """Whether a key has the adaptive preset's value in some runs, and a tuned one in others."""
    runs = [run for run in runs if "filter.source" not in run.settings]  # It has no presets.
    values = {run.text(key) for run in runs}
    if key in ("filter.halo", "filter.rotation"):  # What is left of `auto` in a stored run.
        return not follows(runs, key, ["filter"])
    if key == "jitter":
        return {"ensemble", "roughening"} <= values
    return key in _ADAPTED and "auto" in values and len(values) > 1
