"""The files that a run reads, which are the user's code and data, and their SHA-256 digests."""

import functools
import hashlib
import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import lpf_cli
from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import flatten
from lpf_cli.keys.parsing import plain
from lpf_cli.messages.errors import InputError
from lpf_cli.readers.sources import find_files

PATTERN_KEYS = ("obs.path", "truth", "initial", "forecast_from")

Stamp = tuple[int, int, int]


def _stamp(path: Path) -> Stamp:
    """It changes whenever the file is written."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.lru_cache(maxsize=4096)
def _digest(path: Path, _: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_digest(path: Path) -> str:
    return _digest(path.absolute(), _stamp(path))


class Data(NamedTuple):
    """What one key names."""

    pattern: str
    stamps: dict[Path, Stamp]

    def digest(self) -> str:
        first, *others = digests = [file_digest(path) for path in self.stamps]
        return hashlib.sha256("".join(digests).encode()).hexdigest() if others else first


def named_data(config: Config) -> dict[str, Data]:
    """By key. Any key may name a file, such as the forcing of a user's model."""
    named = {}
    for key, value in flatten(plain(config)).items():
        if isinstance(value, str) and (key in PATTERN_KEYS or os.path.isfile(value)):
            with suppress(InputError, OSError):  # Its reader says what is wrong.
                paths = find_files(Path(value), key)[0]
                if all(path.is_file() and os.access(path, os.R_OK) for path in paths):
                    named[key] = Data(os.path.abspath(value), {p: _stamp(p) for p in paths})
    return named


def code_files(source: str) -> dict[str, Path]:
    """The file that a source names, and the modules beside and below it that are imported."""
    place = source.rpartition(":")[0]
    own = place if place.endswith(".py") else getattr(sys.modules.get(place), "__file__", None)
    if own is None:  # A notebook's object has no file.
        return {}
    folder, ours = Path(own).parent, Path(lpf_cli.__file__).parent
    files = {Path(own).name: Path(own)}
    for name, module in list(sys.modules.items()):
        location = getattr(module, "__dict__", {}).get("__file__") or ""
        if not location.startswith(str(folder)):
            continue
        if (path := Path(location)).is_relative_to(folder) and not path.is_relative_to(ours):
            relative = path.relative_to(folder).with_suffix("")
            # A library under the same folder is not imported by its path from there.
            if f".{name}".endswith(".".join(["", *relative.parts]).removesuffix(".__init__")):
                files[path.relative_to(folder).as_posix()] = path
    return {label: path for label, path in files.items() if path.is_file()}


def digests(sources: Sequence[str], data: Mapping[str, Data]) -> dict[str, str]:
    """By path or pattern, of the code as far as it is imported, and of the data."""
    code = [path for source in sources for path in code_files(source).values()]
    return {str(path): file_digest(path) for path in code} | {
        each.pattern: each.digest() for each in data.values()
    }


def named_digests(config: Config) -> dict[str, str]:
    """As `digests`, of the files that a config names itself. Nothing need be imported."""
    places = [Path(source.rpartition(":")[0]) for source in config.sources()]
    code = {str(path): file_digest(path) for path in places if path.is_file()}
    return code | digests([], named_data(config))
