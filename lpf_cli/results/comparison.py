"""Sorting runs into configurations, and working out what sets those apart."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.results.reader import Result, stretches

# These change how a run is carried out or recorded, and not what it finds.
_INCIDENTAL = ("seed", "threads", "parallel", "checkpoint", "snapshots", "trace", "study")
_FIRST = ("model", "regime", "filter", "obs", "jitter", "particles")
_WITHOUT_JITTER = ("free", "etkf", "letkf", "hybrid", "ienks", "custom")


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

    def text(self, key: str) -> str:
        return show(self.settings[key]) if key in self.settings else ""

    def label(self, keys: list[str]) -> str:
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
        if not (key.startswith("regime.") and _follows(groups, key, ["regime"]))
    ]


def _follows(groups: list[Group], key: str, others: list[str]) -> bool:
    def distinct(keys: list[str]) -> int:
        return len({tuple(map(group.text, keys)) for group in groups})

    return distinct([*others, key]) == distinct(others)


def chosen_keys(groups: list[Group]) -> list[str]:
    """The varied keys, less those of a part that merely follow from the choice of part or model."""
    kept: list[str] = []
    for key in varied_keys(groups):
        part, dot, _ = key.partition(".")
        owners = {"model", part} | ({"model.size"} if part in ("filter", "jitter") else set())
        if not (dot and _follows(groups, key, [owner for owner in kept if owner in owners])):
            kept.append(key)
    return kept


def telling_keys(groups: list[Group]) -> list[str]:
    """As few of the varied keys as tell the groups apart, for a legend."""
    kept: list[str] = []
    for key in varied_keys(groups):
        if not _follows(groups, key, kept):
            kept.append(key)
    return kept


def group_runs(results: list[Result]) -> tuple[list[Group], list[str]]:
    """The groups in a natural order, and a remark on each run that repeats another."""
    groups: dict[str, Group] = {}
    remarks = []
    for result in sorted(results, key=lambda run: (run.config["seed"], -run.cycles)):
        settings = settings_of(result.config)
        group = groups.setdefault(repr(sorted(settings.items())), Group(settings))
        if group.runs and group.runs[-1].config["seed"] == result.config["seed"]:
            remarks.append(f"Skipped: {result.path} repeats {group.runs[-1].path}, seed and all.")
        else:
            group.runs.append(result)
    found = list(groups.values())
    keys = varied_keys(found)
    return sorted(found, key=lambda g: [natural(g.text(key)) for key in keys]), remarks


def mixed_versions(groups: list[Group]) -> list[str]:
    """A remark, if runs may have been rounded differently."""
    runs = [run for group in groups for run in group.runs]
    versions = {str(run.attrs["lpf_version"]) for run in runs}
    versions |= {part["versions"]["lpf_version"] for run in runs for part in stretches(run)}
    if len(versions) < 2:
        return []
    return [
        f"Note: these runs come from lpf {' and '.join(sorted(versions, key=natural))}, which may "
        "round differently. To repeat a seed's numbers exactly, use the version that made them."
    ]


def mean_distance(run: Result, reference: Result) -> tuple[np.ndarray, np.ndarray]:
    """The shared snapshots' cycles, and there ‖mean − reference's‖ / ‖reference's‖ by field."""
    cycles, mine, theirs = np.intersect1d(
        run["snapshot"], reference["snapshot"], return_indices=True
    )
    ours, other = run["snapshots/mean"][mine], reference["snapshots/mean"][theirs]
    distance, size = (np.nansum(values**2, axis=(2, 3)) for values in (ours - other, other))
    return cycles, np.sqrt(distance / size)
