"""What all our HDF5 files have: version stamps, and variables with named dimensions."""

import platform
from collections.abc import Mapping
from typing import Any

import h5py
import numba
import numpy as np

from lpf_cli import __version__
from lpf_cli.results.variables import FORMAT_VERSION, GROWING

CHUNK_BYTES = 2048


def stamp(file: h5py.File) -> None:
    file.attrs.update(
        format_version=FORMAT_VERSION,
        lpf_version=__version__,
        python_version=platform.python_version(),
        numpy_version=np.__version__,
        numba_version=numba.__version__,
        h5py_version=h5py.__version__,
    )


def ensure_axis(file: h5py.File, name: str, size: int, labels: Mapping[str, Any]) -> h5py.Dataset:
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


def create_variable(
    file: h5py.File, name: str, axes: tuple[str, ...], like: np.ndarray, labels: Mapping[str, Any]
) -> h5py.Dataset:
    """A dataset with named dimensions. It starts empty if its first one grows."""
    scales = [
        ensure_axis(file, axis, size, labels) for axis, size in zip(axes, like.shape, strict=True)
    ]
    if name in axes:
        return file[name]
    if axes[0] in GROWING:
        row = like.shape[1:]
        chunks = (max(1, CHUNK_BYTES // like[0].nbytes), *row)
        data = file.create_dataset(
            name, (0, *row), like.dtype, maxshape=(None, *row), chunks=chunks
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
