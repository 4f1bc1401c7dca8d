"""The σ that would explain the innovations, where the stated one cannot.

With d = y − forecast and r = y − analysis, the mean of d r is σ² if the gain is right (Desroziers
et al., 2005). Otherwise it is off by the part of the forecast's error that the analysis leaves, and
that part shows again in the next innovation. So σ² is the mean of d r, less that of d times the
d before it. Noise is new in every cycle, and a lost filter's error is not.
"""

import numpy as np

from lpf_cli.results.advice import Advice
from lpf_cli.results.health.alarm import FEWEST_CYCLES, INDEPENDENT, Alarm, rounded
from lpf_cli.results.health.moments import Moments, assimilates
from lpf_cli.results.reader import Result

WRONG = 2.0
"""The factor on σ² that is worth a warning. Sampling and localization alone give up to 1.7."""
EXCESS = 1.5
"""The innovations' variance over the expected one, which a biased model alone stays below."""
SOME_EXCESS = 1.2
"""Less will do if the analysis misses too. With none, the filter is at fault and knows it."""
FEWEST_VALUES = 30
"""Independent ones. The mean of fewer squares doubles by chance more than once in a thousand."""
PERSISTENT = 0.3
"""The share of d r that may recur in the next cycle, if it is to pass for noise."""
UNSKILLED = 0.75
"""The share of the observations' own variance. A lost filter's d r is all of it, or twice it."""
FOLLOWED = 0.4
"""r² over d², below which the analysis goes most of the way to the observations."""
LEAST_GAIN = 0.02
"""Below it the analyses do nothing, so the innovations are no sign of the filter's skill."""
STEADY = 0.4
"""The share of the mean that a typical stretch must reach, or else a few episodes made it."""
OFTEN = 0.1
"""The share of cycles from which such episodes are a trait of the data, and no accident."""


def too_small(result: Result, spinup: int) -> Alarm | None:
    factors, when = {}, "they stay too large"
    for field, seen in _judged(result, spinup).items():
        rough = _rough(seen)
        if (factor := _lasting(seen)) > WRONG:
            factors[field] = factor
        elif len(rough) >= max(2 * FEWEST_CYCLES, OFTEN * len(seen)):
            factor = rough.mean("product")
            skilled = factor < UNSKILLED * seen.observed_variance()
            if skilled and factor > WRONG and _ratio(rough) > EXCESS and _is_left_over(rough):
                factors[field] = factor
                when = f"in {len(rough)} of {len(seen)} late cycles they are too large"
    if not factors:
        return None
    cause = "σ is too small, or the" if Advice.on(result).sigma_is_stated else "The"
    return Alarm(
        "unexplained",
        f"No spread would explain the innovations: {when}, although the filter follows the "
        f"observations. {cause} model lacks the detail that they see." + _instead(result, factors),
    )


def too_large(result: Result, spinup: int) -> str:
    """Sentences that give the smaller σ, if the innovations show one."""
    factors = {}
    for field, seen in _judged(result, spinup).items():
        # Without the lagged product, d r is also small if the ensemble is merely too wide.
        factor = np.nan_to_num(_noise(seen), nan=seen.mean("forecast_square"))
        if 0 < factor < 1 / WRONG:
            factors[field] = float(factor)
    return _instead(result, factors) if factors and Advice.on(result).sigma_is_stated else ""


def _judged(result: Result, spinup: int) -> dict[int, Moments]:
    if not assimilates(result) or result.config["obs"].get("noise") == "poisson":
        return {}
    fields = {k: Moments(result, k, spinup) for k in range(len(result.fields))}
    return {
        k: seen
        for k, seen in fields.items()
        if len(seen) >= FEWEST_CYCLES
        and np.minimum(seen["count"], INDEPENDENT).sum() >= FEWEST_VALUES
    }


def _noise(seen: Moments) -> float:
    return seen.mean("product") - seen.mean("lagged")


def _lasting(seen: Moments) -> float:
    """The factor on σ², or 1 if more spread would do or the filter is lost."""
    product, lagged = seen.mean("product"), seen.mean("lagged")
    quarters = [part.mean() for part in np.array_split(seen["product"], 4)]
    if min(quarters) < STEADY * product:
        return 1.0
    factor = product if _is_left_over(seen) else 1.0
    if _ratio(seen) > EXCESS:
        if lagged < PERSISTENT * product and (_follows(seen) or _filters_noise(seen)):
            factor = _noise(seen)
        # If no cell is observed twice running, the gain alone must vouch for the filter.
        elif np.isnan(lagged) and _follows(seen) and seen.mean("analysis_square") > 1:
            factor = product
    return factor if factor < UNSKILLED * seen.observed_variance() else 1.0


def _rough(seen: Moments) -> Moments:
    """The cycles whose analysis misses many observations, as when a front passes."""
    return seen.where((seen["analysis_square"] > WRONG) & (seen["count"] >= FEWEST_VALUES))


def _ratio(seen: Moments) -> float:
    return seen.mean("forecast_square") / (seen.mean("forecast_variance") + 1)


def _follows(seen: Moments) -> bool:
    return seen.mean("analysis_square") < FOLLOWED * seen.mean("forecast_square")


def _is_left_over(seen: Moments) -> bool:
    """Whether the analysis leaves what the members cannot shape, however wide they are.

    If they only lacked spread, it would leave d σ² / (variance + σ²), as at a site on its own.
    """
    alone = seen.mean("forecast_square") / (seen.mean("forecast_variance") + 1) ** 2
    beyond = seen.mean("analysis_square") > WRONG * max(1, WRONG * alone)
    return beyond and _follows(seen) and _ratio(seen) > SOME_EXCESS


def _filters_noise(seen: Moments) -> bool:
    """Whether a low gain is that of a narrow ensemble that works, on steady and white innovations.

    A particle filter that has collapsed is wide and yet stays put, or does not move at all.
    """
    product, innovation = seen.mean("product"), seen.mean("forecast_square")
    works = seen.mean("forecast_variance") < WRONG and product < (1 - LEAST_GAIN) * innovation
    # Over Wilson and Hilferty's median of χ²(n) / n.
    typical = np.median(seen["product"] / (1 - 2 / (9 * seen["count"])) ** 3)
    return bool(
        works and typical > STEADY * product and -seen.mean("lagged") < PERSISTENT * product
    )


def _instead(result: Result, factors: dict[int, float]) -> str:
    """The σ that each field needs, and how to state it."""
    obs, parts = result.config["obs"], []
    names = list(obs["field"] or [])
    sigmas = obs["sigma"] if isinstance(obs["sigma"], list) else [obs["sigma"]] * max(len(names), 1)
    better, by_key = {}, True
    for field, factor in factors.items():
        name, stated = result.fields[field], Moments(result, field)["sigma"]
        if np.all(stated == stated[0]):
            new = stated[0] * np.sqrt(factor)
            if obs.get("noise") == "lognormal":
                new = np.sqrt(np.log1p(factor * np.expm1(stated[0] ** 2)))
            parts.append(f"σ = {rounded(new)} in {name}")
            better[name] = rounded(new)
            by_key &= stated[0] == sigmas[names.index(name) if name in names else 0]
        else:
            parts.append(f"{rounded(np.sqrt(factor))} times each row's σ in {name}")
            by_key = False
    found = f" They would be explained by {', and '.join(parts)}."
    if not Advice.on(result).sigma_is_stated:  # In a twin, obs.sigma would add noise as well.
        if "obs_inflation" not in result.config["filter"]:
            return found
        return f"{found} Try filter.obs_inflation={rounded(np.sqrt(max(factors.values())))}."
    if not by_key:
        keys = "obs.sigma, obs.relative_sigma and any σ" if obs.get("relative_sigma") else "σ"
        return f"{found} Change {keys} in the file."
    observed = [name for k, name in enumerate(result.fields) if len(Moments(result, k))]
    if len(observed) == 1 and len(names) <= 1:
        return f"{found} Try obs.sigma={better[observed[0]]}."
    given = dict.fromkeys([*names, *observed], sigmas[0]) | dict(zip(names, sigmas, strict=False))
    values = ",".join(better.get(name, f"{sigma:g}") for name, sigma in given.items())
    return f"{found} Try 'obs.field=[{','.join(given)}]' 'obs.sigma=[{values}]'."
