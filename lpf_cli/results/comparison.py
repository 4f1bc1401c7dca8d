"""Configurations, and working out what sets them apart."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.results.finding import Missing
from lpf_cli.results.reader import Result

# These change how a run is carried out or recorded, and not what it finds.
_INCIDENTAL = ("seed", "threads", "parallel", "checkpoint", "snapshots", "trace", "study")
_FIRST = ("model", "regime", "filter", "obs", "jitter", "particles")
_WITHOUT_JITTER = ("free", "etkf", "letkf", "hybrid", "ienks", "custom")
PARTS = ("model", "regime", "obs", "filter", "jitter")
"""Each chooses an option, which brings keys of its own."""
SCALES = ("model", "model.source", "regime")
"""Scores have other units, or another size, when these change."""

Place = dict[str, str]
"""Where a configuration lies in a sweep: the value of each key that was swept for it."""


def settings_of(config: Settings) -> Settings:
    """Dotted keys as a user would type them: `obs=grid32` rather than its name and points."""
    flat = {
        key.removesuffix(".name"): value[0]
        if isinstance(value, list) and len(value) == 1
        else value
        for key, value in flatten(config).items()
        if key.partition(".")[0] not in _INCIDENTAL and key != "bounds"  # As if it were absent.
    }
    if flat["obs"] == "grid":
        flat["obs"] = f"grid{flat.pop('obs.points')}"
    if flat["model"] != "shallow_water":
        flat = {key: value for key, value in flat.items() if not key.startswith("regime")}
    if flat["filter"] in _WITHOUT_JITTER:
        flat = {key: value for key, value in flat.items() if not key.startswith("jitter")}
    for part in ("model", "filter"):
        if flat[part] == "custom":
            flat[part] = str(flat[f"{part}.source"]).rpartition(":")[2]
    return flat


def named_by(typed: Iterable[str]) -> list[str]:
    """The keys of `settings_of` that typed keys stand for."""
    names = []
    for key in typed:
        part = key.partition(".")[0]
        if key in (part, f"{part}.name", f"{part}.source") and part in PARTS:
            names += [part, f"{part}.source"]
        else:
            names += [key, "obs"] if key == "obs.points" else [key]
    return names


def show(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(show, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def natural(text: str) -> tuple[float | str, ...]:
    """A sort key that puts grid4 before grid16 and 0.05 before 0.1."""
    parts = re.split(r"(\d+\.?\d*(?:e[-+]?\d+)?)", text)
    return tuple(float(part) if k % 2 else part for k, part in enumerate(parts))


@dataclass(eq=False)
class Group:
    """The runs of one configuration, one for each seed."""

    settings: Settings
    runs: list[Result] = field(default_factory=list)
    missing: dict[int, Missing] = field(default_factory=dict)
    """By seed."""
    given: dict[str, None] = field(default_factory=dict)
    """The keys that a sweep set for it, in the order typed."""
    sweeps: set[Path | None] = field(default_factory=set)
    """The folders of those sweeps, and None for a run that stands alone."""

    def text(self, key: str) -> str:
        return show(self.settings[key]) if key in self.settings else ""

    def number(self, key: str) -> float | None:
        """A key's value if it is a number. That of obs=grid32 is 32."""
        text = self.text(key)
        try:
            number = float(text.removeprefix("grid") if key == "obs" else text)
        except ValueError:
            return None
        return number if math.isfinite(number) else None

    def label(self, keys: Iterable[str]) -> str:
        parts = [f"{key}={self.text(key)}" for key in keys if key in self.settings]
        return ", ".join(parts) or f"filter={self.text('filter')}"

    def has(self, name: str) -> bool:
        return all(name in run for run in self.runs)

    def stacked(self, name: str) -> np.ndarray:
        """A variable with seeds on a first axis, as far as all of them reach."""
        length = min(len(run[name]) for run in self.runs)
        return np.stack([run[name][:length] for run in self.runs])


def mean_and_error(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis, and its standard error: NaN for a single sample."""
    with np.errstate(invalid="ignore"):
        mean = np.mean(samples, axis=0)
        if len(samples) < 2:
            return mean, np.full_like(mean, np.nan, float)
        return mean, np.std(samples, axis=0, ddof=1) / math.sqrt(len(samples))


def varied_keys(groups: list[Group]) -> list[str]:
    """The keys whose values differ between the groups that have them."""
    keys = list(dict.fromkeys(key for group in groups for key in group.settings))
    keys.sort(key=lambda key: _FIRST.index(key) if key in _FIRST else len(_FIRST))
    # Any run could have a bound, so to lack one is a choice too.
    absent = {key: set() if key.startswith("bounds.") else {""} for key in keys}
    varied = [key for key in keys if len({group.text(key) for group in groups} - absent[key]) > 1]
    return [
        key
        for key in varied
        if not (key.startswith("regime.") and follows(groups, key, ["regime"]))
    ]


def follows(groups: list[Group], key: str, others: list[str]) -> bool:
    """Whether the values of `others` settle that of `key`."""

    def distinct(keys: list[str]) -> int:
        return len({tuple(map(group.text, keys)) for group in groups})

    return distinct([*others, key]) == distinct(others)


def places(groups: list[Group]) -> list[Place]:
    """As few of the varied keys as tell the groups apart.

    Those that a sweep gave come first, each only for the jobs that were given it. So a key that
    a preset or an interpolation changed on the way sets nothing apart.
    """
    found: list[Place] = [{} for _ in groups]
    varied = varied_keys(groups)
    # A run that never started has `auto` where the others have what they made of it.
    any_key = dict.fromkeys(varied_keys([group for group in groups if group.runs]) + varied)
    steps = [(key, _swept_for(groups, key)) for key in varied]
    count = 1
    for key, holders in [*steps, *((key, set(groups)) for key in any_key)]:
        if count == len(groups):
            break
        finer = [
            place | {key: group.text(key)} if group in holders and key in group.settings else place
            for group, place in zip(groups, found, strict=True)
        ]
        if (distinct := len({frozenset(place.items()) for place in finer})) > count:
            found, count = finer, distinct
    return found


def _swept_for(groups: list[Group], key: str) -> set[Group]:
    """Those that were given a key, and those of their filter that all left it at one value."""
    given = {group for group in groups if key in group.given}
    for name in {group.text("filter") for group in given}:
        rest = {group for group in groups if group not in given and group.text("filter") == name}
        if len({group.text(key) for group in rest}) == 1:
            given |= rest
    return given


def telling_keys(groups: list[Group]) -> list[str]:
    """The keys of `places`, for a legend."""
    used = {key for place in places(groups) for key in place}
    return [key for key in varied_keys(groups) if key in used]


def chosen_keys(groups: list[Group]) -> list[str]:
    """The keys for a table: those that were swept.

    Among single runs, any may have been chosen, but for those of a part that merely follow from
    the choice of part or model.
    """
    telling, swept = telling_keys(groups), all(group.given for group in groups)
    kept: list[str] = []
    for key in varied_keys(groups):
        part, dot, name = key.partition(".")
        owners = {"model", part} | ({"model.size"} if part in ("filter", "jitter") else set())
        if swept:
            chosen = name != "source" and any(key in group.given for group in groups)
        else:
            chosen = not (dot and follows(groups, key, [o for o in kept if o in owners]))
        kept += [key] * (chosen or key in telling)
    return kept


def mean_distance(run: Result, reference: Result) -> tuple[np.ndarray, np.ndarray]:
    """The shared snapshots' cycles, and there ‖mean − reference's‖ / ‖reference's‖ by field."""
    cycles, mine, theirs = np.intersect1d(
        run["snapshot"], reference["snapshot"], return_indices=True
    )
    ours, other = run["snapshots/mean"][mine], reference["snapshots/mean"][theirs]
    distance, size = (np.nansum(values**2, axis=(2, 3)) for values in (ours - other, other))
    return cycles, np.sqrt(distance / size)
