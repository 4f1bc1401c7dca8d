"""Signs that a run's numbers should not be trusted. docs/health.md has the method."""

from typing import NamedTuple

import numpy as np

from lpf_cli.results.reader import Result, spinup_of

COLLAPSED_BELOW = 0.25
DRIFTING_ABOVE = 0.01
FEWEST_CYCLES = 5
TOO_LARGE, TOO_SMALL = 3.0, 0.25
"""The innovations' variance over the expected one, in a run that has gone wrong."""
EVIDENCE = 20.0
"""The log-likelihood ratio that raises an alarm."""
INDEPENDENT = 10
"""The most observations of a cycle that count as independent, since neighbours share an error."""


class Alarm(NamedTuple):
    word: str
    """For a table or a sweep's line of progress."""
    text: str


def alarms(result: Result, spinup: int | None = None) -> list[Alarm]:
    checks = (_too_large, _too_small, _collapse, _drift)
    return [alarm for check in checks if (alarm := check(result, spinup))]


def _worst_stretch(evidence: np.ndarray) -> slice:
    """The run of entries with the largest sum, as in Page's CUSUM test."""
    total = np.concatenate([[0], np.cumsum(evidence)])
    stop = int(np.argmax(total - np.minimum.accumulate(total)))
    return slice(int(np.argmin(total[: stop + 1])), stop)


def _misfit(result: Result, spinup: int | None, factor: float) -> str:
    """Says when the innovations' variance was nearer `factor` times the expected than once.

    The ratio r of a cycle with ν observations is taken as χ²(ν)/ν times 1 or `factor`, so that
    its log-likelihood ratio is ν/2 · (r (1 − 1/factor) − log factor).
    """
    if "forecast/innovation_ratio" not in result:
        return ""
    ratio = result["forecast/innovation_ratio"]
    seen = np.flatnonzero(~np.isnan(ratio))
    ratio, cycles = ratio[seen], result["cycle"][seen]
    freedom = np.minimum(result["diagnostics/observations"][seen], INDEPENDENT)
    evidence = freedom / 2 * (ratio * (1 - 1 / factor) - np.log(factor))
    most = EVIDENCE / FEWEST_CYCLES  # A few wild values are no trend.
    evidence = np.clip(evidence, -most, most)
    first = int(np.searchsorted(seen, spinup_of(result, spinup)))
    late = _worst_stretch(evidence[first:])
    stop = first + late.stop
    if evidence[first:][late].sum() < EVIDENCE:
        return ""
    # It counts only after the spin-up, but may have begun before.
    start = int(np.argmax(np.cumsum(evidence[:stop][::-1])[::-1]))
    lasting = len(seen) - stop < FEWEST_CYCLES
    span = f"From cycle {cycles[start]}" + ("" if lasting else f" to {cycles[stop - 1]}")
    size = np.sqrt(np.average(ratio[start:stop], weights=freedom[start:stop]))
    return f"{span} they are {float(f'{size:.2g}'):g} times what its spread and σ explain."


def _too_large(result: Result, spinup: int | None) -> Alarm | None:
    if not (finding := _misfit(result, spinup, TOO_LARGE)):
        return None
    settings = result.config["filter"]
    if settings["name"] == "free":
        remedies = ["more model noise", "a wider initial ensemble"]
    elif settings["name"] in ("lpf", "pf", "bootstrap"):
        remedies = ["filter=hybrid", "more jitter", "more particles"]
    else:
        remedies = ["a larger filter.inflation"] * ("inflation" in settings)
        remedies += ["a smaller filter.radius"] * ("radius" in settings)
        remedies += ["more particles", "`lpf tune`"]
    if result.config["obs"]["name"] == "file":
        remedies += ["a larger obs.sigma", "obs.reject=5 if some values are wild"]
    return Alarm(
        "overconfident",
        "The innovations are too large: the ensemble is overconfident or has lost the "
        f"observations. {finding} Try {_either(remedies)}.",
    )


def _too_small(result: Result, spinup: int | None) -> Alarm | None:
    if not (finding := _misfit(result, spinup, TOO_SMALL)):
        return None
    remedies = ["a smaller obs.sigma"] * (result.config["obs"]["name"] == "file")
    remedies += ["a smaller filter.inflation"] * ("inflation" in result.config["filter"])
    return Alarm(
        "underconfident",
        f"The innovations are too small: the ensemble is too wide, or σ too large. {finding} "
        f"Try {_either([*remedies, 'less jitter', 'less model noise'])}.",
    )


def _either(options: list[str]) -> str:
    return f"{', '.join(options[:-1])} or {options[-1]}"


def _collapse(result: Result, spinup: int | None) -> Alarm | None:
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


def _drift(result: Result, spinup: int | None) -> Alarm | None:
    """Rescues in the last quarter, beyond what chance or a few rough cycles would explain."""
    troubled = result["diagnostics/rescued"] + result["diagnostics/lost"]
    late = troubled[-max(result.cycles // 4, FEWEST_CYCLES) :]
    count, windows = late.sum(), len(late) * result.config["particles"]
    if np.count_nonzero(late) < FEWEST_CYCLES or count - 3 * count**0.5 <= DRIFTING_ABOVE * windows:
        return None
    linear = result.config["filter"].get("merge") == "linear" and result.attrs["merges"]
    remedy = f"filter.merge={linear.split()[0]}" if linear else "a smaller step, or less inflation"
    return Alarm(
        "drifting",
        f"The run is drifting: {count / windows:.1%} of late member-windows needed rescue. "
        f"Use {remedy}.",
    )
