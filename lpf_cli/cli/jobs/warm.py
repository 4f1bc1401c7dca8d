"""Forking jobs from a process that has loaded the libraries, which is most of a small job's time.

The warm process is started afresh, since the sweep's own may be a notebook with threads. It runs
no job and no user's code, so nothing passes from one job to the next. Each job leaves a list of the
modules and kernels that it loaded, and the warm process loads those before it forks again.
"""

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import IO, NamedTuple

from lpf_cli.cli.console import STOP_SIGNALS
from lpf_cli.plugins import usercode

CAN_FORK = sys.platform == "linux"
"""Windows cannot, and macOS's own libraries do not survive it."""
SAFE_TO_FORK = ("lpf_cli", "numpy", "scipy", "numba", "h5py", "pandas", "xarray", "psutil")
"""Packages that start no thread on import, and that a user is not editing."""


class Order(NamedTuple):
    words: list[str]
    log: Path
    environment: dict[str, str]


class Forked:
    """A job's process, with as much of `subprocess.Popen` as a sweep needs."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._pid = connection, connection.recv()
        self.returncode: int | None = None

    def wait(self, timeout: float | None = None) -> int:
        if self.returncode is None:
            if not self._connection.poll(timeout):
                raise subprocess.TimeoutExpired("job", timeout or 0)
            try:
                self.returncode = self._connection.recv()
            except (EOFError, OSError):  # The warm process was killed, and the job goes on.
                self.returncode = _outlive(self._pid, timeout)
        return self.returncode

    def send_signal(self, number: int) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, number)


def _outlive(pid: int, timeout: float | None) -> int:
    """Wait for a process that is not our child. Its exit status is lost, so 0 stands for it."""
    import psutil

    began = time.monotonic()
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            if timeout is not None and time.monotonic() - began > timeout:
                raise subprocess.TimeoutExpired("job", timeout)
            time.sleep(0.05)
    return 0


class WarmProcess:
    """Runs one job at a time."""

    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "lpf_cli", "--warm", str(theirs.fileno())],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )

    def fork(self, order: Order) -> Forked | None:
        """None if the warm process has died. Another then takes its place for the next job."""
        try:
            self._connection.send(order)
            return Forked(self._connection)
        except (EOFError, OSError):
            self.close()
            self._start()
            return None

    def close(self) -> None:
        self._connection.close()
        self._process.kill()
        self._process.wait()


def serve(descriptor: int) -> list[str]:
    """Be the warm process. This returns only in a job's process, with its command's words."""
    # Ctrl-C is for the jobs. This process ends when the sweep hangs up.
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    import_module("lpf_cli.cli.resume")
    connection, used = Connection(descriptor), tempfile.TemporaryFile()  # noqa: SIM115
    try:
        while True:
            order = connection.recv()
            _load(used)
            gc.freeze()  # Or each job's collector would copy every page.
            if not (pid := os.fork()):
                connection.close()
                return _become_job(order, used)
            connection.send(pid)
            connection.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    except (EOFError, ConnectionError):
        sys.exit()


def _become_job(order: Order, used: IO[bytes]) -> list[str]:
    with order.log.open("ab") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    os.environ.update(order.environment)
    if legacy := sys.modules.get("numpy.random"):
        legacy.seed()  # As in a new process. lpf itself never draws from it.
    atexit.register(_list_used, used, set(sys.modules))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    return order.words


def leave_job(status: int) -> None:
    """End without taking the interpreter apart, which is a quarter of a small job's time.

    A user's code may count on that to close its files, so then this returns.
    """
    if not usercode.loaded:
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def _list_used(used: IO[bytes], inherited: set[str]) -> None:
    modules = [name for name in sys.modules if name.partition(".")[0] in SAFE_TO_FORK]
    kernels = [
        (module, name, signature)
        for module in modules
        if module.startswith("lpf_cli.kernels.")
        for name, value in vars(sys.modules[module]).items()
        if getattr(value, "stats", None) and value.stats.cache_path
        for signature in value.signatures
    ]
    with suppress(Exception):  # The list only saves time.
        pickle.dump(([name for name in modules if name not in inherited], kernels), used)
        used.flush()


def _load(used: IO[bytes]) -> None:
    used.seek(0)
    with suppress(Exception):  # A job that was killed has left no list.
        modules, kernels = pickle.load(used)
        for module in modules:
            with suppress(Exception):
                import_module(module)
        for module, name, signature in kernels:
            getattr(sys.modules[module], name).compile(signature)
    used.seek(0)
    used.truncate()
