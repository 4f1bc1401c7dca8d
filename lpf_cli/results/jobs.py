"""What a run's place in a sweep says about it: the keys that its job was given."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.results.folder import jobs_of
from lpf_cli.results.sweep_record import SweepRecord

LONGEST_NAME = 100
"""A job's name is cut to this, after its number."""


class Job(NamedTuple):
    sweep: Path | None
    """None for a run that is no job of a sweep."""
    given: Settings
    whole: bool
    """Whether `given` has every key in which the job differs from the others."""


class Jobs:
    """Looks up any number of runs, and reads each sweep's files once."""

    def __init__(self) -> None:
        self._sweeps: dict[Path, dict[str, Job]] = {}

    def of(self, folder: Path) -> Job:
        folder = Path(os.path.abspath(folder))
        if folder.parent not in self._sweeps:
            self._sweeps[folder.parent] = _jobs_in(folder.parent)
        return self._sweeps[folder.parent].get(folder.name, Job(None, {}, False))


def _jobs_in(sweep: Path) -> dict[str, Job]:
    names = [job.name for job in jobs_of(sweep)]
    given = SweepRecord.of(sweep).given if names else {}
    return {
        name: Job(sweep, flatten(given[name]), True) if name in given else _by_name(sweep, name)
        for name in names
    }


def _by_name(sweep: Path, name: str) -> Job:
    """Where there is no record, from a name such as `004_particles=5,seed=1`."""
    words = name.partition("_")[2]
    _, *parts = re.split(r"(?:^|,)([A-Za-z][\w.]*)=", words)
    given = dict(zip(parts[::2], parts[1::2], strict=True))
    return Job(sweep, given, bool(given) and len(words) < LONGEST_NAME - 1)


def commands_of(sweeps: list[Path]) -> list[dict[str, str]]:
    return [command for sweep in sweeps for command in SweepRecord.of(sweep).commands]
