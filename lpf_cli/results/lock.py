"""Holding a folder against other runs, also on a file system without `flock`."""

import json
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 120
"""How long another machine's lease counts after it was last renewed."""


class Taken(Exception):
    """Another process holds the folder."""


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """The hold ends with the process, however that ends."""
    with ExitStack() as stack:
        if not _flock(stack.enter_context((folder / LOCK).open("ab")).fileno()):
            stack.enter_context(_lease(folder / LEASE))
        yield


def _flock(descriptor: int) -> bool:
    """Whether the system could lock the file."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise Taken from None
    except OSError:
        return False
    return True


def _birth(pid: int) -> float | None:
    """When a live process began, which tells it from a later one with the same number."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            return process.create_time()
    return None


def _has_lapsed(lease: Path) -> bool:
    with suppress(ValueError):  # It may be half written.
        host, pid, born = json.loads(lease.read_bytes())
        if host == platform.node():
            return (birth := _birth(pid)) is None or abs(birth - born) > 2
    return time.time() - lease.stat().st_mtime > LEASE_SECONDS


@contextmanager
def _lease(path: Path) -> Iterator[None]:
    """A file that names this process, and that it touches for as long as it lives."""
    with suppress(FileNotFoundError):
        if _has_lapsed(path):
            path.unlink()
    try:
        with path.open("x") as file:
            json.dump([platform.node(), os.getpid(), _birth(os.getpid())], file)
    except FileExistsError:
        raise Taken from None
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(LEASE_SECONDS / 10):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        path.unlink(missing_ok=True)
