"""Plain statements of what a run skipped or repaired."""

from itertools import pairwise

import numpy as np

from lpf_cli.keys.dotted import Settings
from lpf_cli.results.advice import Advice
from lpf_cli.results.reader import Result, is_forecast, stretches

MANY_REJECTED = 0.1
_COUNTED = {
    "reruns_rescued": "{count} of the filter's reruns of a window were rescued.",
    "reruns_lost": "{count} of the filter's reruns blew up, and those members stayed as forecast.",
    "weights_dropped": "In {count} of {cycles} cycles the weights were made equal though no block "
    "resampled, so what they held was lost. A larger filter.ess resamples sooner.",
    "steering_skipped": "The noise was not fitted in {count} of {cycles} cycles, because its "
    "effect was far from linear, or its probes blew up.",
    "shortened": "{count} of the members' updates were shortened, as the model could not run from "
    "them.",
}


def _total(result: Result, diagnostic: str) -> int:
    name = f"diagnostics/{diagnostic}"
    return int(result[name].sum()) if name in result else 0


def remarks_on(result: Result) -> list[str]:
    return (
        _observations(result) + _repairs(result) + _signs(result) + _bounds(result) + _edits(result)
    )


def _signs(result: Result) -> list[str]:
    found = []
    for sign, pair in (("negative", "0,null"), ("positive", "null,0")):
        # The counts run on from cycle to cycle, and end if the model gives that sign after all.
        counts = result[f"signs/{sign}"][-1:].sum(axis=0) if f"signs/{sign}" in result else []
        if fields := [result.fields[k] for k in np.flatnonzero(counts)]:
            keys = " ".join(f"bounds.{field}=[{pair}]" for field in fields)
            found.append(
                f"The analysis made {', '.join(fields)} {sign}, which the model itself never did, "
                f"in {max(counts)} of {result.cycles} cycles. If that is impossible, set {keys}, "
                "or give the model Model.bounds or Model.floor."
            )
    return found


def _bounds(result: Result) -> list[str]:
    if "bounds/forecast_outside" not in result:
        return []
    counts = result["bounds/forecast_outside"].sum(axis=0)
    return [
        f"The model's own forecast took {field} out of bounds in {count} of "
        f"{result.cycles * result.config['particles']} member-windows, and each cycle's end "
        f"brought it back. If such values are sound, widen bounds.{field}."
        for field, count in zip(result.fields, counts, strict=True)
        if count
    ]


def _edits(result: Result) -> list[str]:
    return [
        f"The cycles from {after['first_cycle']} on were made with edited code of yours."
        for before, after in pairwise(stretches(result))
        if before.get("code") and _digests(before) != _digests(after)
    ]


def _digests(stretch: Settings) -> set[str]:
    return {digest for files in stretch["code"].values() for digest in files.values()}


def _observations(result: Result) -> list[str]:
    found = str(result.attrs.get("observation_notes", "")).splitlines()
    if not found and (skipped := result.attrs["skipped_observations"]):
        found.append(f"Skipped {skipped} observations that were missing, filled or flagged.")
    if wild := _total(result, "wild"):
        worst = int(np.nanargmax(result["wild/distance"]))
        row = f" in row {result['wild/row'][worst]:.0f}" if "wild/row" in result else ""
        advice = " If it marks a gap, set obs.fill_value; obs.reject drops such values."
        found.append(
            f"Values far from the forecast and from the others: {wild}. The wildest is "
            f"{result['wild/value'][worst]:g}{row} (cycle {result['cycle'][worst]})."
            + advice
            * (not result.config["obs"].get("reject"))
        )
    used, rejected = _total(result, "observations"), _total(result, "rejected")
    if rejected:
        advice = " A filter that is lost rejects sound observations: raise obs.reject."
        many = rejected > MANY_REJECTED * (used + rejected)
        found.append(
            f"obs.reject dropped {rejected} of {used + rejected} observations." + advice * many
        )
    if not used and not is_forecast(result):
        found.append("The run used no observation, so its analysis is a free forecast.")
    return found


def _repairs(result: Result) -> list[str]:
    found = []
    if bounded := _total(result, "tempering_bounded"):
        found.append(
            f"Tempering hit its bound of {result.config['filter']['max_stages']} stages {bounded} "
            "times, and took the rest in one step. Raise filter.max_stages"
            + (" or lower the jitter." if Advice.on(result).jitters else ".")
        )
    rescued, lost, floored, truth = (
        _total(result, name) for name in ("rescued", "lost", "floored", "truth_rescued")
    )
    if rescued or lost or floored or truth:
        found.append(
            f"Of {result.cycles * result.config['particles']} member-windows, {rescued} were "
            f"rescued, {lost} lost and replaced, and {floored} floored. The truth was rescued "
            f"{truth} times."
        )
    return found + [
        text.format(count=count, cycles=result.cycles)
        for name, text in _COUNTED.items()
        if (count := _total(result, name))
    ]
