"""What a finished search tells its user."""

import math
import statistics
from collections.abc import Iterator

from lpf_cli.config.storage import to_yaml
from lpf_cli.keys.dotted import Settings
from lpf_cli.results.comparison import show
from lpf_cli.tuning import BEST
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


def table(record: Record) -> list[list[str]]:
    seeds = [trial.seed for trial in record.runs(record.best, "test")]
    named: dict[str, Settings] = {"best": record.best} if record.best else {}
    if record.winner and record.winner != record.best:
        named["diverged"] = record.winner
    rows = [["", "mean", *(f"seed {seed}" for seed in seeds)]]
    named["start"] = {}
    for name, settings in named.items():
        scores = record.scores(settings, "test")[: len(seeds)]
        rows.append([name, *map(as_text, [statistics.fmean(scores), *scores])])
    return rows


def _divergence(record: Record) -> Iterator[str]:
    if not (seeds := record.diverged(record.winner)):
        return
    where = f"test seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
    finding = f"The search's winner ({as_words(record.winner)}) diverged on {where}."
    if record.best == record.winner:
        yield (
            f"{finding} No other setting was both safe and better there, so {BEST} keeps it. That "
            "truth may be a hard one for any setting. Tune over more cycles or wider ranges, or "
            "with more particles."
        )
    else:
        yield (
            f"{finding} {BEST} has the next best that did not ({as_words(record.best)}). The "
            "test thus took part in the choice, so its scores are a little too kind."
        )


def cautions(record: Record) -> Iterator[str]:
    yield from _divergence(record)
    best, start = record.scores(record.best, "test"), record.scores({}, "test")
    if record.best and sum(b - s for b, s in zip(best, start, strict=False)) >= 0:
        yield "The best settings do no better than the start on this test."
    for axis in record.plan.space if record.best else ():
        if not axis.choices and not axis.whole:
            low, high = axis.within(NEAR_AN_END), axis.within(1 - NEAR_AN_END)
            if not low <= record.best[axis.name] <= high:
                yield f"The best value is at an end of {axis}. A wider range may hold a better one."
