"""Members that have left the range of the model, the truth and the observations.

Growth alone proves nothing, since a model may grow. But each cycle stores the forecast and the
analysis, so it is known which of the two did the growing.
"""

from collections.abc import Iterator

import numpy as np

from lpf_cli.results.advice import Advice, attempt
from lpf_cli.results.health.alarm import Alarm, rounded
from lpf_cli.results.health.moments import Moments, assimilates, observed_indices
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import STAGES

BEYOND = 10.0
"""How many times the analyses may multiply what the model reaches. Inflation needs far less."""
FAR_BEYOND = 100.0
"""The same for growth that may be the model's own, as in a member with a rare, large event."""
Finding = tuple[str, np.ndarray, np.ndarray]
"""What was measured, its value in each cycle, and whether that is out of range."""


def alarm(result: Result) -> Alarm | None:
    """The spin-up counts too: a run that has been there does not come back the same."""
    if not assimilates(result):
        return None
    found = [each for each in _findings(result) if each[2].any()]
    if not found:
        return None
    what, values, beyond = min(found, key=lambda each: int(np.argmax(each[2])))
    return Alarm(
        "runaway",
        f"The run has left the model's range: from cycle {result['cycle'][np.argmax(beyond)]}, "
        f"{what} reaches {rounded(values[beyond].max())}, where the first forecast has "
        f"{rounded(values[0])}. Do not use its results."
        + attempt(Advice.on(result).when_harmful()),
    )


def _findings(result: Result) -> Iterator[Finding]:
    has_truth, observed = "analysis/rmse_mean" in result, observed_indices(result)
    measure, noun = ("rmse_mean", "error") if has_truth else ("size", "size")
    pull = 1.0 if has_truth else _pull(result)
    for field, name in enumerate(result.fields):
        spread = np.array([result[f"{stage}/spread"][:, field] for stage in STAGES])
        whole = spread
        if f"analysis/{measure}" in result:
            centre = [result[f"{stage}/{measure}"][:, field] for stage in STAGES]
            whole = np.hypot(spread, np.nan_to_num(centre, posinf=np.inf))
        size, scatter = _true_range(result, field) if has_truth else (0.0, 0.0)
        if has_truth and field in observed:
            size, scatter = np.fmax((size, scatter), _sigma(result, field))
        reach = np.fmax(_reach(whole), scatter)
        # The size of a field may be mostly an offset, beside which no spread looks large.
        usual = reach if has_truth else _reach(spread)
        yield f"the spread of {name}", _shown(spread), spread[1] > BEYOND * pull * usual
        members = f"the members' {noun} in {name}"
        yield members, _shown(whole), whole[1] > BEYOND * pull * reach
        if field not in observed:
            continue
        # An analysis may also hand the model a state from which the model itself takes off.
        if has_truth:
            yield members, _shown(whole), whole[0] > FAR_BEYOND * (max(size, whole[0, 0]) or np.inf)
        elif len(seen := Moments(result, field)):
            yield f"the members' misfit to the observed {name}, in σ,", *_misfits(result, seen)


def _true_range(result: Result, field: int) -> tuple[float, float]:
    """The truth's largest root mean square, and its largest standard deviation over the domain."""
    size = (result["analysis/rmse_mean"] / result["analysis/rb"])[:, field]
    mean = np.nan_to_num(result["truth/mean"][:, field]) if "truth/mean" in result else 0.0
    sizes = np.nan_to_num([size, np.sqrt(size**2 - mean**2)], posinf=0)
    return float(sizes[0].max()), float(sizes[1].max())


def _sigma(result: Result, field: int) -> float:
    """How far the observations stray from the truth, if they are in the field's own units."""
    obs = result.config["obs"]
    if obs.get("operator", "identity") != "identity" or obs.get("noise") == "lognormal":
        return 0.0
    seen = Moments(result, field)
    return seen.mean("precision") ** -0.5 if len(seen) else float(np.max(obs["sigma"]))


def _shown(stages: np.ndarray) -> np.ndarray:
    """The first forecast, and then the larger stage of each cycle."""
    return np.concatenate([stages[0, :1], stages.max(axis=0)[1:]])


def _reach(stages: np.ndarray) -> np.ndarray:
    """The largest value so far, once the analyses' net growth is taken out. (2, cycles)"""
    forecast, analysis = stages
    steps = np.nan_to_num(np.log(analysis / forecast), posinf=0, neginf=0)
    total = np.cumsum(steps)
    growth = total - np.minimum.accumulate(np.minimum(total, 0))
    reach = np.fmax.accumulate(np.fmax(analysis * np.exp(-growth), forecast[0]))
    return np.where(reach > 0, reach, np.inf)


def _pull(result: Result) -> float:
    """How far the observations are from the first members, in units of those members' spread.

    Members that start too close together are rightly widened so much, in any field.
    """
    pulls = [1.0]
    for field in observed_indices(result):
        if len(seen := Moments(result, field)) and seen.cycles[0] < result.cycles / 2:
            variance = seen["forecast_square"][0] + seen.observed_variance()
            pulls.append(np.sqrt(variance / seen["forecast_variance"][0]))
        elif "forecast/innovation_rms" in result:  # Begun by an earlier release.
            innovations = result["forecast/innovation_rms"][:, field]
            early = innovations[~np.isnan(innovations)][: max(result.cycles // 4, 1)]
            pulls.append(np.median(early) / result["forecast/spread"][0, field])
    return float(np.nanmax(pulls))


def _misfits(result: Result, seen: Moments) -> tuple[np.ndarray, np.ndarray]:
    square = seen["forecast_square"] + seen["forecast_variance"]
    observed = seen["observed_variance"] + seen["precision"] * seen["observed_mean"] ** 2
    misfit = np.full(result.cycles, np.sqrt(square[0]))
    misfit[seen.cycles] = np.sqrt(square)
    return misfit, misfit > FAR_BEYOND * np.sqrt(max(1, square[0], observed.max()))
