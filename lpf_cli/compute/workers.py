"""Threads for kernels that release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

Item = TypeVar("Item")
Out = TypeVar("Out")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def pieces(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, max(size, 1))]


class Workers:
    """A pool in which the calling thread works too."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def map(self, task: Callable[[Item], Out], items: Sequence[Item]) -> list[Out]:
        if self.threads == 1 or len(items) < 2:
            return [task(item) for item in items]
        results: list[Any] = [None] * len(items)
        queue = iter(range(len(items)))

        def drain() -> None:
            for index in queue:
                results[index] = task(items[index])

        helpers = [self._pool.submit(drain) for _ in range(min(self.threads, len(items)) - 1)]
        try:
            drain()
        finally:
            for _ in queue:  # After an error, leave the helpers nothing more to start.
                pass
            wait(helpers)
        for helper in helpers:
            helper.result()
        return results

    def split(self, count: int) -> list[slice]:
        """A few slices for each thread. Only for work whose result ignores how it was cut."""
        return pieces(count, -(-count // (1 if self.threads == 1 else 4 * self.threads)))

    def close(self) -> None:
        self._pool.shutdown()
