"""Holding an ensemble within its fields' bounds, when each rank has only some of the members.

Only the points at which a member is outside travel. They are shared out evenly among the ranks.
"""

import numpy as np

from lpf_cli.compute.team import Team
from lpf_cli.engine.context import Context
from lpf_cli.numerics.arrays import pieces
from lpf_cli.numerics.bounding import NUMBERS_AT_ONCE, offending, within_bounds

Offences = dict[int, np.ndarray]
"""By field, the points at which some member is out of bounds."""


def offences(context: Context, states: np.ndarray) -> Offences:
    """Those of the whole ensemble, on every rank."""
    if not context.bounds:
        return {}
    active = context.model.grid.active
    own = {
        field: offending(_flat(states, field), *bounds, active)
        for field, bounds in context.bounds.items()
    }
    parts = context.team.gather(own)
    found = {field: np.unique(np.concatenate([part[field] for part in parts])) for field in own}
    return {field: points for field, points in found.items() if len(points)}


def hold(
    context: Context,
    states: np.ndarray,
    found: Offences,
    forecast: np.ndarray | None,
    weights: np.ndarray | None,
) -> None:
    """Mend the offences in place."""
    team = context.team
    for field, points in found.items():
        flat = _flat(states, field)
        members = _by_points(team, flat[:, points])
        before = None if forecast is None else _by_points(team, _flat(forecast, field)[:, points])
        _on_threads(context, members, context.bounds[field], before, weights)
        theirs = [members[team.share(len(members), rank)] for rank in range(team.size)]
        flat[:, points] = np.concatenate(team.exchange(theirs), axis=1)
        if not np.may_share_memory(flat, states):  # They were not in C order.
            states[:, field] = flat.reshape(states[:, field].shape)


def hold_alone(context: Context, states: np.ndarray) -> None:
    """Likewise for a few states that this rank has all of, and that are not the ensemble."""
    for field, bounds in context.bounds.items():
        held = within_bounds(_flat(states, field), *bounds, active=context.model.grid.active)
        states[:, field] = held.reshape(states[:, field].shape)


def _flat(states: np.ndarray, field: int) -> np.ndarray:
    return states[:, field].reshape(len(states), -1)


def _by_points(team: Team, members: np.ndarray) -> np.ndarray:
    """(my members, points) → (all members, my share of the points)."""
    theirs = [members[:, team.share(members.shape[1], rank)] for rank in range(team.size)]
    return np.concatenate(team.exchange(theirs))


def _on_threads(
    context: Context,
    members: np.ndarray,
    bounds: tuple[float, float],
    forecast: np.ndarray | None,
    weights: np.ndarray | None,
) -> None:
    def task(points: slice) -> None:
        before = None if forecast is None else forecast[:, points]
        members[:, points] = within_bounds(members[:, points], *bounds, weights, before)

    context.workers.map(task, pieces(members.shape[1], max(NUMBERS_AT_ONCE // len(members), 1)))
