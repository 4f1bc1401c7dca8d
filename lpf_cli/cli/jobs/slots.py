"""Running a sweep's jobs on this machine, so many at a time."""

from collections import deque
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress

from lpf_cli.cli.jobs import warm
from lpf_cli.cli.jobs.job import Job
from lpf_cli.cli.jobs.progress import SweepProgress
from lpf_cli.messages.errors import describe


class Slots:
    """Each has a thread to watch its job and, where the system can fork, a warm process."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._warm: dict[int, warm.WarmProcess] = {}

    def _warm_process(self, slot: int) -> warm.WarmProcess | None:
        if warm.CAN_FORK and slot not in self._warm:
            self._warm[slot] = warm.WarmProcess()
        return self._warm.get(slot)

    def warm_up(self) -> None:
        """Let the first job's libraries load while the sweep is being checked."""
        with suppress(OSError):  # The job tries again, and says why it failed.
            self._warm_process(self.count - 1)

    def _run(self, slot: int, job: Job) -> bool:
        try:
            return job.run(warm=self._warm_process(slot))
        except OSError as error:  # Its folder is gone, or the system has no room for a process.
            with suppress(OSError):
                job.log(f"It could not be started: {describe(error)}.")
            return False

    def run(self, jobs: list[Job], progress: SweepProgress) -> None:
        waiting, free = deque(jobs), list(range(self.count))
        running: dict[Future[bool], tuple[int, Job]] = {}
        with ThreadPoolExecutor(self.count) as threads:
            while running or (waiting and not waiting[0].is_stopped()):
                while free and waiting and not waiting[0].is_stopped():
                    slot, job = free.pop(), waiting.popleft()
                    running[threads.submit(self._run, slot, job)] = slot, job
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    slot, job = running.pop(future)
                    free.append(slot)
                    progress.ended(job, future.result())
                progress.show(job for _, job in running.values())

    def close(self) -> None:
        while self._warm:
            self._warm.popitem()[1].close()
