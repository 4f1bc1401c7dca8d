"""Which of a file's states is the truth of each cycle."""

from typing import NamedTuple

import numpy as np

from lpf_cli.dates.calendar import Calendar
from lpf_cli.messages.errors import InputError

REACH = 0.55
"""In cycles: a little over half, so that months of 31 days leave no cycle of 30 without a state."""


class Schedule(NamedTuple):
    entries: np.ndarray
    """For cycles 0, 1, 2 and so on."""
    remarks: list[str]


def by_time(times: np.ndarray, window: float, calendar: Calendar | None, label: str) -> Schedule:
    """Each cycle takes the state nearest in time, until one has none within reach."""

    def when(time: float) -> str:
        return calendar.label(time) if calendar else f"time {time:.10g}"

    distinct, first = np.unique(times[np.isfinite(times)], return_index=True)
    if not len(distinct):
        raise InputError(f"{label} has only missing times. Fill them in, or drop that variable.")
    last = min(int(np.rint(distinct[-1] / window)), 2 * len(distinct))
    wanted = window * np.arange(max(last, 0) + 1)
    nearest = np.searchsorted((distinct[:-1] + distinct[1:]) / 2, wanted)
    apart = np.abs(distinct[nearest] - wanted) / window
    count = int(np.argmax(np.append(apart, np.inf) > REACH))
    if not count:
        closest = when(distinct[nearest[0]])
        dated = calendar is not None and calendar.start is not None
        mend = f"Set start={closest.replace(' ', 'T')}" if dated else "Count its times from 0"
        raise InputError(
            f"{label} has no state for cycle 0, at {when(0)}; the nearest is at {closest}. {mend}, "
            "or add the state at the start."
        )

    remarks = []
    if count < len(wanted):
        remarks.append(
            f"has no state for cycle {count}, at {when(wanted[count])}, so it ends before that. "
            "Make obs.every × dt the time between its states."
        )
    if (worst := apart[:count].max()) > 0.01:
        remarks.append(
            f"is taken at the time nearest each cycle, which is up to {worst:.0%} of a cycle away."
        )
    if twice := count - len(set(nearest[:count])):
        remarks.append(
            f"gives {twice} of its states to two cycles, since they are further apart than "
            "obs.every × dt."
        )
    if passed := np.ptp(nearest[:count]) + 1 - len(set(nearest[:count])):
        remarks.append(f"has {passed} states at times between cycles, which are not used.")
    entries = np.flatnonzero(np.isfinite(times))[first[nearest[:count]]]
    return Schedule(entries, remarks)


def are_counters(times: np.ndarray, window: float) -> bool:
    """Whether times 0, 1, 2 (or 1, 2, 3) can only be numbering the states."""
    counting = any(np.array_equal(times, np.arange(len(times)) + first) for first in (0, 1))
    cycles_apart = abs(window - round(window)) < 1e-9 * window and window < len(times)
    return counting and len(times) > 1 and not cycles_apart
