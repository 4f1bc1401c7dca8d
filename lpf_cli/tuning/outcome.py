"""What a finished search tells its user."""

import math
import statistics
from collections.abc import Iterator

from lpf_cli.config.storage import to_yaml
from lpf_cli.keys.dotted import Settings
from lpf_cli.results.comparison import show
from lpf_cli.tuning.record import Record

NEAR_AN_END = 0.05
"""Of a range, on its own scale."""


def as_words(settings: Settings) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in settings.items()) or "the start"


def as_text(score: float) -> str:
    return f"{score:.4g}" if math.isfinite(score) else "failed"


def best_config(record: Record) -> str:
    note = f"# Chosen by lpf tune: {as_words(record.best)!r}\n"
    return note + to_yaml(record.plan.config(record.best))


def heading(record: Record) -> str:
    split = record.plan.split
    unseen = "seeds that" if split is None else f"the cycles after {split}, which"
    return f"Best: {as_words(record.best)}\n{record.series} on {unseen} the search did not see:"


def tested(record: Record) -> dict[str, list[float]]:
    named: dict[str, Settings] = (
        {"best": record.best, "start": {}} if record.best else {"start": {}}
    )
    return {name: record.scores(settings, "test") for name, settings in named.items()}


def table(record: Record) -> list[list[str]]:
    seeds = [trial.seed for trial in record.at("test") if trial.settings == record.best]
    rows = [["", "mean", *(f"seed {seed}" for seed in seeds)]]
    for name, scores in tested(record).items():
        scores = scores[: len(seeds)]
        rows.append([name, *map(as_text, [statistics.fmean(scores), *scores])])
    return rows


def cautions(record: Record) -> Iterator[str]:
    best, start = record.scores(record.best, "test"), record.scores({}, "test")
    if max(best) > 2 * statistics.median(best) or math.inf in best:
        yield "The best settings do far worse on some seeds. Tune over more cycles."
    if record.best and sum(b - s for b, s in zip(best, start, strict=False)) >= 0:
        yield "The best settings do no better than the start on this test."
    for axis in record.plan.space if record.best else ():
        if not axis.choices and not axis.whole:
            low, high = axis.within(NEAR_AN_END), axis.within(1 - NEAR_AN_END)
            if not low <= record.best[axis.name] <= high:
                yield f"The best value is at an end of {axis}. A wider range may hold a better one."
