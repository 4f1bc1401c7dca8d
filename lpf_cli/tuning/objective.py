"""The one number that a search makes small."""

import math
from collections.abc import Collection

import numpy as np

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.results.health import alarms
from lpf_cli.results.reader import Result

AGAINST_TRUTH = "analysis/rmse_mean"
SAFE_SPREAD, MOST_PENALTY = 1.1, 1.2


def _preferred(searched: Collection[str]) -> tuple[str, ...]:
    """Against the truth, or held-out observations, or those that a forecast has not yet seen.

    An analysis's fit to the observations that it used is no score: it rewards copying them. Nor is
    `crps_obs`, which rewards a spread as wide as the noise. The forecast's mean square innovation
    is its true one plus the noise's, whatever σ is said to be; so to choose σ takes a CRPS.
    """
    measure = "crps" if any(name.startswith("obs.") for name in searched) else "rmse"
    forecast = f"forecast/predictive_{measure}", "forecast/innovation_rms"  # Older runs have this.
    return AGAINST_TRUTH, "analysis/holdout_crps", *forecast


def series_to_score(result: Result, wanted: str | None, searched: Collection[str]) -> str:
    """The name of the series, once a run shows which there are."""
    usable = [
        name
        for name in result
        if name.startswith(("analysis/", "forecast/", "smoothed/"))
        and result[name].ndim <= 2
        and np.any(result[name] > 0)
        and not np.any(result[name] < 0)
    ]
    for name in (wanted, f"analysis/{wanted}") if wanted else _preferred(searched):
        if name in usable:
            return name
    if wanted:
        raise InputError(f"These runs have no error '{wanted}'. {suggest(wanted, usable)}")
    raise InputError("These runs have no truth and used no observation, so nothing scores them.")


def score(result: Result, series: str, spinup: int | None) -> float:
    """The geometric mean over fields of the time mean, so that no field's units outweigh another.

    Fields that are not scored, or are exact, take no part. With none left the run is lost.
    """
    means = np.atleast_1d(result.time_mean(series, spinup))
    means = means[means > 0]
    return float(np.exp(np.log(means).mean())) if len(means) else math.inf


def overconfident(result: Result) -> bool:
    """Whether the run's health says so. Without a truth, the noise hides most of a divergence from
    the score."""
    return any(alarm.word == "overconfident" for alarm in alarms(result))


def penalty(result: Result) -> float:
    """A factor on the error of an ensemble that has too little spread to be safe.

    The lowest error on a few seeds lies where the spread is only just enough, and such settings
    lose the truth on other seeds. The cap leaves alone a filter that is narrow at any setting.
    """
    ratio = score(result, "analysis/spread_error", None)
    return min(max(SAFE_SPREAD / ratio, 1.0), MOST_PENALTY) if ratio < math.inf else MOST_PENALTY
