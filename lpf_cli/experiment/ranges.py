"""Watching for values that a field should not take.

A forecast may break the field's bounds. And where there are none, an analysis may give a field a
sign that the model never gives it, as a Kalman update does to a concentration.
"""

from collections.abc import Mapping

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.experiment.scoring import Row
from lpf_cli.filters.window import Window

SIGNS = ("negative", "positive")


def beyond(context: Context, states: np.ndarray, field: int, side: int, limit: float) -> np.ndarray:
    """For each state, whether a field is anywhere below (side 0) or above (side 1) a limit."""
    values, grid = states[:, field].reshape(len(states), -1), context.model.grid
    with np.errstate(over="ignore"):  # A limit may be too large for float32.
        if grid.masked:
            return ((values > limit if side else values < limit) & grid.active).any(axis=1)
        return values.max(axis=1) > limit if side else values.min(axis=1) < limit


def out_of_bounds(context: Context, states: np.ndarray) -> np.ndarray:
    """(fields,) How many of all the members are out of bounds anywhere."""
    outside = np.zeros((len(context.model.fields), len(states)), bool)
    for field, bounds in context.bounds.items():
        for side in np.flatnonzero(np.isfinite(bounds)):
            outside[field] |= beyond(context, states, field, int(side), bounds[side])
    return context.team.total(outside.sum(axis=1))


def watch(
    context: Context,
    window: Window,
    analysis: np.ndarray,
    truth: np.ndarray | None,
    memory: Mapping[str, np.ndarray],
) -> tuple[Row, dict[str, np.ndarray]]:
    """This cycle's entries for run.h5, and what to remember. Both have (fields, signs):

    `foreign`: no first member, no truth and no forecast from a sound start has had that sign.
    `cycles`: how many analyses have had it all the same.

    Only foreign signs are looked for, so a field that has had both costs nothing.
    """

    def signed(states: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        found = np.zeros((len(states), *wanted.shape), bool)
        for field, side in np.argwhere(wanted):
            found[:, field, side] = beyond(context, states, field, side, 0.0)
        return found

    if memory:
        foreign, cycles = memory["foreign"], memory["cycles"]
    else:
        foreign = np.ones((len(context.model.fields), len(SIGNS)), bool)
        for field, bounds in context.bounds.items():
            foreign[field] = np.isinf(bounds)  # A bound says how far the field may go that way.
        foreign &= ~np.any(context.team.gather(signed(window.start, foreign).any(axis=0)), axis=0)
        cycles = np.zeros(foreign.shape, np.int64)

    row: Row = {}
    if foreign.any():
        given = signed(window.forecast, foreign)
        if given.any():  # A forecast may only have inherited the sign, even from another field.
            given[signed(window.start, foreign & (cycles > 0)).any(axis=(1, 2))] = False
        own = [given.any(axis=0), signed(analysis, foreign).any(axis=0)]
        of_model, of_analysis = np.any(context.team.gather(own), axis=0)
        foreign = foreign & ~of_model
        if truth is not None:
            foreign &= ~signed(truth[None], foreign)[0]
        cycles = (cycles + of_analysis) * foreign
        row |= {f"signs/{sign}": n for sign, n in zip(SIGNS, cycles.T, strict=True) if n.any()}
    if context.bounds:
        row["bounds/forecast_outside"] = out_of_bounds(context, window.forecast)
    return row, {"foreign": foreign, "cycles": cycles}
