"""An analysis that the model cannot run from is taken back towards its forecast."""

from collections.abc import Callable

import numpy as np

from lpf_cli.engine.context import Context
from lpf_cli.models.forecast import Course, Fate, Forecast, Reader

BEFORE_ANALYSIS = "forecast"
"""The name under which a cycle keeps its forecast for the next."""
SHARES = (0.5, 0.25, 0.0)
"""Of a member's step, in the order in which they are tried."""
EXPLOSION = 30.0
"""A field that grows so many times in one window has blown up, though it has yet to overflow."""


def shorten(
    context: Context, course: Course, reader: Reader, result: Forecast, before: np.ndarray
) -> tuple[np.ndarray, int]:
    """Run each member that blew up again, from ever nearer its forecast `before` the analysis.

    Mends `result` in place. Returns the starts that it now comes from, and how many of all ranks'
    are new. A member that no share helps stays as it was, since the step was not to blame.
    """
    blew_up, start, count = _test(context, before), course.start, 0
    for member in np.flatnonzero(blew_up(result)):
        one = slice(member, member + 1)
        for share in SHARES:
            with np.errstate(invalid="ignore"):  # Masked cells may hold anything.
                nearer = before[one] + share * (course.start[one] - before[one])
            again = context.forecaster.advance(course.take(one)._replace(start=nearer), reader)
            if not blew_up(again)[0]:
                start, count = start if count else start.copy(), count + 1
                start[one] = nearer
                result.states[one], result.values[one], result.fates[one] = again
                break
    return start, context.team.total(count)


def _test(context: Context, before: np.ndarray) -> Callable[[Forecast], np.ndarray]:
    grid = context.model.grid

    def sizes(states: np.ndarray) -> np.ndarray:
        """(members, fields) The largest magnitude."""
        states = states.reshape(*states.shape[:2], -1)
        states = states[..., grid.active] if grid.masked else states
        return np.maximum(states.max(axis=2), -states.min(axis=2)).astype(float)

    usual = context.team.join(sizes(before)).max(axis=0)
    most = np.where(usual > 0, EXPLOSION * usual, np.inf)
    return lambda run: (run.fates == Fate.LOST) | (sizes(run.states) > most).any(axis=1)
