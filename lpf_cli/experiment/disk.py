"""Warning, before a run, that its snapshots of the members will not fit on the disk."""

import shutil
from pathlib import Path

import numpy as np

from lpf_cli.experiment.setup import Setup
from lpf_cli.messages.errors import remark


def snapshot_bytes(setup: Setup) -> int:
    """What `snapshots.members` adds to run.h5."""
    config, model = setup.config, setup.context.model
    if not config.snapshots.members:
        return 0
    every = config.snapshots.every or setup.cycles
    count = setup.cycles // every + len({end for end in (1, setup.cycles) if end % every})
    numbers = config.particles * len(model.fields) * model.grid.points
    return count * numbers * np.dtype(model.dtype).itemsize


def check_disk(folder: Path, sizes: list[int], stored: int = 0) -> None:
    """`sizes` are the runs' `snapshot_bytes`, of which `stored` are on the disk already."""
    if not any(sizes):
        return
    # Beside run.h5 a run has its working file, and for a moment a copy of that.
    needed, free = sum(sizes) + 2 * max(sizes) - stored, shutil.disk_usage(folder).free
    if needed > free:
        remark(
            f"snapshots.members=true needs {needed / 1e9:,.3g} GB of disk space, and {folder} has "
            f"{free / 1e9:,.3g} GB free. Raise snapshots.every, or choose another disk with out=."
        )
