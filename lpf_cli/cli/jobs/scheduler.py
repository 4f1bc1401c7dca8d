"""A sweep's jobs as one array of a scheduler, through submitit.

Hydra's launcher for it gives up at the first failed job and cannot cancel. So only its settings
are used, and the waiting is done here.
"""

import signal
import time
from dataclasses import dataclass
from pathlib import Path

import submitit

from lpf_cli.cli.console import on_stop_signals
from lpf_cli.cli.jobs.job import Job, last_message
from lpf_cli.cli.jobs.progress import SweepProgress
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import RunError

GRACE_SECONDS = 15
"""The time that running jobs get to checkpoint by themselves, before they are cancelled."""
_PAUSED = ("SUSPENDED", "STOPPED", "CONFIGURING", "RESIZING", "REQUEUE_")
"""States of a live job that submitit takes for its end."""
_STOPPED_BY_SIGNAL = ("Interrupted", "Killed by SIGTERM", "Killed by SIGUSR2")
_COMMON_SETTINGS = (
    *("name", "timeout_min", "mem_gb", "nodes", "stderr_to_stdout"),
    *("cpus_per_task", "gpus_per_node", "tasks_per_node"),
)


@dataclass
class _Task(submitit.helpers.Checkpointable):
    """What runs on the node. It succeeds only if its job is done."""

    job: Job

    def __call__(self) -> None:
        signals: list[None] = []
        with on_stop_signals(lambda: signals.append(None)):
            if self.job.run(lambda: bool(signals)):
                return
        reason = last_message(self.job.folder)
        preempted = reason.startswith(_STOPPED_BY_SIGNAL) and not self.job.is_stopped()
        if preempted and not _is_cancelled():
            signal.raise_signal(signal.SIGUSR2)  # submitit's handler queues the job again.
        raise RunError(reason)


def _is_cancelled() -> bool:
    """`scancel` sends the same signal as a pre-emption, so Slurm must be asked which it was."""
    place = submitit.JobEnvironment()
    if place.cluster != "slurm":
        return False
    time.sleep(2)  # Accounting lags.
    return submitit.SlurmJob(place.paths.folder, place.job_id).state.startswith("CANCELLED")


def _submit(cluster: str, settings: Settings, folder: Path, jobs: list[Job]) -> list[submitit.Job]:
    named = {
        key if key in _COMMON_SETTINGS else f"{cluster}_{key}": value
        for key, value in settings.items()
        if key not in ("_target_", "submitit_folder")
    }
    limit = {key: named.pop(key) for key in list(named) if key.endswith("max_num_timeout")}
    executor = submitit.AutoExecutor(folder / ".submitit" / "%j", cluster, **limit)
    executor.update_parameters(**named)
    return executor.submit_array([_Task(job) for job in jobs])


def _has_ended(task: submitit.Job) -> bool:
    if task.done() and task.state.startswith(_PAUSED):
        time.sleep(1)
        task.watcher.clear()  # Or it would never ask again.
        return False
    return task.done()


def _cancel(tasks: list[submitit.Job]) -> None:
    """Running jobs see the sweep's stop file, and get some time to act on it."""
    tasks[0].get_info(mode="force")
    running = [task for task in tasks if task.state == "RUNNING"]
    for task in tasks:
        if task not in running:
            task.cancel(check=False)
    deadline = time.monotonic() + GRACE_SECONDS
    while not all(map(_has_ended, running)) and time.monotonic() < deadline:
        time.sleep(0.2)
    for task in running:
        if not _has_ended(task):
            task.cancel(check=False)


def run_array(
    cluster: str, settings: Settings, folder: Path, jobs: list[Job], progress: SweepProgress
) -> None:
    """Returns once no job is queued or running any more."""
    live = dict(zip(_submit(cluster, settings, folder, jobs), jobs, strict=True))
    if cluster == "slurm":
        array = next(iter(live)).job_id.partition("_")[0]
        progress.say(f"Submitted as Slurm job {array}. Ctrl-C cancels it.")
    while live and not jobs[0].is_stopped():
        time.sleep(0.3)
        for task in list(filter(_has_ended, live)):
            job = live.pop(task)
            if task.paths.result_pickle.exists():
                done = not task.exception()
            elif not (done := task.state == "COMPLETED"):
                job.log(f"The scheduler reports {task.state}. See {task.paths.stderr}.")
            progress.ended(job, done)
        progress.show()
    if live:
        _cancel(list(live))
