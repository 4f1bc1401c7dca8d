"""Refusing a run that cannot fit in memory, before it allocates anything large."""

import numpy as np

from lpf_cli.compute.machine import usable_memory
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.filters.method import Method
from lpf_cli.messages.errors import InputError
from lpf_cli.models.base import Model


def check_memory(config: Config, model: Model, chosen: Method, team: Team) -> None:
    members, points = config.particles, len(model.fields) * model.grid.points
    state = points * np.dtype(model.dtype).itemsize
    # The start, the forecast and the analysis; over MPI also two slabs.
    ensembles = 3.2 + chosen.spare_ensembles() + 2 * (team.size > 1)
    sites = getattr(config.obs, "count", 0)
    needs = {
        "the grid's size": 100 * state / team.size + 20 * state + model.workspace_bytes,
        "particles or the grid's size": ensembles * members * state / team.size,
        "obs.every or particles": 16 * members * config.obs.every * max(model.noise_size, 1),
        "particles": 8 * members * (np.log2(float(members)) ** 2 + chosen.matrices * members),
        "obs.count": 16 * sites * (members + 50),
    }
    total, limit = sum(needs.values()) * team.on_this_host, usable_memory()
    if total > limit:
        raise InputError(
            f"This run needs about {total / 1e9:,.0f} GB of memory, and the machine has "
            f"{limit / 1e9:.0f} GB. Lower {max(needs, key=needs.__getitem__)}."
        )
