"""The folder of a run or a sweep: claiming it, and never losing what it holds."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from lpf_cli.messages.errors import InputError
from lpf_cli.results.files import replacing
from lpf_cli.results.lock import LOCK, Taken, holding
from lpf_cli.results.origin import ORIGIN
from lpf_cli.results.variables import CHECKPOINT, CONFIG, RESULT

JOBS, SWEEP, LOG = "jobs.txt", "sweep.json", "log.txt"
TRUTH, OBSERVATIONS = "truth.h5", "observations.csv"
RUN_FILES = (RESULT, CHECKPOINT, CONFIG, JOBS, SWEEP)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {error.strerror}. Choose another folder with out=."
    )


def new_folder() -> Path:
    """A new dated folder under outputs/."""
    name = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    for number in count(1):
        folder = Path("outputs", name if number == 1 else f"{name}_{number}").absolute()
        if not folder.exists():
            try:
                folder.mkdir(parents=True)
            except OSError as error:
                if folder.exists():  # Another run took the name just now.
                    continue
                raise _unwritable(folder, error) from error
            break
    return folder


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and hold it against other runs."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(holding(folder))
        except Taken:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another folder with "
                "out=."
            ) from None
        except OSError as error:
            raise _unwritable(folder, error) from error
        yield


def run_folder(path: Path) -> Path:
    """The folder that a user means, who may have named a file in it."""
    path = Path(os.path.abspath(path))
    return path.parent if path.name in (RESULT, CHECKPOINT) else path


def jobs_of(folder: Path) -> list[Path]:
    """The job folders of a sweep; none for any other folder."""
    if not (folder / JOBS).is_file():
        return []
    names = (folder / JOBS).read_text("utf-8", "replace").splitlines()
    return [folder / name for name in names if name == Path(name).name and name not in ("", "..")]


def make_room(folder: Path, overwrite: bool, names: tuple[str, ...] = RUN_FILES) -> None:
    """Refuse a claimed folder that holds results, or remove just those if asked to."""
    present = [name for name in names if (folder / name).exists()]
    if JOBS in present and not overwrite:
        raise InputError(
            f"{folder} already holds a sweep. Add the jobs that it lacks with --extend, continue "
            "it with `lpf resume`, choose another folder with out=, or delete its results with "
            "overwrite=true."
        )
    if present and not overwrite:
        raise InputError(
            f"{folder} already holds {present[0]}. Choose another folder with out=, continue a "
            "run with `lpf resume`, or replace it with overwrite=true."
        )
    for job in jobs_of(folder) if JOBS in names else ():
        with claim(job):
            make_room(job, True, (RESULT, CHECKPOINT, CONFIG, LOG, ORIGIN))
        with suppress(OSError):  # Files of the user's keep the folder in place.
            (job / LOCK).unlink(missing_ok=True)
            job.rmdir()
    for name in present:
        os.remove(folder / name)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8", "backslashreplace")  # A path may not be UTF-8.
