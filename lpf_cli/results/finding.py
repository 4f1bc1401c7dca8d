"""Finding the runs under some paths, and those that should be there and are not."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import yaml

from lpf_cli.keys.dotted import Settings
from lpf_cli.keys.stored_yaml import parse_yaml
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import JOBS, jobs_of
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import CHECKPOINT, CONFIG, RESULT

_SECTIONS = ("model", "obs", "filter")


class Missing(NamedTuple):
    """A run that gives no scores."""

    folder: Path
    config: Settings
    """Empty if even that is gone."""
    fate: str


class Found(NamedTuple):
    results: list[Result]
    missing: list[Missing]
    remarks: list[str]
    """On each file that is skipped or unfinished."""


def fate_of(result: Result) -> str:
    return result.status if result.status in ("complete", "failed") else "unfinished"


def _candidates(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path} does not exist. Give the folder of a run or a sweep.")
    if not path.is_dir():
        return [path]
    found = []
    for folder, subfolders, names in os.walk(path):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        wanted = {name for name in names if name.endswith(".h5") and name != CHECKPOINT}
        found += [Path(folder, name) for name in wanted | ({RESULT} if CONFIG in names else set())]
        found += [job / RESULT for job in jobs_of(Path(folder))] if JOBS in names else []
    return sorted(set(found))


def _saved_config(folder: Path) -> Settings:
    with suppress(OSError, ValueError, TypeError, KeyError, yaml.YAMLError):
        config = parse_yaml((folder / CONFIG).read_text("utf-8"))
        # A user's own config.yaml is no run's.
        if "seed" in config and all("name" in config[section] for section in _SECTIONS):
            return config
    return {}


def find(paths: Iterable[Path], partial: bool = False) -> Found:
    """An unfinished run counts if it is named itself, if `partial`, or if no run is complete."""
    results, missing, remarks = found = Found([], [], [])
    read: dict[Path, tuple[Result, bool]] = {}
    for given in paths:
        for path in _candidates(given):
            fate = "unreadable" if path.exists() else "not started"
            try:
                if not path.exists():
                    raise InputError(f"{path.parent} has not started.")
                result = Result(path)
                if not result.cycles:
                    fate = fate_of(result)
                    raise InputError(f"{path} is {result.status} and has no cycle stored.")
                read[path.resolve()] = result, given in (path, path.parent)
            except InputError as error:
                remarks.append(f"Skipped: {error}")
                if path.name == RESULT:
                    missing.append(Missing(path.parent, _saved_config(path.parent), fate))
    partial = partial or all(result.status != "complete" for result, _ in read.values())
    for result, named in read.values():
        state = f"{result.status}, with {result.cycles} of {result.config['cycles']} cycles"
        if result.status != "complete" and not (partial or named):
            remarks.append(f"Skipped: {result.path} is {state}. Include it with --partial.")
            missing.append(Missing(result.path.parent, result.config, fate_of(result)))
            continue
        if result.status != "complete":
            remarks.append(f"Note: {result.path} is {state}.")
        results.append(result)
    if not results:
        raise InputError(" ".join(["Found no results to read.", *remarks]))
    return found
