"""Reading stored results."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from lpf_cli.keys.dotted import Settings
from lpf_cli.keys.stored_yaml import parse_yaml
from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.results.files import open_stored
from lpf_cli.results.ratios import Ratio, ratio_of
from lpf_cli.results.variables import GROWING, RESULT, VARIABLES

_LARGE = ("snapshots/", "initial/", "history/")
_Layout = tuple[dict[str, tuple[str, ...]], dict[str, str]]
"""The dimensions of each variable, and the meanings of those that a filter declared."""
_LAYOUTS: dict[tuple[object, ...], _Layout] = {}


def _read(data: h5py.Dataset, index: int | slice | tuple[()] = ()) -> np.ndarray:
    return np.array(data.asstr()[index] if data.dtype.kind == "O" else data[index])


def _dimensions(data: h5py.Dataset) -> tuple[str, ...]:
    if data.is_scale:
        return (data.name.lstrip("/"),)
    return tuple(next(iter(scales.keys()), "") for scales in data.dims)


# h5py's objects cost four times what its plain calls do, and a sweep has thousands of variables.
def _datasets(file: h5py.File) -> Iterator[tuple[str, h5py.h5d.DatasetID]]:
    names: list[bytes] = []
    h5py.h5o.visit(file.id, names.append)
    for name in names:
        if isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            yield name.decode(), item


def _read_whole(data: h5py.h5d.DatasetID) -> np.ndarray:
    if (dtype := data.dtype).kind not in "fiu":
        return _read(h5py.Dataset(data))
    values = np.empty(data.shape, dtype)
    data.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _layout(file: h5py.File, shapes: dict[str, tuple[int, ...]], maker: str) -> _Layout:
    """Looked up once for all the files of one release and filter that hold the same variables."""
    key = (maker, *((name, len(shape)) for name, shape in shapes.items()))
    if key not in _LAYOUTS:
        own = [name for name in shapes if name not in VARIABLES]
        _LAYOUTS[key] = (
            {name: _dimensions(file[name]) for name in shapes},
            {name: str(file[name].attrs.get("long_name", "")) for name in own},
        )
    return _LAYOUTS[key]


class Result:
    """One run. `result["analysis/rmse"]` is an array, with dimensions as in docs/results.md.

    Attributes: `path` (of run.h5), `status`, `config` (a dict), `fields`, `cycles` (the number
    done), `dimensions` (of each variable) and `attrs` (all root attributes). No file is held open.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[str, np.ndarray] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        with open_stored(path) as file:
            if "status" not in file.attrs:
                raise InputError(f"{path} is not a run's result. Give its {RESULT} or its folder.")
            self.attrs: Settings = dict(file.attrs)
            for name, data in _datasets(file):
                self._shapes[name] = data.shape
                if not name.startswith(_LARGE):
                    self._arrays[name] = _read_whole(data)
            self.config: Settings = parse_yaml(self.attrs["config"])
            maker = f"{self.attrs['lpf_version']} {self.config['filter']['name']}"
            dimensions, self._meanings = _layout(file, self._shapes, maker)
        self.dimensions: dict[str, tuple[str, ...]] = dict(dimensions)
        self.status: str = self.attrs["status"]
        self.fields: tuple[str, ...] = tuple(self["field"])
        self.cycles = len(self["cycle"])

    def __repr__(self) -> str:
        return f"<Result {self.path}: {self.status}, {self.cycles} cycles>"

    def __contains__(self, name: str) -> bool:
        return name in self._shapes

    def __iter__(self) -> Iterator[str]:
        return iter(self._shapes)

    def keys(self) -> list[str]:
        return list(self._shapes)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self:
            raise KeyError(f"{self.path} has no '{name}'. {suggest(name, self.keys())}")
        if name in self._arrays:
            return self._arrays[name]
        # A run in progress may have grown since it was loaded.
        return self._entry(name, slice(self._shapes[name][0]))

    def _entry(self, name: str, index: int | slice) -> np.ndarray:
        with open_stored(self.path) as file:
            return _read(file[name], index)

    def snapshot(self, name: str, index: int = -1) -> np.ndarray:
        """One entry of `snapshots/NAME`, without reading the others."""
        return self._entry(f"snapshots/{name}", range(len(self["snapshot"]))[index])

    def time_mean(self, name: str, spinup: int | None = None) -> np.ndarray:
        """A variable's mean over the times after cycle `spinup`, leaving out any NaN.

        For a ratio, such as `spread_error` or `rb`, it is the ratio of time means.
        """
        series = parts_of(self, name)
        late = after_spinup(self, self.dimensions[name][0], spinup)
        return series.pooled(lambda values: values[late].sum(axis=0, dtype=float))[()]


def meaning_of(result: Result, name: str) -> str:
    return VARIABLES[name].meaning if name in VARIABLES else result._meanings[name]


def parts_of(result: Result, name: str) -> Ratio:
    """A series in time, ready to be averaged."""
    if name in result and not set(result.dimensions[name][:1]) & set(GROWING):
        raise InputError(f"'{name}' does not vary in time. Read it with result['{name}'].")
    return ratio_of(name, result.__getitem__, result.config["particles"])


def spinup_of(result: Result, spinup: int | None = None) -> int:
    """The cycles left out of time means: as asked, as configured, or else the first half."""
    if spinup is None:
        spinup = result.config["spinup"]
        if spinup is None or spinup >= result.cycles:
            spinup = 0 if is_forecast(result) else result.cycles // 2
    return spinup


def after_spinup(result: Result, axis: str, spinup: int | None) -> np.ndarray:
    """Which entries along `cycle`, `snapshot` or `step` belong to cycles after the spin-up."""
    steps = result.config["obs"]["every"] if axis == "step" else 1
    return np.isin(-(-result[axis] // steps), result["cycle"][spinup_of(result, spinup) :])


def stretches(result: Result) -> list[Settings]:
    """Which versions and which of the user's code made the cycles from each `first_cycle` on."""
    return list(json.loads(result.attrs.get("provenance", "[]")))


def is_forecast(result: Result) -> bool:
    return bool(result.config.get("forecast_from"))


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a run's folder, or in a run.h5. For a sweep, load each job's folder."""
    path = Path(path).expanduser()
    if path.is_dir() and not (path / RESULT).exists():
        raise InputError(f"{path} holds no {RESULT}. Give a run's folder, or one job of a sweep.")
    return Result(path / RESULT if path.is_dir() else path)
