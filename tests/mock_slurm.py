"""sbatch, srun, sacct, scancel and scontrol for one job array, which the test itself schedules."""

import os
import signal
import subprocess
import time
from contextlib import suppress

COMMANDS = {
    "sbatch": 'cp "$1" "$SLURM/new"; mv "$SLURM/new" "$SLURM/script"; echo "Submitted batch job 7"',
    "srun": 'while [[ $1 == -* ]]; do [ "$1" = --unbuffered ] || shift; shift; done; exec "$@"',
    "sacct": 'echo "JobID|State|NodeList"; cd "$SLURM"; '
    'for id in 7_*; do [ -f "$id" ] && echo "$id|$(<"$id")|node"; done; true',
    "scancel": 'echo "CANCELLED by 0" > "$SLURM/$1"; echo "scancel $*" >> "$SLURM/calls"',
    "scontrol": 'echo PENDING > "$SLURM/$2"; echo "scontrol $*" >> "$SLURM/calls"',
}


def until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Slurm:
    def __init__(self, folder, monkeypatch):
        self.folder, self.processes = folder, []
        folder.mkdir()
        (folder / "calls").touch()
        for name, text in COMMANDS.items():
            (folder / name).write_text(f"#!/usr/bin/env bash\n{text}\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
        monkeypatch.setenv("SLURM", str(folder))

    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    def set_state(self, task, state):
        (self.folder / f"7_{task}").write_text(state)

    def spawn(self, command, **options):
        self.processes.append(subprocess.Popen(command, start_new_session=True, **options))
        return self.processes[-1]

    def start(self, task):
        """Run one task of the array, in a process group of its own."""
        until((self.folder / "script").exists)
        self.set_state(task, "RUNNING")
        ids = {"SLURM_JOB_ID": "8", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": str(task)}
        script = (self.folder / "script").read_text().replace("\nsrun ", "\nexec srun ")
        return self.spawn(["bash", "-c", script], env=os.environ | ids)

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
