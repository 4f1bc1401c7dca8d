"""From a path as the user gives it to files that can be opened: patterns, suffixes, compression."""

import bz2
import glob
import gzip
import lzma
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from pathlib import Path
from typing import IO, Literal

import h5py

from lpf_cli.messages.errors import InputError, existing

MOST_ROWS = 50_000_000
MOST_BYTES = 128 * MOST_ROWS

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or CSV",
    b"PAR1": "Parquet. Save it as CSV or NetCDF",
    b"GRIB": "GRIB. Convert it to NetCDF, as `cdo -f nc copy` does",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with `h4toh5`",
    b"MATLAB 5": "a MATLAB file older than version 7.3. Save it with -v7.3",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard as a whole. Unpack it with `unzstd`",
}


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is over the limit of {MOST_ROWS:,} rows or {MOST_BYTES / 1e9:g} GB of text. "
        "Thin the observations, or average nearby ones."
    )


class Source:
    """One file. `path` is its name for the user, and `plain` is where it lies unpacked."""

    kind: Literal["text", "xlsx", "npy", "netcdf3", "hdf5"]

    def __init__(self, path: Path) -> None:
        self.path = self.plain = path
        try:
            if packed := self._open_packed():
                self._unpack(packed)
            self.kind = self._kind()
        except (
            OSError,
            EOFError,
            RuntimeError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
        ) as error:
            if reason := getattr(error, "strerror", None):
                raise InputError(f"{path} cannot be read: {reason}.") from error
            raise InputError(
                f"{path} cannot be unpacked ({error}). Copy it again from its source."
            ) from error

    def _head(self) -> bytes:
        with self.plain.open("rb") as file:
            return file.read(10)

    def _open_packed(self) -> IO[bytes] | gzip.GzipFile | None:
        head = self._head()
        if head.startswith(b"\x1f\x8b"):
            return gzip.open(self.path)
        if re.match(rb"BZh\d1AY", head):
            return bz2.open(self.path)
        if head.startswith(b"\xfd7zXZ"):
            return lzma.open(self.path)
        if not head.startswith(b"PK\3\4"):
            return None
        with zipfile.ZipFile(self.path) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
            if "xl/workbook.xml" in names:
                return None
            if len(names) != 1:
                raise InputError(f"{self.path} is an archive of {len(names)} files. Unpack it.")
            return archive.open(names[0])

    def _unpack(self, packed: IO[bytes] | gzip.GzipFile) -> None:
        folder = tempfile.mkdtemp(prefix="lpf-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.plain = Path(folder, "unpacked")
        with packed, self.plain.open("wb") as file:
            while block := packed.read(1 << 24):
                if file.tell() > MOST_BYTES:
                    raise InputError(f"{self.path} holds over {MOST_BYTES / 1e9:g} GB. Unpack it.")
                file.write(block)

    def _kind(self) -> Literal["text", "xlsx", "npy", "netcdf3", "hdf5"]:
        head = self._head()
        if head[:4] in (b"CDF\1", b"CDF\2", b"CDF\5"):
            return "netcdf3"
        if head.startswith(b"\x89HDF") or h5py.is_hdf5(self.plain):
            return "hdf5"
        if head.startswith(b"\x93NUMPY"):
            return "npy"
        for mark, what in _UNREAD.items():
            if head.startswith(mark):
                raise InputError(f"{self.path} is {what}.")
        return "xlsx" if head.startswith(b"PK\3\4") else "text"


def _matches(pattern: str) -> list[Path]:
    if Path(pattern).is_file():
        return [Path(pattern)]
    # A folder that exists is taken as it is, whatever brackets its name holds.
    folder = next(parent for parent in (*Path(pattern).parents, Path()) if parent.is_dir())
    found = glob.glob(str(Path(pattern).relative_to(folder)), root_dir=folder, recursive=True)

    def counting_order(name: str) -> list[str]:
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]

    return [
        folder / name for name in sorted(found, key=counting_order) if (folder / name).is_file()
    ]


def find_files(path: Path | None, key: str) -> tuple[list[Path], list[str]]:
    """The files of `PATTERN[:SUFFIX]...`, with 9 before 10 in their names, and the suffixes."""
    parts = [] if path is None else str(path).split(":")
    for end in range(len(parts), 0, -1):
        if parts[0] and (paths := _matches(":".join(parts[:end]))):
            return paths, parts[end:]
    if glob.has_magic(str(path)):
        raise InputError(f"{key} is {path}, which matches no file. Check the folder and pattern.")
    return [existing(path, key)], []
