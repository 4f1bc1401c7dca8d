"""Writing run.h5.

Rows go to a hidden working file. To publish, a copy of it is renamed over run.h5. So run.h5 is
whole at every moment, and no reader ever shares a file with the writer.
"""

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from lpf_cli.results.datasets import (
    Labels,
    append,
    blank,
    create_variable,
    datasets_in,
    ensure_axis,
    stamp,
)
from lpf_cli.results.files import commit, open_for_writing, replacing
from lpf_cli.results.variables import GROWING, OWN_DIAGNOSTIC, RESULT, VARIABLES, Variable

BUFFER_BYTES = 8 << 20
BUFFER_ROWS = 500


class Recorder:
    """`labels` gives the coordinates of the dimensions that are more than a count, and
    `variables` adds to `VARIABLES`.

    Each variable stays as long as its axis: where a row lacks it, it is NaN, or 0 if whole.
    """

    def __init__(
        self,
        folder: Path,
        attributes: Mapping[str, object],
        labels: Labels,
        variables: Mapping[str, Variable] | None = None,
    ) -> None:
        self.attributes = dict(attributes)
        self._path, self._working = folder / RESULT, folder / f".{RESULT}.working"
        self._labels, self._variables = labels, {**VARIABLES, **(variables or {})}
        self._fixed: dict[str, object] = {}
        self._rows: dict[str, dict[int, object]] = defaultdict(dict)
        """Entries yet to be written, by their place among the waiting entries of their axis."""
        self._axis_of: dict[str, str] = {}
        self._bytes = 0
        self._working.unlink(missing_ok=True)

    def keep(self, wanted: Mapping[str, Callable[[int], bool]]) -> None:
        """Start from the stored rows for which `wanted[dimension](coordinate)` holds."""
        shutil.copyfile(self._path, self._working)
        with open_for_writing(self._working, "r+") as file:
            lengths = {
                axis: sum(map(wanted[axis], file[axis][:])) for axis in GROWING if axis in file
            }
            for name, data in datasets_in(file).items():
                if data.maxshape[:1] == (None,):
                    axis = name if name in GROWING else data.dims[0].keys()[0]
                    self._axis_of[name] = axis
                    data.resize(lengths[axis], axis=0)

    def add(self, row: Mapping[str, object]) -> None:
        """The whole of each fixed variable, and one entry of each growing one and of its axis."""
        places = {axis: len(self._rows[axis]) for axis in GROWING if axis in row}
        for name, value in row.items():
            if self._undeclared(name):
                value = np.asarray(value, float)  # It may be whole in its first cycle alone.
            axis = self._variable(name, value).dimensions[0]
            if axis in GROWING:
                self._rows[name][places[axis]] = value
                self._axis_of[name] = axis
            else:
                self._fixed[name] = value
            self._bytes += getattr(value, "nbytes", 8)

    def _undeclared(self, name: str) -> bool:
        return name not in self._variables and name.startswith("diagnostics/")

    def _variable(self, name: str, entry: object) -> Variable:
        if self._undeclared(name):
            axes = ("cycle", "region") if getattr(entry, "ndim", 0) else ("cycle",)
            return Variable(axes, OWN_DIAGNOSTIC)
        return self._variables[name]

    def flush_if_full(self) -> None:
        if self._bytes > BUFFER_BYTES or len(self._rows.get("cycle", ())) >= BUFFER_ROWS:
            with open_for_writing(self._working, "a") as file:
                self._flush(file)

    def _flush(self, file: h5py.File) -> None:
        for name, value in self._fixed.items():
            self._dataset(file, name, np.asarray(value))[...] = value
        stored = {axis: len(file[axis]) if axis in file else 0 for axis in GROWING}
        for name, axis in self._axis_of.items():
            if not (count := len(self._rows[axis])):
                continue
            if rows := self._rows[name]:
                given = np.asarray(list(rows.values()))
                data = self._dataset(file, name, given)
            else:
                data = file[name]
            if len(rows) < count:
                entries = np.full((count, *data.shape[1:]), blank(data.dtype), data.dtype)
                if rows:
                    entries[list(rows)] = given
                given = entries
            data.resize(stored[axis], axis=0)  # A variable that appears late starts blank.
            append(data, given)
        self._fixed.clear()
        self._rows.clear()
        self._bytes = 0

    def _dataset(self, file: h5py.File, name: str, like: np.ndarray) -> h5py.Dataset:
        if name not in file or name in GROWING:
            variable = self._variable(name, like[0])
            data = create_variable(file, name, variable.dimensions, like, self._labels)
            data.attrs["long_name"] = variable.meaning
        return file[name]

    def publish(self, status: str, message: str = "") -> None:
        """Make everything added so far the content of run.h5."""
        with open_for_writing(self._working, "a") as file:
            self._flush(file)
            ensure_axis(file, "cycle", 0, self._labels)
            ensure_axis(file, "field", 0, self._labels)
            if "lpf_version" not in file.attrs:  # The versions that began the run stay.
                stamp(file)
            file.attrs.update(self.attributes, status=status, message=message)
            if "time" in file and self.attributes.get("start"):
                file["time"].attrs.update(
                    units="{time_unit} since {start}".format_map(self.attributes),
                    calendar=self.attributes.get("calendar", "standard"),
                )
        if status == "running":
            with replacing(self._path) as temporary:
                shutil.copyfile(self._working, temporary)
        else:
            commit(self._working, self._path)

    def size(self) -> int:
        """The bytes that were last published."""
        return self._path.stat().st_size if self._path.exists() else 0

    def close(self) -> None:
        with suppress(OSError):
            self._working.unlink()
