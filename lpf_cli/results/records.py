"""A summary for programs: plain values, every key that differs, and every digit."""

import math
from collections.abc import Iterator

from lpf_cli.keys.dotted import Settings
from lpf_cli.results.analysis import Analysis
from lpf_cli.results.comparison import Group, settings_of, varied_keys
from lpf_cli.results.points import Point, Sample

Record = dict[str, object]


def within_error(mean: float, error: float) -> bool:
    return abs(mean) <= error


def _keys(analysis: Analysis, groups: list[Group]) -> list[str]:
    return list(dict.fromkeys(varied_keys(groups) + analysis.swept))


def _label(name: str, record: Record) -> str:
    """A filter may call a diagnostic anything."""
    return f"diagnostics/{name}" if name in record else name


def point_records(analysis: Analysis, names: list[str]) -> list[Record]:
    """For each point: the varied keys, `seeds`, and each mean with its standard error, `_se`."""
    keys = _keys(analysis, [group for group in analysis.groups if group.runs])
    any_lost, records = any(point.lost for point in analysis.points), []
    for point in analysis.points:
        record: Record = {key: point.group.settings.get(key) for key in keys}
        record["seeds"] = len(point.samples)
        for name in names:
            label, (mean, error) = _label(name, record), point.mean(name)
            record |= {label: mean, f"{label}_se": error}
            if analysis.against:
                known = math.isfinite(error) and not point.is_reference
                record[f"{label}_within_error"] = within_error(mean, error) if known else None
        record |= {"seeds_lost": len(point.lost)} if any_lost else {}
        record |= {"best_at_edge": bool(point.edges)} if analysis.best else {}
        records.append(record)
    return records


def each_run(analysis: Analysis) -> Iterator[tuple[Point, int, Sample | None, Settings]]:
    """Every seed of every point, lost ones too, with the run's own settings."""
    for point in analysis.points:
        for seed in point.seeds:
            sample = point.samples.get(seed)
            settings = settings_of(sample.run.config) if sample else point.group.settings
            yield point, seed, sample, settings


def run_records(analysis: Analysis, names: list[str]) -> list[Record]:
    """For each run: the varied keys, `seed`, its time means, `status` and `path`."""
    keys = _keys(analysis, [Group(settings_of(run.config)) for run in analysis.runs])
    records = []
    for point, seed, sample, settings in each_run(analysis):
        missing = point.group.missing.get(seed)
        folder = sample.run.path.parent if sample else missing and missing.folder
        last: Record = {"status": point.lost.get(seed, "complete"), "path": folder and str(folder)}
        record: Record = {key: settings.get(key) for key in keys} | {"seed": seed}
        for name in names:
            record[_label(name, record | last)] = sample.value(name) if sample else math.nan
        records.append(record | last)
    return records
