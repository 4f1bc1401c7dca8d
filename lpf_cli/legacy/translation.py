"""Bringing the settings of an earlier release up to date, before they are parsed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from lpf_cli.filters.smoother.ienks import Ienks
from lpf_cli.keys.dotted import Settings
from lpf_cli.keys.parsing import build
from lpf_cli.legacy.one_pass import is_one_pass
from lpf_cli.legacy.retired_keys import RENAMED, SMOOTHERS, Retired, retired_keys
from lpf_cli.plugins.usercode import is_source

DIFFER = "The numbers may differ from those of lpf 0.5.0 and before."
SHALLOW_WATER_STEERING = 0.7
"""The `steering_inflation` that release 0.5 gave the one-pass hybrid on that model."""


class Translation(NamedTuple):
    values: Settings
    warnings: list[str]
    """For a caller that is about to run them. One that only reads them has nothing to say."""


def unwritten(section: Settings) -> Settings:
    """What a saved config's section means by a key that its release did not have yet."""
    meant: Settings = {"iterations": 0} if section.get("name") == "hybrid" else {}
    meant |= {"taper_from": "halo"} if section.get("regions") == "auto" else {}
    return {name: value for name, value in meant.items() if name not in section}


def translated(
    values: Settings, own: Iterable[str] = (), saved: Settings | None = None
) -> Translation:
    """A whole config's `values`, with today's keys.

    `own` lists the dotted keys that the user set, the most binding last. `saved` is the stored
    config below them, if the filter's other settings come from one.
    """
    if not isinstance(values.get("filter"), Mapping):
        return Translation(values, [])  # The schema says what is wrong.
    keys = dict(values["filter"])
    given = [name.removeprefix("filter.") for name in own if name.startswith("filter.")]
    warnings = list(_on_redesign(keys, given, saved))
    found = {name: keys.pop(name) for name in retired_keys(keys.get("name")) if name in keys}
    old = build(Retired, found, "filter.")

    if found.keys() & RENAMED:
        keys["directions"] = _directions(keys, {n: getattr(old, n) for n in found}, given)
    if is_one_pass(keys):  # It never used the other retired keys.
        if isinstance(model := values.get("model"), dict) and model.get("name") == "shallow_water":
            keys["steering_inflation"] = SHALLOW_WATER_STEERING
        keys |= {name: found[name] for name in ("ess", "steering_inflation") if name in found}
        warnings += [
            f"filter.{name} has no effect here: filter.iterations=0 never used it. Leave it out."
            for name in ("finite_size", "fallback", "refits")
            if name in given
        ]
        return Translation(values | {"filter": keys}, warnings)

    # A saved config does not say who chose its inflation, but 1 was that key's default.
    chosen = "inflation" in given or (saved is not None and keys.get("inflation", 1) != 1)
    # The widening acted from the second step on.
    adapts = old.finite_size > 0 and keys.get("iterations") != 1 and not chosen
    if adapts:
        keys["inflation"] = "auto"
    for name, field in retired_keys(keys.get("name")).items():
        if name in found and _is_missed(name, getattr(old, name) == field.default, name in given):
            now = field.metadata["meaning"]
            if name == "finite_size" and keys.get("inflation") == "auto":
                now = "filter.inflation=auto takes its place"
            warnings.append(f"filter.{name} is gone: {now}. {DIFFER}")
    return Translation(values | {"filter": keys}, warnings)


def _directions(keys: Settings, found: Settings, given: list[str]) -> object:
    """Each old key replaces its half, unless the user's `directions` are the more binding."""
    usual = {"directions": keys["directions"]} if "directions" in keys else {}
    directions = build(Ienks, usual, "filter.").directions
    pair = list(directions) if len(directions) == 2 else [0, Retired.components]
    rank = {name: place for place, name in enumerate(given)}
    for half, name in enumerate(RENAMED):
        if name in found and rank.get(name, -1) >= rank.get("directions", -1):
            pair[half] = found[name]
    return pair


def _is_missed(name: str, at_default: bool, given: bool) -> bool:
    """Whether a key's value asked for something that the filter no longer does."""
    if name in RENAMED:
        return False
    # Of the defaults, these two did nothing and still do. The rest name what has changed, though
    # for a saved config the warning on the redesign says that once for all.
    return not at_default or (given and name not in ("finite_size", "steering_inflation"))


def _on_redesign(keys: Settings, given: list[str], saved: Settings | None) -> Iterator[str]:
    is_old = saved is not None and "bounds" not in saved  # Every later release writes that key.
    if is_old and keys.get("name") in SMOOTHERS and not is_one_pass(keys):
        yield f"filter={keys['name']} has been redesigned since this config was saved. {DIFFER}"
    elif keys.get("inflation") == "auto" and (
        (is_old and "inflation" not in given) or (is_one_pass(keys) and "iterations" in given)
    ):
        yield f"filter.inflation=auto has been redesigned. {DIFFER}"
    elif is_old and keys.get("name") == "transport" and _has_own_operator(saved or {}):
        yield f"filter=transport now weighs your obs.operator as it does a built-in one. {DIFFER}"


def _has_own_operator(values: Settings) -> bool:
    return isinstance(values["obs"], dict) and is_source(str(values["obs"].get("operator")))
