"""Opening our HDF5 files, and replacing files so that a crash leaves the old or the new one."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from lpf_cli.messages.errors import InputError
from lpf_cli.results.variables import FORMAT_VERSION


def commit(temporary: Path, path: Path) -> None:
    with temporary.open("rb+") as file:
        os.fsync(file.fileno())
    # Windows refuses while a reader has the file open, which is seldom for long.
    for _ in range(300 if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(0.1)
    os.replace(temporary, path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` if the block succeeds."""
    temporary = path.with_name(f".{path.name}.new")
    try:
        yield temporary
        commit(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def open_for_writing(path: Path, mode: str) -> h5py.File:
    # Without a chunk cache, a full disk is reported by the write that meets it.
    return h5py.File(path, mode, locking=False, rdcc_nbytes=0)


def open_hdf5(path: Path) -> h5py.File:
    # HDF5 wants every handle in a process to lock alike, and some file systems cannot lock.
    with suppress(OSError):
        return h5py.File(path, "r")
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.") from error
        if error.errno:
            raise InputError(f"{path} cannot be read: {os.strerror(error.errno)}.") from error
        if "truncated" in str(error) or path.stat().st_size < 100:
            raise InputError(f"{path} is truncated. Copy it again from its source.") from error
        raise InputError(f"{path} is not an HDF5 or NetCDF-4 file, or is damaged.") from error


@contextmanager
def open_stored(path: Path) -> Iterator[h5py.File]:
    """A result or checkpoint that this release can read."""
    with open_hdf5(path) as file:
        try:
            if "format_version" not in file.attrs or "lpf_version" not in file.attrs:
                raise InputError(f"{path} was not written by lpf.")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has the newer format version {version}, and this lpf reads up to "
                    f"{FORMAT_VERSION}. Upgrade lpf."
                )
            yield file
        except (OSError, RuntimeError) as error:
            raise InputError(f"{path} is damaged. Copy it again from its source.") from error
