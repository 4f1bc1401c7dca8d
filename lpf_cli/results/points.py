"""A configuration's time means, seed by seed: a row of a table, or a point of a figure."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lpf_cli.results.columns import Column, columns_of, observed_fields
from lpf_cli.results.comparison import SCALES, Group, Place, mean_and_error, places
from lpf_cli.results.finding import fate_of
from lpf_cli.results.health import alarms
from lpf_cli.results.reader import Result

DIVERGED = "diverged"
_HEADLINES = ("rmse_mean", "holdout_rmse", "forecast_innovation_rms", "innovation_rms", "spread")
"""The analysis's fit to what it assimilated is last among errors: it rewards copying them."""


class Sample(NamedTuple):
    run: Result
    columns: dict[str, Column]
    alarms: list[str]

    def value(self, name: str) -> float:
        return self.columns[name].value if name in self.columns else np.nan


@dataclass(eq=False)
class Point:
    group: Group
    place: Place
    samples: dict[int, Sample]
    """By seed."""
    lost: dict[int, str]
    """What became of each seed that did not end well. It may have a sample all the same."""
    score: str = ""
    """The column that it is judged by."""
    edges: list[str] = field(default_factory=list)
    """The keys whose best value is the lowest or highest that was tried."""
    is_reference: bool = False

    @property
    def seeds(self) -> list[int]:
        return sorted({*self.samples, *self.lost})

    def count(self) -> str:
        total = len(self.seeds)
        return f"{total - len(self.lost)} of {total}" if self.lost else str(total)

    def mean(self, name: str) -> tuple[float, float]:
        """Over the seeds, with its standard error."""
        values = [sample.value(name) for sample in self.samples.values() if name in sample.columns]
        mean, error = mean_and_error(np.array(values or [np.nan]))
        return float(mean), float(error)


def points_of(groups: list[Group], stage: str, spinup: int | None, score: str = "") -> list[Point]:
    """Without a `score`, each model's points are judged by its usual one."""
    points = []
    for group, place in zip(groups, places(groups), strict=True):
        samples = {run.config["seed"]: _sample(run, stage, spinup) for run in group.runs}
        points.append(Point(group, place, samples, {}))
    for alike in by_scale(points):
        usual = _headline([sample for point in alike for sample in point.samples.values()])
        for point in alike:
            point.score, point.lost = score or usual, _lost(point, usual)
    return points


def by_scale(points: list[Point], apart_from: tuple[str | None, ...] = ()) -> list[list[Point]]:
    """The points of each model and regime."""
    keys = [key for key in SCALES if key.partition(".")[0] not in apart_from]
    found: dict[tuple[str, ...], list[Point]] = {}
    for point in points:
        found.setdefault(tuple(map(point.group.text, keys)), []).append(point)
    return list(found.values())


def _sample(run: Result, stage: str, spinup: int | None) -> Sample:
    columns = {column.name: column for column in columns_of(run, stage, spinup)}
    return Sample(run, columns, [alarm.word for alarm in alarms(run, spinup)])


def _headline(samples: list[Sample]) -> str:
    """The first that every configuration has, or else as many as possible."""
    fields = dict.fromkeys(name for sample in samples for name in observed_fields(sample.run))
    names = [f"{score}_{name}" for score in _HEADLINES for name in fields]

    def share(name: str) -> tuple[bool, int]:
        count = sum(name in s.columns and _is_scored(s, name) for s in samples)
        return count > 0 and not name.startswith("spread"), count

    return max(names, key=share, default="")


def _is_scored(sample: Sample, name: str) -> bool:
    """A run that stores an error against the truth has one, even if it is no number."""
    return name.startswith("rmse_mean") or not np.isnan(sample.value(name))


def _lost(point: Point, headline: str) -> dict[int, str]:
    lost = {seed: run.fate for seed, run in point.group.missing.items()}
    scored = any(not np.isnan(sample.value(headline)) for sample in point.samples.values())
    for seed, sample in point.samples.items():
        # Time means pass over NaN, so a run that ends in them could look its best.
        finite = np.isfinite(sample.run["analysis/spread"]).all()
        finite &= np.isfinite(sample.value(headline)) or not scored
        if sample.run.status != "complete":
            lost[seed] = fate_of(sample.run)
        elif "runaway" in sample.alarms or not finite:
            lost[seed] = DIVERGED
    return dict(sorted(lost.items()))
