"""Writing run.h5.

Rows go to a hidden working file. To publish, a copy of it is renamed over run.h5. So run.h5 is
whole at every moment, and no reader ever shares a file with the writer.
"""

import shutil
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lpf_cli.results.datasets import append, create_variable, ensure_axis, stamp
from lpf_cli.results.files import commit, open_for_writing, replacing
from lpf_cli.results.variables import GROWING, RESULT, VARIABLES

BUFFER_BYTES = 8 << 20
BUFFER_ROWS = 500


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
                ensure_axis(file, "cycle", 0, self._labels)
                ensure_axis(file, "field", 0, self._labels)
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
