"""The memory and the cores that this process may use, under a scheduler or in a container too."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of all above it, since any may set a limit."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # Version 2 names none.
            group = PurePosixPath(name.lstrip("/"))
            yield from (CGROUPS / controllers / level for level in (group, *group.parents))


def usable_memory() -> int:
    """In bytes."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for folder in _cgroups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limits)


def allowed_cores() -> set[int]:
    """The cores that this process may run on. Other processes may share them."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def core_quota() -> float:
    """How many cores' worth of time the cgroup grants."""
    quotas = [math.inf]
    for folder in _cgroups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def usable_cores() -> int:
    return math.ceil(min(len(allowed_cores()), core_quota()))


def share_of_cores(mine: set[int], on_host: list[set[int]]) -> int:
    """One process's cores, given the `allowed_cores` of all on its host, itself included.

    A core counts 1/k for each of the k processes that may use it, so a bound rank keeps its own.
    """
    share = math.fsum(1 / sum(core in other for other in on_host) for core in mine)
    return max(1, int(min(share, core_quota() / len(on_host)) + 1e-9))


def keep_freed_memory() -> None:
    """Spare temporary arrays their page faults.

    glibc returns freed memory to the system, unless it has seen a larger block freed before.
    """
    np.empty(31 << 20, np.uint8)
