"""Starting or continuing one run in this process."""

import dataclasses
import shlex
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from lpf_cli.cli.console import aligned, on_stop_signals, progress_bar, say
from lpf_cli.cli.ranks import team_for
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml
from lpf_cli.errors import InputError
from lpf_cli.experiment.runner import Interrupted, Runner
from lpf_cli.experiment.setup import Setup, prepare
from lpf_cli.kernels.jit import on_first_compile
from lpf_cli.results.folder import claim, make_room, new_folder
from lpf_cli.results.reader import Result, spinup_of
from lpf_cli.results.summary import notes, run_table
from lpf_cli.results.variables import CONFIG, RESULT


def compile_notice(shown: bool = True) -> Any:
    text = "Compiling kernels for this machine. They are cached, so later runs start at once."
    return on_first_compile(lambda: say(text) if shown else None)


@contextmanager
def _claimed(folder: Path, team: Team) -> Iterator[None]:
    with ExitStack() as stack:
        if team.rank == 0:
            stack.enter_context(claim(folder))
        team.gather(None)
        yield


def _drive(setup: Setup, folder: Path, stored: Result | None, stop: threading.Event) -> None:
    shown = setup.context.team.rank == 0
    runner = Runner(setup, folder, stored)
    try:
        with on_stop_signals(stop.set), progress_bar(setup.cycles, shown) as progress:
            runner.run(stop, progress)
    except Interrupted as error:
        trust = " --trust" * (setup.config.model.name == "custom")
        raise Interrupted(
            f"{error} To go on: lpf resume {shlex.quote(str(folder))}{trust}"
        ) from None


def start(config: Config) -> Result | None:
    """Run from the beginning. Only rank 0 gets the result."""
    team, stop = team_for(config.parallel), threading.Event()
    with compile_notice(team.rank == 0):
        setup = prepare(config, team, stop)
        folder = team.gather((config.out or new_folder()) if team.rank == 0 else None)[0]
        with _claimed(folder, team):
            if team.rank == 0:
                make_room(folder, config.overwrite)
            _drive(setup, folder, None, stop)
            return Result(folder / RESULT) if team.rank == 0 else None


def stored_run(folder: Path, changes: dict[str, Any]) -> tuple[Config, Result | None]:
    """A folder's config with `changes`, and its result if it has begun."""
    if (folder / RESULT).exists():
        stored = Result(folder / RESULT)
        config = from_yaml(stored.attrs["config"], stored.path, changes)
    elif (folder / CONFIG).is_file():
        stored = None
        config = from_yaml(
            (folder / CONFIG).read_text("utf-8", "replace"), folder / CONFIG, changes
        )
    else:
        raise InputError(f"{folder} holds no run or sweep. Give the folder that `lpf run` wrote.")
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
    if config.model.name == "custom" and not trust:
        raise InputError(
            f"{folder} names the code {config.model.source}, and resuming would run it. If you "
            "trust it, add --trust."
        )


def is_done(config: Config, stored: Result | None) -> bool:
    return stored is not None and stored.status == "complete" and stored.cycles == config.cycles


def resume(folder: Path, changes: dict[str, Any], trust: bool) -> Result | None:
    team = team_for(stored_run(folder, changes)[0].parallel)
    with compile_notice(team.rank == 0), _claimed(folder, team):
        config, stored = stored_run(folder, changes)  # Again, now that it cannot change.
        team.gather(None)
        if not is_done(config, stored):
            check_trust(folder, config, trust)
            stop = threading.Event()
            _drive(prepare(config, team, stop), folder, stored, stop)
        return Result(folder / RESULT) if team.rank == 0 else None


def print_closing(result: Result | None) -> None:
    if result is not None:
        print(f"Analysis scores, mean of cycles {spinup_of(result) + 1}–{result.cycles}:")
        print(aligned(run_table(result)), *notes(result), result.path, sep="\n")
