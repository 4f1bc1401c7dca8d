"""Files that only save time. Any may be missing, damaged or unwritable, and no run minds.

Each starts with its checksum and appears in one atomic step, so processes need no lock.
"""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path


def root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or os.path.join(home, "lpf"))


def digest(*parts: object) -> str:
    """A name for what depends on these parts, whose reprs must be the same in every process."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def read(path: Path) -> bytes | None:
    """What `write` was given, if it is there and whole."""
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:32] == hashlib.sha256(stored[32:]).digest():
            return stored[32:]
    return None


def write(path: Path, content: bytes) -> None:
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, "new").write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(Path(scratch, "new"), path)
