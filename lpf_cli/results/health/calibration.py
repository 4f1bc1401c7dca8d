"""Whether the spread and σ explain the innovations, and the spread the error."""

import numpy as np

from lpf_cli.results.advice import Advice, attempt
from lpf_cli.results.health.alarm import FEWEST_CYCLES, INDEPENDENT, Alarm, rounded
from lpf_cli.results.reader import Result
from lpf_cli.scores.ranks import squared_scores

COLLAPSED_BELOW = 0.25
TOO_LARGE, TOO_SMALL = 3.0, 0.25
"""The innovations' variance over the expected one, in a run that has gone wrong."""
EVIDENCE = 20.0
"""The log-likelihood ratio that raises an alarm."""


def _evidence(result: Result, factor: float) -> np.ndarray:
    """By cycle, one observation's log-likelihood ratio for `factor` times the variance, against 1.

    A squared normal score z² gives θ z² − log E exp(θ z²), with θ = (1 − 1/factor) / 2. The
    innovations' own z² holds for Gaussian predictions only, so any ranks must bear it out.
    """
    tilt = (1 - 1 / factor) / 2
    evidence = tilt * result["forecast/innovation_ratio"] - np.log(factor) / 2
    if "forecast/rank_ratio" in result:
        by_chance = np.log(np.exp(tilt * squared_scores(result.config["particles"])).mean())
        evidence = np.fmin(evidence, tilt * result["forecast/rank_ratio"] - by_chance)
    return np.asarray(evidence)


def _worst_stretch(evidence: np.ndarray) -> slice:
    """The run of entries with the largest sum, as in Page's CUSUM test."""
    total = np.concatenate([[0], np.cumsum(evidence)])
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return slice(int(np.argmin(total[: stop + 1])), stop)


def _misfit(result: Result, spinup: int, factor: float) -> str:
    """Says when the innovations' variance was nearer `factor` times the expected than once."""
    if "forecast/innovation_ratio" not in result:
        return ""
    ratio = result["forecast/innovation_ratio"]
    seen = np.flatnonzero(~np.isnan(ratio))
    ratio, cycles = ratio[seen], result["cycle"][seen]
    freedom = np.minimum(result["diagnostics/observations"][seen], INDEPENDENT)
    most = EVIDENCE / FEWEST_CYCLES
    evidence = np.clip(freedom * _evidence(result, factor)[seen], -most, most)
    first = int(np.searchsorted(seen, spinup))
    late = _worst_stretch(evidence[first:])
    stop = first + late.stop
    if evidence[first:][late].sum() < EVIDENCE:
        return ""
    # It counts only after the spin-up, but may have begun before.
    start = int(np.argmax(np.cumsum(evidence[:stop][::-1])[::-1]))
    lasting = len(seen) - stop < FEWEST_CYCLES
    span = f"From cycle {cycles[start]}" + ("" if lasting else f" to {cycles[stop - 1]}")
    size = np.sqrt(np.average(ratio[start:stop], weights=freedom[start:stop]))
    return f"{span} they are {rounded(size)} times what its spread and σ explain."


def overconfident(result: Result, spinup: int, advise: bool) -> Alarm | None:
    if not (finding := _misfit(result, spinup, TOO_LARGE)):
        return None
    cause = " or has lost the observations" * advise
    return Alarm(
        "overconfident",
        f"The innovations are too large: the ensemble is overconfident{cause}. {finding}"
        + attempt(Advice.on(result).when_too_narrow()) * advise,
    )


def underconfident(result: Result, spinup: int, better_sigma: str) -> Alarm | None:
    if not (finding := _misfit(result, spinup, TOO_SMALL)):
        return None
    # Between rare events, such as rain, a sound ensemble is too wide for many cycles on end.
    if np.nansum(_evidence(result, TOO_SMALL)[spinup:]) <= 0:
        return None
    advice = Advice.on(result)
    cause = "the ensemble is too wide" + ", or σ too large" * advice.sigma_is_stated
    return Alarm(
        "underconfident",
        f"The innovations are too small: {'σ is too large' if better_sigma else cause}. {finding}"
        + (better_sigma or attempt(advice.when_too_wide())),
    )


def collapsed(result: Result, spinup: int) -> Alarm | None:
    if "analysis/spread_error" not in result:
        return None
    ratios = zip(result.fields, result.time_mean("analysis/spread_error", spinup), strict=True)
    low = [
        f"{ratio:.2g} of its error in {name}" for name, ratio in ratios if ratio < COLLAPSED_BELOW
    ]
    if not low:
        return None
    return Alarm(
        "collapsed",
        f"The ensemble has collapsed: its spread is {', '.join(low)}. "
        "Do not read the spread as an uncertainty.",
    )
