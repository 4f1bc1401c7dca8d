"""What all our HDF5 files have: version stamps, and variables with named dimensions."""

import platform
from collections.abc import Mapping

import h5py
import numba
import numpy as np

from lpf_cli import __version__
from lpf_cli.results.variables import FORMAT_VERSION, GROWING

CHUNK_BYTES = 2048
LARGEST_CHUNK_BYTES = 16 << 20
Labels = Mapping[str, object]


def versions() -> dict[str, str]:
    return {
        "lpf_version": __version__,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "numba_version": numba.__version__,
        "h5py_version": h5py.__version__,
    }


def stamp(file: h5py.File) -> None:
    file.attrs.update(versions(), format_version=FORMAT_VERSION)


def ensure_axis(file: h5py.File, name: str, size: int, labels: Labels) -> h5py.Dataset:
    if name not in file:
        if name in GROWING:
            file.create_dataset(name, (0,), np.int64, maxshape=(None,), chunks=(256,))
        else:
            values = np.asarray(labels.get(name, np.arange(size)))
            if values.dtype.kind == "U":
                values = values.astype(h5py.string_dtype())
            file.create_dataset(name, data=values)
        file[name].make_scale(name)
    return file[name]


def datasets_in(group: h5py.Group) -> dict[str, h5py.Dataset]:
    """Every dataset at or below a group, by its path from there."""
    names: list[str] = []
    group.visit(names.append)
    return {name: item for name in names if isinstance(item := group[name], h5py.Dataset)}


def blank(dtype: np.dtype) -> np.generic:
    """What stands for an entry that was not given."""
    return dtype.type(np.nan if dtype.kind == "f" else 0)


def _chunks(rows: np.ndarray) -> tuple[int, ...]:
    """Several small rows, one large one, or a part of one that holds a whole ensemble."""
    if rows[0].nbytes > LARGEST_CHUNK_BYTES:
        return (1, *_chunks(rows[0]))
    return (max(1, CHUNK_BYTES // rows[0].nbytes), *rows.shape[1:])


def create_variable(
    file: h5py.File, name: str, axes: tuple[str, ...], like: np.ndarray, labels: Labels
) -> h5py.Dataset:
    """A dataset with named dimensions. It starts empty if its first one grows."""
    scales = [
        ensure_axis(file, axis, size, labels) for axis, size in zip(axes, like.shape, strict=True)
    ]
    if name in axes:
        return file[name]
    if axes[0] in GROWING:
        row = like.shape[1:]
        data = file.create_dataset(
            name,
            (0, *row),
            like.dtype,
            maxshape=(None, *row),
            chunks=_chunks(like),
            fillvalue=blank(like.dtype),
        )
    else:
        data = file.create_dataset(name, like.shape, like.dtype)
    for dimension, scale in zip(data.dims, scales, strict=True):
        dimension.attach_scale(scale)
    return data


def append(data: h5py.Dataset, rows: np.ndarray) -> None:
    done = len(data)
    data.resize(done + len(rows), axis=0)
    data[done:] = rows
