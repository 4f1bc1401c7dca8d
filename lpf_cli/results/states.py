"""Files of model states: a truth for each cycle, or an initial ensemble."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lpf_cli.errors import InputError
from lpf_cli.results.datasets import append, create_variable, stamp
from lpf_cli.results.files import open_for_writing, open_hdf5, replacing
from lpf_cli.results.packing import unpack


class StateFile:
    """A stack of states: `.npy`, or HDF5 or NetCDF-4 with `states` or one variable a field."""

    def __init__(self, path: Path, fields: Sequence[str], grid: tuple[int, ...]) -> None:
        self.path, self._fields, self._shape = path, fields, (len(fields), *grid)
        with self._variables() as variables:
            self.count = len(variables[0]) if variables[0].shape else 0
            wanted = (self.count, *(self._shape if len(variables) == 1 else grid))
            for data in variables:
                # Axes of length one may be there or not.
                sizes = [[n for n in shape if n != 1] for shape in (data.shape, wanted)]
                if sizes[0] != sizes[1] or data.dtype.kind not in "fiu":
                    raise InputError(
                        f"{path} holds {data.dtype} of shape {data.shape}, and the model needs "
                        f"numbers of shape (count, {', '.join(map(str, wanted[1:]))})."
                    )

    @contextmanager
    def _variables(self) -> Iterator[list[Any]]:
        if self.path.suffix.lower() == ".npy":
            try:
                array = np.load(self.path, mmap_mode="r")
            except (OSError, ValueError, EOFError) as error:
                raise InputError(f"{self.path} is not a whole .npy file of numbers.") from error
            yield [array]
            return
        with open_hdf5(self.path) as file:
            names = ["states"] if "states" in file else self._fields
            if not all(isinstance(file.get(name), h5py.Dataset) for name in names):
                raise InputError(
                    f"{self.path} needs a variable `states`, or one for each field "
                    f"({', '.join(self._fields)}). It has: {', '.join(file)}."
                )
            yield [file[name] for name in names]

    def read(self, which: slice, dtype: Any) -> np.ndarray:
        with self._variables() as variables:
            parts = [unpack(data[which], getattr(data, "attrs", {})) for data in variables]
        states = np.stack(parts, axis=1).reshape(-1, *self._shape).astype(dtype, order="C")
        if not np.isfinite(states).all():
            entry = which.start + np.argwhere(~np.isfinite(states))[0, 0]
            raise InputError(f"{self.path} has missing values in entry {entry}. Fill them in.")
        return states


@contextmanager
def writing_truth(
    path: Path, fields: Sequence[str], axes_labels: Mapping[str, np.ndarray] | None = None
) -> Iterator[Callable[[np.ndarray], None]]:
    """A function that appends the truth of one cycle, from cycle 0 on."""
    with replacing(path) as temporary, open_for_writing(temporary, "w") as file:
        stamp(file)

        def add(state: np.ndarray) -> None:
            if "states" not in file:
                axes = ("cycle", "field", *("y", "x")[3 - state.ndim :])
                create_variable(
                    file, "states", axes, state[None], {"field": fields, **(axes_labels or {})}
                )
            append(file["cycle"], np.array([len(file["cycle"])]))
            append(file["states"], state[None])

        yield add
