"""Signs that a run does worse than no assimilation would, without running the model again.

Left alone, the error settles where the model holds it: below that level a forecast adds to it, and
above it a forecast takes from it. So a run that stays above it is put there by its analyses. The
same holds for the spread.
"""

import numpy as np

from lpf_cli.results.advice import Advice, attempt
from lpf_cli.results.health.alarm import FEWEST_CYCLES, Alarm, above_zero, rounded
from lpf_cli.results.health.moments import Moments, assimilates, observed_indices
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import STAGES

MARGIN = 1.1
"""By which a measure must exceed another, so that a filter with no skill is not accused."""
MOSTLY = 0.8
"""A share of the cycles. Analyses that move the members at random help in about half."""


def alarm(result: Result, spinup: int, advise: bool) -> Alarm | None:
    """Only observed fields are judged. An analysis may unsettle another, and yet help."""
    if not assimilates(result) or result.cycles - spinup < 2 * FEWEST_CYCLES:
        return None
    found = [_finding(result, field, spinup) for field in observed_indices(result)]
    if not any(found):
        return None
    return Alarm(
        "harmful",
        f"The run may well be worse than no assimilation: {'; '.join(filter(None, found))}. "
        "Compare it with filter=free." + attempt(Advice.on(result).when_harmful()) * advise,
    )


def _finding(result: Result, field: int, spinup: int) -> str:
    name, spread = result.fields[field], _squares(result, "spread", field)
    widens = spread[1, spinup:].sum() > spread[0, spinup:].sum()
    # While the model itself widens the ensemble, no level is settled to compare with.
    _, earlier, _, latest = (part.mean() for part in np.array_split(spread[0], 4))
    settled = widens or latest < MARGIN**2 * earlier
    seen = Moments(result, field, spinup)

    has_truth = "analysis/rmse_mean" in result
    score, noun = ("rmse_mean", "error") if has_truth else ("holdout_rmse", "held-out error")
    if f"analysis/{score}" in result:
        error = _squares(result, score, field)
        if _raised(error[:, spinup:]):
            return f"the analyses add to the {noun} in {name}"
        usual = _true_variance(result, field, spinup) if has_truth else _variance(seen)
        # A model that drifts off is worse than any constant, and its filter helps in every cycle.
        forecast, analysis = error[:, spinup:]
        helps = np.sum(analysis < forecast) > MOSTLY * np.sum(np.isfinite(analysis))
        if settled and not helps and (excess := _excess(result, error, spinup, usual)):
            return f"the {noun} in {name} is {excess} times that of a constant"
    if widens and not has_truth:
        direct = result.config["obs"].get("operator", "identity") == "identity"
        if direct and (excess := _excess(result, spread, spinup, _variance(seen))):
            return f"the analyses widen {name} to {excess} times the scatter of its observations"
    # A biased model needs widening, but then successive innovations agree in sign.
    if _raised(spread[:, spinup:]) and len(seen) and above_zero(-seen["lagged"]):
        return f"the analyses widen {name}, and follow the noise of its observations"
    return ""


def _squares(result: Result, score: str, field: int) -> np.ndarray:
    """(2, cycles) Of the forecast and the analysis."""
    return np.array([result[f"{stage}/{score}"][:, field] for stage in STAGES], float) ** 2


def _raised(squares: np.ndarray) -> bool:
    """Beyond chance, and in all by more than there is. Rounding and slight harm are neither."""
    forecast, analysis = squares[:, np.isfinite(squares).all(axis=0)]
    added = analysis - forecast
    # What analyses add, forecasts take off again. Either may be the steadier of the two.
    pairs = (analysis, forecast), (analysis[:-1], forecast[1:])
    steady = any(above_zero((high - low) / (high + low)) for high, low in pairs)
    return steady and bool(added.sum() > analysis.mean())


def _excess(result: Result, squares: np.ndarray, spinup: int, variance: float) -> str:
    """The late analyses over a standard deviation, if above both that and the first forecast."""
    known = np.flatnonzero(~np.isnan(squares[1]))
    if len(late := known[known >= spinup]) < 2 * FEWEST_CYCLES:
        return ""
    size, most = squares[1, late].mean(), np.maximum(variance, squares[0, known[0]])
    # The mean of a free ensemble has a sampling error of its own.
    above = size > MARGIN**2 * (1 + 1 / result.config["particles"]) * most
    return rounded(np.sqrt(size / variance)) if above and variance > 0 else ""


def _variance(seen: Moments) -> float:
    """Of the observations, in their own units."""
    return seen.observed_variance() / seen.mean("precision") if len(seen) else np.nan


def _true_variance(result: Result, field: int, spinup: int) -> float:
    """Over places and times. Where an earlier release stored no mean, it is about zero."""
    square = (result["analysis/rmse_mean"] / result["analysis/rb"])[spinup:, field] ** 2
    mean = result["truth/mean"][spinup:, field].mean() if "truth/mean" in result else 0.0
    return float(square.mean() - np.nan_to_num(mean) ** 2)
