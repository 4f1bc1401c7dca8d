"""checkpoint.h5: the ensemble, its weights, the truth and the filter's memory after one cycle.

Random streams are keyed by the cycle, so there is no generator state to keep. Rank 0 lays the file
out, and then every rank writes its own members straight into their place.
"""

import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, cast

import h5py
import numpy as np

from lpf_cli.compute.team import Team
from lpf_cli.messages.errors import InputError
from lpf_cli.results.datasets import datasets_in, stamp
from lpf_cli.results.files import open_for_writing, open_stored, replacing
from lpf_cli.results.trees import pack, unpack

_MEMORY = ("memory/structure", "memory/arrays")


class Checkpoint(NamedTuple):
    cycle: int
    states: np.ndarray
    """This rank's members."""
    log_weights: np.ndarray
    truth: np.ndarray | None
    kept: Mapping[str, np.ndarray] = MappingProxyType({})
    """More arrays with this rank's members on their first axis."""
    memory: Mapping[str, object] = MappingProxyType({})
    """Plain data, as `trees.pack` takes it, that is the same on every rank."""


def _member_arrays(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    kept = {f"kept/{name}": array for name, array in checkpoint.kept.items()}
    return {"states": checkpoint.states, **kept}


def _lay_out(path: Path, checkpoint: Checkpoint, identity: str) -> dict[str, int]:
    """Write all but the members. Returns the byte at which each of their arrays starts."""
    starts = {}
    with open_for_writing(path, "w") as file:
        stamp(file)
        file.attrs.update(cycle=checkpoint.cycle, identity=identity)
        file["log_weights"] = checkpoint.log_weights
        if checkpoint.truth is not None:
            file["truth"] = checkpoint.truth
        if checkpoint.memory:
            for name, part in zip(_MEMORY, pack(dict(checkpoint.memory)), strict=True):
                file[name] = np.frombuffer(part, np.uint8)
        for name, array in _member_arrays(checkpoint).items():
            shape = (len(checkpoint.log_weights), *array.shape[1:])
            data = file.create_dataset(name, shape, array.dtype)
            if data.size:
                data[(-1,) * data.ndim] = array.flat[0]  # HDF5 allocates at the first write.
                starts[name] = data.id.get_offset()
    return starts


def _write_members(path: Path, checkpoint: Checkpoint, starts: dict[str, int], first: int) -> None:
    arrays = _member_arrays(checkpoint)
    # Write-only, or NFS may write back whole pages, with stale bytes of a neighbouring rank.
    with open(os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0)), "wb") as file:
        for name, start in starts.items():
            file.seek(start + first * arrays[name][:1].nbytes)
            file.write(np.ascontiguousarray(arrays[name]).data)
        file.flush()
        os.fsync(file.fileno())


def write_checkpoint(path: Path, checkpoint: Checkpoint, identity: str, team: Team) -> None:
    """Every rank calls it, and returns once the file is in place."""
    with ExitStack() as stack:
        layout = None
        if team.rank == 0:
            temporary = stack.enter_context(replacing(path))
            layout = temporary, _lay_out(temporary, checkpoint, identity)
        temporary, starts = team.from_first(layout)
        first = team.share(len(checkpoint.log_weights)).start
        _write_members(temporary, checkpoint, starts, first)
        team.wait()
    team.wait()


def read_checkpoint(path: Path, members: slice, identity: str | None) -> Checkpoint:
    """With an `identity`, only the checkpoint of that run is accepted."""
    with open_stored(path) as file:
        if "log_weights" not in file:
            raise InputError(f"{path} is not a checkpoint.")
        if identity is not None and file.attrs.get("identity") != identity:
            raise InputError(f"{path} belongs to another run.")
        kept = datasets_in(file["kept"]) if "kept" in file else {}
        return Checkpoint(
            int(file.attrs["cycle"]),
            file["states"][members],
            file["log_weights"][...],
            file["truth"][...] if "truth" in file else None,
            {name: data[members] for name, data in kept.items()},
            _read_memory(file),
        )


def is_checkpoint(path: Path) -> bool:
    with suppress(InputError), open_stored(path) as file:
        return "log_weights" in file
    return False


def _read_memory(file: h5py.File) -> dict[str, object]:
    if "memory" not in file:
        return {}
    return cast(dict[str, object], unpack(*(file[name][...].tobytes() for name in _MEMORY)))
