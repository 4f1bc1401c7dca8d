"""Reading stored results."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from lpf_cli.errors import InputError, suggest
from lpf_cli.results.files import open_stored
from lpf_cli.results.variables import CHECKPOINT, CONFIG, RESULT

_LARGE = ("snapshots/", "initial/")


def _read(data: h5py.Dataset, index: Any = ()) -> np.ndarray:
    return np.array(data.asstr()[index] if data.dtype.kind == "O" else data[index])


class Result:
    """One run. `result["analysis/rmse"]` is an array, with dimensions as in docs/results.md.

    Attributes: `path` (of run.h5), `status`, `config` (a dict), `fields`, `cycles` (the number
    done) and `attrs` (all root attributes). No file is held open.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[str, np.ndarray] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}

        def note(name: str, item: Any) -> None:
            if isinstance(item, h5py.Dataset):
                self._shapes[name] = item.shape
                if not name.startswith(_LARGE):
                    self._arrays[name] = _read(item)

        with open_stored(path) as file:
            if "status" not in file.attrs:
                raise InputError(f"{path} is not a run's result. Give its {RESULT} or its folder.")
            self.attrs: dict[str, Any] = dict(file.attrs)
            file.visititems(note)
        self.status: str = self.attrs["status"]
        self.config: dict[str, Any] = yaml.safe_load(self.attrs["config"])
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
        """A variable's mean over the cycles after `spinup`, leaving out those where it is NaN."""
        values = self[name][spinup_of(self, spinup) :]
        counted = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return np.where(counted, values, 0).sum(axis=0) / counted.sum(axis=0)


def spinup_of(result: Result, spinup: int | None = None) -> int:
    """The cycles left out of time means: as asked, as configured, or else the first half."""
    if spinup is None:
        spinup = result.config["spinup"]
        if spinup is None or spinup >= result.cycles:
            spinup = result.cycles // 2
    return spinup


def load(path: str | os.PathLike[str]) -> Result:
    """The result in a run's folder, or in a run.h5. For a sweep, load each job's folder."""
    path = Path(path).expanduser()
    if path.is_dir() and not (path / RESULT).exists():
        raise InputError(f"{path} holds no {RESULT}. Give a run's folder, or one job of a sweep.")
    return Result(path / RESULT if path.is_dir() else path)


def _candidates(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder of a run or a sweep.")
    if not path.is_dir():
        return [path]
    found = []
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        wanted = {name for name in names if name.endswith(".h5") and name != CHECKPOINT}
        found += [
            Path(folder, name) for name in sorted(wanted | ({RESULT} if CONFIG in names else set()))
        ]
    return found


def collect(paths: Iterable[Path], partial: bool = False) -> tuple[list[Result], list[str]]:
    """The runs at or below some paths, and a remark on each file that is skipped or unfinished.

    An unfinished run counts if it is named itself, if `partial`, or if no run is complete.
    """
    found: dict[Path, tuple[Result, bool]] = {}
    remarks = []
    for given in paths:
        for path in _candidates(given):
            try:
                if not path.exists():
                    raise InputError(f"{path.parent} has not started.")
                result = Result(path)
                if not result.cycles:
                    raise InputError(f"{path} is {result.status} and has no cycle stored.")
                found[path.resolve()] = result, given in (path, path.parent)
            except InputError as error:
                remarks.append(f"Skipped: {error}")
    partial = partial or all(result.status != "complete" for result, _ in found.values())
    results = []
    for result, named in found.values():
        state = f"{result.status}, with {result.cycles} of {result.config['cycles']} cycles"
        if result.status != "complete" and not (partial or named):
            remarks.append(f"Skipped: {result.path} is {state}. Include it with --partial.")
            continue
        if result.status != "complete":
            remarks.append(f"Note: {result.path} is {state}.")
        results.append(result)
    if not results:
        raise InputError(" ".join(["Found no results to read.", *remarks]))
    return results, remarks
