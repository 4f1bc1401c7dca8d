"""Writing run.h5.

Rows go to a hidden working file. To publish, a copy of it is renamed over run.h5. So run.h5 is
whole at every moment, and no reader ever shares a file with the writer.
"""

import platform
import shutil
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numba
import numpy as np

from lpf_cli import __version__
from lpf_cli.results.files import commit, open_for_writing, replacing
from lpf_cli.results.variables import FORMAT_VERSION, GROWING, RESULT, VARIABLES

BUFFER_BYTES = 8 << 20
BUFFER_ROWS = 500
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


def _axis(file: h5py.File, name: str, size: int, labels: Mapping[str, Any]) -> h5py.Dataset:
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
    scales = [_axis(file, axis, size, labels) for axis, size in zip(axes, like.shape, strict=True)]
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


class Recorder:
    """`labels` gives the coordinates of the dimensions that are more than a count."""

    def __init__(self, folder: Path, attributes: Mapping[str, Any], labels: Mapping[str, Any]):
        self._path, self._working = folder / RESULT, folder / f".{RESULT}.working"
        self._attributes, self._labels = attributes, labels
        self._rows: dict[str, list[Any]] = defaultdict(list)
        self._bytes = 0
        self._working.unlink(missing_ok=True)

    def keep(self, wanted: Mapping[str, Any]) -> None:
        """Start from the stored rows for which `wanted[dimension](coordinate)` holds."""
        shutil.copyfile(self._path, self._working)
        with open_for_writing(self._working, "r+") as file:
            lengths = {
                axis: sum(map(wanted[axis], file[axis][:])) for axis in GROWING if axis in file
            }
            for name, variable in VARIABLES.items():
                if name in file and variable.dimensions[0] in lengths:
                    file[name].resize(lengths[variable.dimensions[0]], axis=0)

    def add(self, row: Mapping[str, Any]) -> None:
        """One more entry of each growing variable, or the whole of a fixed one."""
        for name, value in row.items():
            self._rows[name].append(value)
            self._bytes += getattr(value, "nbytes", 8)

    def flush_if_full(self) -> None:
        if self._bytes > BUFFER_BYTES or len(self._rows.get("cycle", ())) >= BUFFER_ROWS:
            self._flush({})

    def _flush(self, attributes: Mapping[str, Any]) -> None:
        with open_for_writing(self._working, "a") as file:
            for name, rows in self._rows.items():
                axes, meaning = VARIABLES[name]
                values = np.asarray(rows if axes[0] in GROWING else rows[0])
                if name not in file:
                    data = create_variable(file, name, axes, values, self._labels)
                    data.attrs["long_name"] = meaning
                if axes[0] in GROWING:
                    append(file[name], values)
                else:
                    file[name][...] = values
            if attributes:
                _axis(file, "cycle", 0, self._labels)
                _axis(file, "field", 0, self._labels)
                stamp(file)
                file.attrs.update(attributes)
        self._rows.clear()
        self._bytes = 0

    def publish(self, status: str, message: str = "") -> None:
        """Make everything added so far the content of run.h5."""
        self._flush({**self._attributes, "status": status, "message": message})
        if status == "running":
            with replacing(self._path) as temporary:
                shutil.copyfile(self._working, temporary)
        else:
            commit(self._working, self._path)

    def close(self) -> None:
        with suppress(OSError):
            self._working.unlink()
