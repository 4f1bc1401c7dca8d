"""Signs that a run's numbers should not be trusted. docs/health.md has the method."""

import numpy as np

from lpf_cli.results.advice import Advice, attempt
from lpf_cli.results.health import calibration, harm, runaway, sigma
from lpf_cli.results.health.alarm import FEWEST_CYCLES, Alarm
from lpf_cli.results.reader import Result, spinup_of

WORDS = (
    "runaway",
    "overconfident",
    "underconfident",
    "unexplained",
    "collapsed",
    "harmful",
    "drifting",
)
DRIFTING_ABOVE = 0.01


def alarms(result: Result, spinup: int | None = None) -> list[Alarm]:
    if not result.cycles:
        return []
    first = spinup_of(result, spinup)
    # A run that has gone wrong may hold zeros, gaps and numbers whose squares overflow.
    with np.errstate(all="ignore"):
        if gone := runaway.alarm(result):  # Then the other tests would describe only the wreck.
            return list(filter(None, [gone, _drift(result)]))
        unexplained = sigma.too_small(result, first)
        overconfident = calibration.overconfident(result, first, advise=not unexplained)
        found = [
            overconfident,
            calibration.underconfident(result, first, sigma.too_large(result, first)),
            unexplained,
            calibration.collapsed(result, first),
            harm.alarm(result, first, advise=not overconfident),
            _drift(result),
        ]
    return list(filter(None, found))


def _drift(result: Result) -> Alarm | None:
    """Rescues in the last quarter, beyond what chance or a few rough cycles would explain."""
    troubled = result["diagnostics/rescued"] + result["diagnostics/lost"]
    late = troubled[-max(result.cycles // 4, FEWEST_CYCLES) :]
    count, windows = late.sum(), len(late) * result.config["particles"]
    if np.count_nonzero(late) < FEWEST_CYCLES or count - 3 * count**0.5 <= DRIFTING_ABOVE * windows:
        return None
    return Alarm(
        "drifting",
        f"The run is drifting: {count / windows:.1%} of late member-windows needed rescue."
        + attempt(Advice.on(result).when_unstable()),
    )
