"""checkpoint.h5: the ensemble, its weights and the truth at the end of one cycle.

Random streams are keyed by the cycle, so there is no generator state to keep.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lpf_cli.errors import InputError
from lpf_cli.results.datasets import stamp
from lpf_cli.results.files import open_for_writing, open_stored, replacing


class Checkpoint(NamedTuple):
    cycle: int
    states: np.ndarray
    log_weights: np.ndarray
    truth: np.ndarray | None


def write_checkpoint(
    path: Path, checkpoint: Checkpoint, batches: Iterable[np.ndarray], identity: str
) -> None:
    """`batches` yields all the members in order; `checkpoint.states` may be one rank's share."""
    with replacing(path) as temporary, open_for_writing(temporary, "w") as file:
        stamp(file)
        file.attrs.update(cycle=checkpoint.cycle, identity=identity)
        file["log_weights"] = checkpoint.log_weights
        if checkpoint.truth is not None:
            file["truth"] = checkpoint.truth
        shape = (len(checkpoint.log_weights), *checkpoint.states.shape[1:])
        states, done = file.create_dataset("states", shape, checkpoint.states.dtype), 0
        for batch in batches:
            states[done : done + len(batch)] = batch
            done += len(batch)


def read_checkpoint(path: Path, members: slice, identity: str) -> Checkpoint:
    try:
        with open_stored(path) as file:
            if file.attrs.get("identity") != identity:
                raise InputError(f"{path} belongs to another run.")
            truth = file["truth"][...] if "truth" in file else None
            cycle = int(file.attrs["cycle"])
            return Checkpoint(cycle, file["states"][members], file["log_weights"][...], truth)
    except InputError as error:
        raise InputError(f"{error} Without it, the run is recomputed from the start.") from error
