"""Worker processes that each build their own copy of an object, for code that holds the GIL."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Generic, TypeVar

from lpf_cli.messages import remarks
from lpf_cli.plugins import usercode

Thing = TypeVar("Thing")
Out = TypeVar("Out")
_built: dict[bytes, object] = {}
"""In a worker, its copy."""


def _start_worker(parent: int) -> None:
    """Signals are for the run, which ends its workers. If it is killed, they end themselves."""
    for name in ("SIGINT", "SIGTERM", "SIGUSR2"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _call(recipe: bytes, task: Callable[..., Out], *arguments: object) -> tuple[Out, list[str]]:
    from threadpoolctl import threadpool_limits

    with remarks.listening():
        remarks.set_rank(1)
        if recipe not in _built:
            _built[recipe] = pickle.loads(recipe)()
            threadpool_limits(1)
        return task(_built[recipe], *arguments), remarks.heard()


class Processes(Generic[Thing]):
    """`build` may name a notebook's classes. The workers are started afresh, and never forked."""

    def __init__(self, build: Callable[[], Thing], count: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self.count, self._recipe, self._stack = count, pickle.dumps(build), ExitStack()
        environment = self._stack.enter_context(usercode.job_environment(usercode.packed()))
        self._pool = ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=(os.getpid(),), env=environment
        )

    def submit(self, task: Callable[..., Out], *arguments: object) -> Future[tuple[Out, list[str]]]:
        """`task(copy, *arguments)` in some worker, and the remarks that it made."""
        return self._pool.submit(_call, self._recipe, task, *arguments)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._stack.close()
