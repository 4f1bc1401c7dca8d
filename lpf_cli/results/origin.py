"""Finding a run's input files again after they have moved together with its folder."""

import glob
import os
from contextlib import suppress
from pathlib import Path

from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.results.files import replacing

ORIGIN = ".origin"
"""Holds the folder's own path, as it was when the paths in its config were right."""


def note_origin(folder: Path) -> None:
    with replacing(folder / ORIGIN) as temporary:
        temporary.write_bytes(os.fsencode(os.path.abspath(folder)))


def _exists(path: str) -> bool:
    return os.path.exists(path) or bool(glob.glob(path))


def moved_paths(folder: Path, config: Settings) -> Settings:
    """New values for the keys whose file is now elsewhere, at the same place from the folder.

    A file that is still at its old path stays the run's input, unless it lay inside the folder.
    """
    try:
        old, new = os.fsdecode((folder / ORIGIN).read_bytes()), os.path.abspath(folder)
    except OSError:
        return {}

    def follow(value: object) -> object:
        if not isinstance(value, str) or not os.path.isabs(value):
            return value
        place, colon, name = value.rpartition(":")
        path, suffix = (place, colon + name) if place.endswith(".py") else (value, "")
        with suppress(ValueError):  # They are on different drives.
            there = os.path.normpath(os.path.join(new, os.path.relpath(path, old)))
            if _exists(there) and (Path(path).is_relative_to(old) or not _exists(path)):
                return there + suffix
        return value

    values = flatten(config) if old != new else {}
    return {key: now for key, value in values.items() if (now := follow(value)) is not value}
