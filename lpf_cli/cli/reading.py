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
from lpf_cli.results.analysis import Analysis, Question
from lpf_cli.results.comparison import Place
from lpf_cli.results.finding import Found, find
from lpf_cli.results.folder import new_folder
from lpf_cli.results.grouping import group_runs
from lpf_cli.results.mixing import mixed_inputs, mixed_versions
from lpf_cli.results.reader import Result


def analyse(found: Found, question: Question) -> tuple[Analysis, list[str]]:
    """With remarks on what was skipped."""
    results = found.results
    if question.spinup is not None and question.spinup >= (few := min(r.cycles for r in results)):
        raise InputError(
            f"--spinup {question.spinup} leaves none of a run's {few} cycles. Lower it."
        )
    if len({frozenset(result.config) for result in results}) > 1:
        _add_newer_keys(results)
    groups, repeats = group_runs(results, found.missing)
    return Analysis(groups, question), found.remarks + repeats + mixed_versions(groups)


def analysis_for(arguments: Namespace, warn: bool = True) -> tuple[Analysis, list[str]]:
    """What a command line asks. The remarks are also printed."""
    best = [key.strip() for keys in arguments.best for key in keys.split(",")]
    question = Question(
        arguments.stage, arguments.spinup, arguments.score, best, _reference(arguments.against)
    )
    analysis, remarks = analyse(find(arguments.paths, arguments.partial), question)
    for remark in remarks:
        say(remark)
    for text in mixed_inputs(analysis.groups) if warn else ():
        say(f"Warning: {text}")
    return analysis, remarks


def _reference(words: list[str]) -> Place:
    place: Place = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not (key and equals and value):
            raise InputError(f"--against {word} is not KEY=VALUE, such as filter=letkf.")
        if place.setdefault(key, value) != value:
            raise InputError(f"--against has two values of {key}. Give one.")
    return place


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
