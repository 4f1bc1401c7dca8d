"""What `summary`, `plot` and `report` share: finding the runs, and a place for their output."""

import tempfile
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from lpf_cli.cli.console import say
from lpf_cli.config.storage import from_yaml
from lpf_cli.keys.parsing import plain
from lpf_cli.legacy.comparison import restore_as_run
from lpf_cli.messages.errors import InputError
from lpf_cli.results.comparison import Group, group_runs, mixed_versions
from lpf_cli.results.folder import new_folder
from lpf_cli.results.reader import Result, collect


def groups_for(arguments: Namespace) -> tuple[list[Group], list[str]]:
    """The configurations under the given paths. Remarks on what was skipped are also printed."""
    results, remarks = collect(arguments.paths, arguments.partial)
    if arguments.spinup is not None and arguments.spinup >= (few := min(r.cycles for r in results)):
        raise InputError(
            f"--spinup {arguments.spinup} leaves none of a run's {few} cycles. Lower it."
        )
    if len({frozenset(result.config) for result in results}) > 1:
        _add_newer_keys(results)
    groups, repeats = group_runs(results)
    remarks += repeats + mixed_versions(groups)
    for remark in remarks:
        say(remark)
    return groups, remarks


def _add_newer_keys(results: list[Result]) -> None:
    """Give older runs the defaults of keys that they lack, so that like is grouped with like."""
    stored = [result.config for result in results]
    for result in results:
        with suppress(InputError):
            result.config = plain(from_yaml(result.attrs["config"], result.path))
    restore_as_run([result.config for result in results], stored)


def default_place(paths: list[Path]) -> Path:
    """Beside the results if they have one folder, and otherwise a new one."""
    if len(paths) > 1:
        return new_folder()
    return paths[0] if paths[0].is_dir() else paths[0].parent


def writable(path: Path) -> Path:
    """The path, once its folder is known to take files."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"Cannot write to {path.parent}: {error.strerror}. Use --out.") from error
    return path
