"""Starting or continuing one run in this process."""

import dataclasses
import shlex
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lpf_cli.cli.console import on_stop_signals, progress_bar, say
from lpf_cli.cli.ranks import team_for
from lpf_cli.cli.summary import closing_text
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml, warn_if_outdated
from lpf_cli.experiment.inputs import digests, named_digests
from lpf_cli.experiment.runner import Interrupted, Runner
from lpf_cli.experiment.setup import Setup, prepare
from lpf_cli.kernels.jit import on_first_compile
from lpf_cli.keys.dotted import Settings
from lpf_cli.keys.parsing import plain
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError
from lpf_cli.messages.waits import explain_wait, on_wait
from lpf_cli.plugins import usercode
from lpf_cli.results.folder import claim, make_room, new_folder
from lpf_cli.results.origin import moved_paths
from lpf_cli.results.reader import Result
from lpf_cli.results.sweep_record import SweepRecord
from lpf_cli.results.variables import CONFIG, RESULT

CHANGED = "has changed since the sweep began"


@contextmanager
def compile_notice(shown: bool = True) -> Iterator[None]:
    """Say why a first run waits: for kernels, or for a model's climate."""
    text = "Compiling kernels for this machine. They are cached, so later runs start at once."
    with (
        on_first_compile(lambda: explain_wait(text)),
        on_wait(lambda reason: say(reason) if shown else None),
    ):
        yield


@contextmanager
def claimed(folder: Path, team: Team) -> Iterator[None]:
    with ExitStack() as stack:
        if team.rank == 0:
            stack.enter_context(claim(folder))
        team.wait()
        yield


def resume_advice(folder: Path, sources: list[str]) -> str:
    if any(source.startswith(usercode.NOTEBOOK) for source in sources):
        return "To be able to resume a run, keep its code in a file."
    return f"To go on: lpf resume {shlex.quote(str(folder))}{' --trust' * bool(sources)}"


def drive(
    setup: Setup, folder: Path, stored: Result | None, stop: threading.Event
) -> Result | None:
    """Run to the end in a claimed folder. Only rank 0 gets the result."""
    first = setup.context.team.rank == 0
    try:
        runner = Runner(setup, folder, stored)
        with on_stop_signals(stop.set), progress_bar(setup.cycles, first) as progress:
            runner.run(stop, progress)
    except Interrupted as error:
        raise Interrupted(f"{error} {resume_advice(folder, setup.config.sources())}") from None
    finally:
        remarks.forget()
    return Result(folder / RESULT) if first else None


@remarks.listening()
def start(config: Config) -> Result | None:
    """Run from the beginning."""
    team, stop = team_for(config.parallel), threading.Event()
    with compile_notice(team.rank == 0):
        setup = prepare(config, team, stop)
        folder = team.from_first((config.out or new_folder()) if team.rank == 0 else None)
        with claimed(folder, team):
            if team.rank == 0:
                make_room(folder, config.overwrite)
            return drive(setup, folder, None, stop)


def _config_text(folder: Path, stored: Result | None) -> tuple[str, Path]:
    """And the file that it is from."""
    if stored:
        return stored.attrs["config"], stored.path
    if (source := folder / CONFIG).is_file():
        return source.read_text("utf-8", "replace"), source
    raise InputError(f"{folder} holds no run or sweep. Give the folder that `lpf run` wrote.")


def read_config(folder: Path, stored: Result | None, changes: Settings) -> Config:
    """A folder's config with `changes`, and with the paths that its files have now."""
    text, source = _config_text(folder, stored)
    config = from_yaml(text, source, changes)
    moved = moved_paths(folder, plain(config))
    return from_yaml(text, source, moved | changes) if moved else config


def stored_run(folder: Path, changes: Settings) -> tuple[Config, Result | None]:
    """A folder's config with `changes`, and its result if it has begun."""
    stored = Result(folder / RESULT) if (folder / RESULT).exists() else None
    config = read_config(folder, stored, changes)
    if stored and config.cycles is None:
        config = dataclasses.replace(config, cycles=stored.config["cycles"])
    if (
        stored
        and config.cycles != stored.config["cycles"]
        and (config.cycles or 0) <= stored.cycles
    ):
        raise InputError(f"{folder} has {stored.cycles} cycles already. Ask for more than that.")
    return config, stored


def check_trust(folder: Path, config: Config, trust: bool) -> None:
    if config.sources() and not trust:
        raise InputError(
            f"{folder} names the code {', '.join(config.sources())}, and going on would run it. "
            "If you trust it, add --trust."
        )


def is_done(config: Config, stored: Result | None) -> bool:
    return stored is not None and stored.status == "complete" and stored.cycles == config.cycles


def check_unchanged(sweep: SweepRecord, found: Mapping[str, str]) -> None:
    """`found` are the digests of a job's code and data."""
    if changed := sweep.changed(found):
        raise InputError(
            f"{', '.join(changed)} {CHANGED}, and its jobs must be alike. Restore it, or start a "
            "new sweep in another folder."
        )


@remarks.listening()
def resume(
    folder: Path, changes: Settings, trust: bool, sweep: SweepRecord | None = None
) -> Result | None:
    team = team_for(stored_run(folder, changes)[0].parallel)
    with compile_notice(team.rank == 0), claimed(folder, team):
        config, stored = stored_run(folder, changes)  # Again, now that it cannot change.
        team.wait()
        if is_done(config, stored):
            return stored if team.rank == 0 else None
        check_trust(folder, config, trust)
        warn_if_outdated(*_config_text(folder, stored))
        stop = threading.Event()
        if sweep:  # Before edited code can run, and again for the modules that it imports.
            check_unchanged(sweep, named_digests(config))
        setup = prepare(config, team, stop)
        if sweep:
            check_unchanged(sweep, digests(config.sources(), setup.data))
        return drive(setup, folder, stored, stop)


def print_closing(result: Result | None) -> None:
    if result is not None:
        print(closing_text(result), result.path, sep="\n")
