"""What becomes of `errors.remark`: each is printed once in a command, and kept with its run."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lpf_cli.messages.errors import REMARKS

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.heard: list[str] = []
        """Since the last run ended."""
        self.printed: set[str] = set()
        self.muted = False
        # Until the config is read, a process that mpiexec started may or may not be a rank.
        self.waiting = any(os.environ.get(name, "0") != "0" for name in _RANK_VARIABLES)

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.heard:
            self.heard.append(text)
            self.print_new()

    def print_new(self) -> None:
        # A program that logs to stderr has shown them already.
        streams = [getattr(handler, "stream", None) for handler in logging.getLogger().handlers]
        if self.muted or self.waiting or sys.stderr in streams:
            return
        from tqdm import tqdm

        for text in self.heard:
            if text not in self.printed:
                self.printed.add(text)
                tqdm.write(f"Warning: {text}", sys.stderr)


def _listener() -> _Listener | None:
    return next((each for each in REMARKS.handlers if isinstance(each, _Listener)), None)


@contextmanager
def listening() -> Iterator[None]:
    """One command. Inside another, it is a part of that one."""
    if _listener():
        yield
        return
    REMARKS.addHandler(listener := _Listener())
    try:
        yield
    finally:
        REMARKS.removeHandler(listener)
        if listener.waiting:
            listener.waiting = False
            listener.print_new()


def set_rank(rank: int) -> None:
    """Only rank 0 prints."""
    if listener := _listener():
        listener.waiting, listener.muted = False, rank > 0
        listener.print_new()


def heard() -> list[str]:
    return listener.heard[:] if (listener := _listener()) else []


def forget() -> None:
    """At a run's end, so that the next one does not store its remarks."""
    if listener := _listener():
        listener.heard.clear()
