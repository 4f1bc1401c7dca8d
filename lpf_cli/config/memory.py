"""Refusing a run that cannot fit in memory, before it allocates anything large."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.errors import InputError
from lpf_cli.filters import keys as schema
from lpf_cli.models.base import Model

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_memory() -> int:
    limits = [psutil.virtual_memory().total]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def check_memory(config: Config, model: Model, team: Team) -> None:
    members, points = config.particles, len(model.fields) * model.grid.points
    state = points * np.dtype(model.dtype).itemsize
    blocks = min(getattr(config.filter, "regions", 1), model.grid.points)
    copies = 2.5 + 2 * (config.jitter.name == "mcmc") + 2 * (team.size > 1)
    # A plan has a row for each member, over the members or over some 50 roughening modes.
    plan_width = 4 * members if isinstance(config.filter, schema.Etkf) else 2 * 50
    sites = getattr(config.obs, "count", 0)
    needs = {
        "the grid's size": 100 * state / team.size + 20 * state,
        "particles or the grid's size": copies * members * state / team.size,
        "obs.every or particles": 16 * members * config.obs.every * max(model.noise_size, 1),
        "particles or filter.regions": 8 * blocks * members * plan_width,
        "particles": 8 * members * np.log2(float(members)) ** 2,
        "obs.count": 16 * sites * (members + 50),
    }
    total, limit = sum(needs.values()) * team.on_this_host, usable_memory()
    if total > limit:
        raise InputError(
            f"This run needs about {total / 1e9:,.0f} GB of memory, and the machine has "
            f"{limit / 1e9:.0f} GB. Lower {max(needs, key=needs.__getitem__)}."
        )
