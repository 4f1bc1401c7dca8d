"""One job of a sweep.

A job is always "resume this folder", in a process of its own. So a job that crashes or is
killed takes no other with it, and one that a scheduler restarts goes on from its checkpoint.
"""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from lpf_cli.cli.jobs.warm import Order, WarmProcess
from lpf_cli.plugins import usercode
from lpf_cli.results.folder import LOG

STOP = ".stop"
"""While the sweep's folder holds this file, its jobs stop, on whichever machine they are."""

if sys.platform == "win32":  # There `terminate` is a hard kill.
    _FLAGS, _STOP_SIGNAL = subprocess.CREATE_NEW_PROCESS_GROUP, signal.CTRL_BREAK_EVENT
else:
    _FLAGS, _STOP_SIGNAL = 0, signal.SIGTERM


@dataclass
class Job:
    folder: Path
    words: list[str]
    objects: bytes
    """A notebook's classes, from `usercode.packed`."""

    def is_stopped(self) -> bool:
        return (self.folder.parent / STOP).exists()

    def run(self, told_to_stop: Callable[[], bool] = bool, warm: WarmProcess | None = None) -> bool:
        """Returns whether the job is done."""
        if self.is_stopped():
            return False
        with usercode.job_environment(self.objects) as environment:
            words = ["resume", str(self.folder), "--as-job", *self.words]
            order = Order(words, self.folder / LOG, environment)
            process = (warm and warm.fork(order)) or _spawn(order)
            try:
                while process.returncode is None and not (self.is_stopped() or told_to_stop()):
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.2)
            finally:
                process.send_signal(_STOP_SIGNAL)
                status = process.wait()
        if status < 0:
            self.log(f"Killed by {signal.Signals(-status).name}.")
        elif status and not last_message(self.folder):  # As after a Fortran STOP.
            self.log(f"It ended with exit status {status}. See {self.folder / LOG}.")
        return status == 0

    def share_done(self) -> float:
        """What the job's own bar last showed in its log."""
        with suppress(OSError), (self.folder / LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 1000))
            for done, total in re.findall(rb"\| (\d+)/([1-9]\d*) \[", log.read())[-1:]:
                return int(done) / int(total)
        return 0

    def log(self, message: str) -> None:
        with (self.folder / LOG).open("ab") as log:
            log.write(f"\nlpf: {message}\n".encode())


def _spawn(order: Order) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", "lpf_cli", *order.words]
    with order.log.open("ab") as log:
        return subprocess.Popen(
            command, stdout=log, stderr=log, env=order.environment, creationflags=_FLAGS
        )


def last_message(folder: Path) -> str:
    """Why a job last ended without being done; empty if it has not said."""
    log = (folder / LOG).read_text("utf-8", "replace") if (folder / LOG).exists() else ""
    return ["", *re.findall(r"(?m)^lpf: (.*)", log)][-1]
