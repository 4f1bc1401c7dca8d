"""One number for each thing that a run stored: the columns of a summary."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lpf_cli.results.reader import Result, after_spinup, meaning_of
from lpf_cli.results.variables import OWN_DIAGNOSTIC

_WITH_TRUTH = ("rmse_mean", "crps_domain", "spread_error", "rb", "emre", "res", "rmse", "crps")
_HELD_OUT = ("holdout_rmse", "holdout_crps", "holdout_coverage_90")
_WITHOUT_TRUTH = ("forecast_innovation_rms", "forecast_crps_obs", "innovation_rms", "crps_obs")
_IF_ANY = ("rejected", "inflation", "radius", "tempering_steps")
_PARAMETERS = {
    "mean": ("estimate", "the parameter's estimate at the last cycle"),
    "spread": ("uncertainty", "the standard deviation that the run states for it"),
    "truth": ("truth", "the truth's value of it"),
}
_ERRORS = ("rmse", "crps", "emre", "rb", "innovation_rms", "seconds")
HIGHER_IS_BETTER = ("ess", "log_evidence")


class Column(NamedTuple):
    score: str
    subject: str
    """A field, a parameter, or nothing."""
    value: float
    meaning: str

    @property
    def name(self) -> str:
        return f"{self.score}_{self.subject}" if self.subject else self.score


def shortfall(column: Column, values: np.ndarray) -> np.ndarray | None:
    """How far values of a column are from good: the less the better. None if none is better."""
    score = column.score
    if column.meaning == OWN_DIAGNOSTIC:
        return None
    if any(f"_{error}_" in f"_{score}_" for error in _ERRORS):
        return values
    if score in ("spread_error", "innovation_ratio", "rank_ratio"):
        with np.errstate(divide="ignore"):
            return np.asarray(np.abs(np.log(values)))
    if "coverage_" in score:
        return np.asarray(np.abs(values - int(score.rpartition("_")[2]) / 100))
    if score == "innovation_mean":
        return np.asarray(np.abs(values))
    return -values if score in HIGHER_IS_BETTER else None


def observed_fields(result: Result) -> list[str]:
    if "forecast/innovation_rms" in result:
        seen = np.isfinite(result["forecast/innovation_rms"]).any(axis=0)
        if seen.any():
            return [field for field, used in zip(result.fields, seen, strict=True) if used]
    return list(
        result.config["obs"]["field"] or [str(result.attrs.get("default_field", result.fields[-1]))]
    )


def columns_of(result: Result, stage: str = "analysis", spinup: int | None = None) -> list[Column]:
    seconds = float(result.time_mean("timing/seconds", spinup).sum())
    return [
        *_scores(result, stage, spinup),
        *parameter_columns(result),
        *_diagnostics(result, spinup),
        Column("seconds", "", seconds, "wall time of a cycle"),
    ]


def _scores(result: Result, stage: str, spinup: int | None) -> Iterator[Column]:
    for name, dimensions in result.dimensions.items():
        group, _, score = name.partition("/")
        meaning = meaning_of(result, name)
        if group == "forecast" != stage and f"forecast_{score}" in _WITHOUT_TRUTH:
            score, meaning = f"forecast_{score}", f"{score}, before assimilation"
        elif group == "smoothed":
            score = f"smoothed_{score}"
        elif group != stage and name != "forecast/innovation_ratio":
            continue
        if dimensions in (("cycle",), ("cycle", "field")):
            subjects = result.fields if len(dimensions) > 1 else ("",)
            means = np.atleast_1d(result.time_mean(name, spinup))
            for subject, mean in zip(subjects, means, strict=True):
                yield Column(score, subject, float(mean), meaning)


def parameter_columns(result: Result) -> Iterator[Column]:
    for k, parameter in enumerate(result["parameter"] if "parameters/mean" in result else ()):
        for name, (score, meaning) in _PARAMETERS.items():
            if f"parameters/{name}" in result:
                last = np.atleast_2d(result[f"parameters/{name}"])[-1]
                yield Column(score, str(parameter), float(last[k]), meaning)


def _diagnostics(result: Result, spinup: int | None) -> Iterator[Column]:
    """Each is averaged over blocks too."""
    late, means = after_spinup(result, "cycle", spinup), {}
    for name, dimensions in result.dimensions.items():
        group, _, short = name.partition("/")
        if group == "diagnostics" and dimensions[0] == "cycle":
            values = result[name][late]
            known = values[~np.isnan(values)]
            means[short] = float(known.mean()) if known.size else np.nan
            yield Column(short, "", means[short], meaning_of(result, name))
    if means.get("mcmc_proposed"):
        accepted = means["mcmc_accepted"] / means["mcmc_proposed"]
        yield Column("mcmc_acceptance", "", accepted, "share of all MCMC proposals accepted")


def usual(result: Result, columns: list[Column], fields: list[str]) -> list[Column]:
    """Those worth showing unasked, the most telling first, with the scores of `fields`."""
    if "analysis/rb" in result:
        scores = [*_WITH_TRUTH[:1], "smoothed_rmse_mean", *_WITH_TRUTH[1:], *_HELD_OUT]
    else:
        scores = [*_HELD_OUT, *_WITHOUT_TRUTH, "spread"]
    found = {(column.score, column.subject): column for column in columns}
    wanted = [(score, field) for field in fields for score in scores]
    chosen = [*parameter_columns(result), *(found[key] for key in wanted if key in found)]
    chosen += [
        column
        for column in columns
        if column.name in ("emre_u", "innovation_ratio")
        or (column.name in _IF_ANY and column.value > 0)
        or column.meaning == OWN_DIAGNOSTIC
    ]
    return [column for column in chosen if not np.isnan(column.value)]
