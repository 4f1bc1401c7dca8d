"""Columns from a user's HDF5 or NetCDF-4 file."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lpf_cli.errors import InputError
from lpf_cli.results.files import open_hdf5
from lpf_cli.results.packing import unpack


def is_hdf5(path: Path) -> bool:
    return bool(h5py.is_hdf5(path))


def _variables(file: h5py.File) -> dict[str, tuple[h5py.Dataset, str | None]]:
    """Each column by its path and by its bare name: a dataset, or one member of a compound one."""
    found: dict[str, Any] = {}

    def note(path: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset):
            return
        if b"not a netCDF variable" not in bytes(np.bytes_(item.attrs.get("NAME", b""))):
            for member in item.dtype.names or (None,):
                found[f"{path}/{member}" if member else path] = item, member

    file.visititems(note)
    bare = [path.rpartition("/")[2] for path in found]
    unique = {
        n: column for n, column in zip(bare, found.values(), strict=True) if bare.count(n) == 1
    }
    return found | unique


def _axes(data: h5py.Dataset) -> list[str]:
    if data.is_scale:
        return [data.name]
    return [dimension[0].name if len(dimension) else "" for dimension in data.dims]


def _column(data: h5py.Dataset, member: str | None, like: h5py.Dataset, path: Path) -> np.ndarray:
    """A column's entries, one for each entry of `like`."""
    raw, axes = np.asarray(data[member] if member else data[()]), _axes(data)
    if raw.dtype == "S1" and raw.ndim > 1 and raw.shape != like.shape:  # NetCDF's character arrays
        raw, axes = np.ascontiguousarray(raw).view(f"S{raw.shape[-1]}")[..., 0], axes[:-1]
    if raw.dtype.kind in "SO":
        raw = np.char.decode(raw.astype("S"), "utf-8", "replace")
    elif raw.dtype.kind in "fiub":
        raw = unpack(raw, data.attrs)
    else:
        raise InputError(f"{path}: {data.name} holds {raw.dtype}, not numbers or text.")
    if raw.ndim and raw.shape != like.shape:
        # A coordinate along some of the values' dimensions, such as a time for each scan line.
        wanted = _axes(like)
        if "" in axes or axes != [axis for axis in wanted if axis in axes]:
            raise InputError(
                f"{path}: {data.name} has shape {raw.shape} and the values have {like.shape}. "
                "Give every column one entry for each value."
            )
        raw = raw.reshape(
            [n if axis in axes else 1 for axis, n in zip(wanted, like.shape, strict=True)]
        )
    return np.broadcast_to(raw, like.shape).ravel()


def read_columns(
    path: Path, choose: Callable[[list[str]], Mapping[str, str]], check_size: Callable[[int], None]
) -> dict[str, np.ndarray]:
    """The flattened columns that `choose` picks from the names on offer, by their roles."""
    with open_hdf5(path) as file:
        variables = _variables(file)
        chosen = {role: variables[name] for role, name in choose(list(variables)).items()}
        like = chosen["value"][0]
        check_size(math.prod(like.shape))
        return {role: _column(*column, like, path) for role, column in chosen.items()}
