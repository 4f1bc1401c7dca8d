"""`lpf forecast`: a new run that goes on from another's last analysis, without observations."""

import dataclasses
import os
import shutil
from argparse import Namespace
from pathlib import Path
from threading import Event
from typing import cast

from lpf_cli.cli import single
from lpf_cli.cli.composing.interpolation import Interpolator
from lpf_cli.cli.composing.overrides import parse
from lpf_cli.cli.ranks import team_for
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import escape
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.dotted import Settings, each_text, flatten, nested
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.results.checkpoint import read_checkpoint
from lpf_cli.results.files import replacing
from lpf_cli.results.folder import RUN_FILES, jobs_of, make_room, new_folder, run_folder
from lpf_cli.results.variables import CHECKPOINT

START = "start.hdf5"
"""The forecast's own copy of the checkpoint, so that the first run may go on or go away."""
CHANGEABLE = (
    *("cycles", "out", "overwrite", "spinup", "snapshots", "trace"),
    *("threads", "parallel", "checkpoint"),
)


def _changes(words: list[str]) -> Settings:
    settings, launcher = parse(words, sweeping=False)
    for key in (*settings, *launcher):
        if key.partition(".")[0] not in CHANGEABLE:
            raise InputError(
                f"A forecast cannot change '{key}' of its run, only {', '.join(CHANGEABLE)}."
            )
    changes = {key: values[0] for key, values in settings.items()}
    if changes.get("cycles") is None:
        raise InputError("Say how far to forecast, such as cycles=10.")
    return changes


def _config(source: Path, changes: Settings) -> Config:
    if jobs := jobs_of(source):
        raise InputError(f"{source} is a sweep. Forecast from one job, such as {jobs[0]}.")
    stored = single.stored_run(source, {})[1]
    if stored is None or not (source / CHECKPOINT).exists():
        raise InputError(f"{source} has no {CHECKPOINT} to go on from. Use `lpf resume` first.")
    cycle = read_checkpoint(source / CHECKPOINT, slice(0), stored.attrs["identity"]).cycle
    if cycle < stored.config["cycles"]:
        remark(f"{source} is unfinished. The forecast starts after its cycle {cycle}.")
    free = {"filter": {"name": "free"}, "forecast_from": str(source / CHECKPOINT)}
    unset = {"initial": None, "spinup": None, "study": None, "parallel": "none"}
    # The run's own values are plain data, whatever they hold.
    context = cast(Settings, each_text(stored.config, escape))
    changes = flatten(Interpolator().resolved(nested(changes), context))
    return single.read_config(source, stored, free | unset | changes)


def main(arguments: Namespace) -> None:
    source = run_folder(arguments.path)
    config = _config(source, _changes(arguments.overrides))
    if config.out and config.out.exists() and os.path.samefile(config.out, source):
        raise InputError("A forecast cannot replace its own run. Choose another folder with out=.")
    single.check_trust(source, config, arguments.trust)
    team = team_for(config.parallel)
    with single.compile_notice(team.rank == 0):
        prepare(config, team)  # Bad input is refused before anything is replaced.
        folder = team.from_first((config.out or new_folder()) if team.rank == 0 else None)
        with single.claimed(folder, team):
            if team.rank == 0:
                make_room(folder, config.overwrite, (*RUN_FILES, START))
                with replacing(folder / START) as copy:
                    shutil.copyfile(source / CHECKPOINT, copy)
            team.wait()
            config = dataclasses.replace(config, forecast_from=folder / START)
            result = single.drive(prepare(config, team, stop := Event()), folder, None, stop)
    single.print_closing(result)
