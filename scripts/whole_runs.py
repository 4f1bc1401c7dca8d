"""Timing one `lpf run` from outside, as a user would see it."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import numpy as np

import lpf_cli


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    file_megabytes: float
    phases: dict[str, float]
    """Seconds in all."""
    typical: dict[str, float]
    """The median seconds of a cycle, which leaves out what the first one sets up."""
    error: float
    """RB of the last field, over the second half of the run."""


def measure(words: str = "", environment: dict[str, str] | None = None) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        # A child's peak memory would count this process's own, so the run reports its peak.
        program = (
            "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()));"
            "from lpf_cli.__main__ import entry; entry()"
        )
        command = [sys.executable, "-P", "-c", program, "run", *words.split(), f"out={out}"]
        start = time.perf_counter()
        done = subprocess.run(
            command, env=os.environ | (environment or {}), capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise SystemExit(done.stderr)
        peak = int(done.stdout.partition("VmHWM:")[2].split()[0]) * 1024
        result = lpf_cli.load(out)
        names, each = result["phase"], result["timing/seconds"]
        phases = dict(zip(names, each.sum(axis=0), strict=True))
        typical = dict(zip(names, np.median(each, axis=0), strict=True))
        size = result.path.stat().st_size
        error = float(result.time_mean("analysis/rb", spinup=result.cycles // 2)[-1])
        return Measured(seconds, peak / 1e6, size / 1e6, phases, typical, error)
