"""One bar for all of a sweep's jobs, and each failure's cause as it happens."""

import sys
from collections.abc import Iterable

from tqdm import tqdm

from lpf_cli.cli.console import redraw_seconds
from lpf_cli.cli.jobs.job import Job, last_message

_FORMAT = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {remaining} left]"


class SweepProgress:
    def __init__(self, jobs: int, shown: bool) -> None:
        self._jobs, self._ended, self._failed = jobs, 0, 0
        self._causes: dict[str, str] = {}
        self._bar = tqdm(
            desc=self._counts(),
            total=jobs,
            bar_format=_FORMAT,
            smoothing=0,
            miniters=0,
            mininterval=redraw_seconds(),
            disable=not shown,
        )

    def _counts(self) -> str:
        failed = f", {self._failed} failed" * bool(self._failed)
        return f"{self._ended}/{self._jobs} jobs{failed}"

    def ended(self, job: Job, done: bool) -> None:
        if not done and job.is_stopped():
            return
        self._ended += 1
        if not done:
            self._failed += 1
            name, cause = job.folder.name, last_message(job.folder) or "It left no message."
            first = self._causes.setdefault(cause, name)
            self.say(f"{name} failed: {cause}" if first == name else f"{name} failed like {first}.")

    def say(self, text: str) -> None:
        tqdm.write(text, sys.stderr)

    def show(self, running: Iterable[Job] = ()) -> None:
        reached = self._ended + sum(job.share_done() for job in running)
        self._bar.set_description_str(self._counts(), refresh=False)
        self._bar.update(min(reached, self._jobs) - self._bar.n)

    def close(self) -> None:
        self.show()
        self._bar.close()
