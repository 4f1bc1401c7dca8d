"""One job of a sweep.

A job is always "resume this folder", in a process of its own. So a job that crashes or is
killed takes no other with it, and one that a scheduler restarts goes on from its checkpoint.
"""

import re
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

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
    label: str

    def is_stopped(self) -> bool:
        return (self.folder.parent / STOP).exists()

    def run(self, told_to_stop: Callable[[], bool] = bool) -> bool:
        """Returns whether the job is done."""
        if self.is_stopped():
            return False
        command = [sys.executable, "-P", "-m", "lpf_cli", "resume", str(self.folder), *self.words]
        with (self.folder / LOG).open("ab") as log, usercode.job_environment(self.objects) as env:
            process = subprocess.Popen(
                command, stdout=log, stderr=log, env=env, creationflags=_FLAGS
            )
            try:
                while process.poll() is None and not (self.is_stopped() or told_to_stop()):
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.2)
            finally:
                process.send_signal(_STOP_SIGNAL)
                process.wait()
        if process.returncode < 0:
            self.log(f"Killed by {signal.Signals(-process.returncode).name}.")
        return process.returncode == 0

    def log(self, message: str) -> None:
        with (self.folder / LOG).open("ab") as log:
            log.write(f"\nlpf: {message}\n".encode())


def last_message(folder: Path) -> str:
    """Why a job last ended without being done; empty if it has not said."""
    log = (folder / LOG).read_text("utf-8", "replace") if (folder / LOG).exists() else ""
    return ["", *re.findall(r"(?m)^lpf: (.*)", log)][-1]
