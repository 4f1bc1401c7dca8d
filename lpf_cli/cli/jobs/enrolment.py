"""Checking the jobs of a command, and giving each its folder in a sweep."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lpf_cli.cli.composing.composer import Job
from lpf_cli.cli.console import say
from lpf_cli.cli.jobs import extension
from lpf_cli.cli.single import check_unchanged, compile_notice
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.disk import check_disk, snapshot_bytes
from lpf_cli.experiment.inputs import digests, named_digests
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.keys.parsing import plain
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.results.comparison import show
from lpf_cli.results.folder import JOBS, claim, make_room, write_text
from lpf_cli.results.jobs import LONGEST_NAME
from lpf_cli.results.origin import note_origin
from lpf_cli.results.sweep_record import SweepRecord, differing
from lpf_cli.results.unswept import unswept_note
from lpf_cli.results.variables import CONFIG


class Checked(NamedTuple):
    job: Job
    settled: Config
    """As the job will store it."""
    snapshot_bytes: int
    digests: dict[str, str]


def _names(given: list[Settings], others: Iterable[Settings] = (), first: int = 0) -> list[str]:
    """A number, and the keys that set a job apart in the whole sweep."""
    incidental = set(extension.NOT_IN_THE_RESULT) - set(differing(given))
    varied = [key for key in differing([*others, *given]) if key not in incidental]
    names = []
    for number, job in enumerate(given, first):
        parts = [f"{key}={Path(show(job[key])).name}" for key in varied if key in job]
        name = re.sub(r"[^\w=,.+-]", "_", ",".join(parts))[:LONGEST_NAME]
        names.append(f"{number:03d}_{name}".rstrip("_"))
    return names


def _prepared(job: Job) -> Checked:
    if job.config.parallel == "mpi":
        raise InputError("parallel=mpi is for one run. Give a sweep a hydra/launcher.")
    with compile_notice():
        setup = prepare(job.config, Team())
    found = digests(job.config.sources(), setup.data)
    return Checked(job, setup.config, snapshot_bytes(setup), found)


def check(jobs: list[Job]) -> list[Checked]:
    """Each setting is prepared once, whatever its seeds."""
    settings: dict[str, Checked] = {}
    checked = []
    for name, job in zip(_names([job.given for job in jobs]), jobs, strict=True):
        if (setting := extension.identity(job.config, "seed")) not in settings:
            try:
                settings[setting] = _prepared(job)
            except InputError as error:
                raise InputError(f"Job {name}: {error}") from error
        settled = replace(settings[setting].settled, seed=job.config.seed)
        checked.append(settings[setting]._replace(job=job, settled=settled))
    return checked


def enrol(folder: Path, checked: list[Checked], command: str) -> list[Path]:
    """Each job's folder in a claimed sweep. It is made unless the sweep holds that job already."""
    record = SweepRecord.of(folder)
    held = extension.Held(folder, record)
    found = [held.name_of(each.settled) or held.name_of(each.job.config) for each in checked]
    new = [each for each, name in zip(checked, found, strict=True) if name is None]
    if held.configs:
        for each in new:
            check_unchanged(record, named_digests(each.job.config))
        say(f"{folder} has {len(checked) - len(new)} of these {len(checked)} jobs already.")
    added = iter(_add(folder, new, command, record, held) if new else ())
    return [folder / (name or next(added)) for name in found]


def _add(
    folder: Path, new: list[Checked], command: str, record: SweepRecord, held: extension.Held
) -> list[str]:
    """Returns the new jobs' names. They count once they are listed, which is done last."""
    jobs = [each.job for each in new]
    names = _names([job.given for job in jobs], record.given.values(), held.next_number)
    if held.configs:
        extension.remark_on_additions(record, jobs)
    for name, job in zip(names, jobs, strict=True):
        with claim(folder / name):
            make_room(folder / name, job.config.overwrite)
    for name, each in zip(names, new, strict=True):
        write_text(folder / name / CONFIG, to_yaml(each.job.config))
        note_origin(folder / name)
        record.given[name] = each.job.given
        record.digests = each.digests | record.digests
    record.note_command(command)
    record.save(folder)
    write_text(folder / JOBS, "".join(f"{name}\n" for name in [*held.configs, *names]))
    if note := _unswept(new, list(held.configs.values()), record.swept):
        remark(note)
    check_disk(folder, [each.snapshot_bytes for each in new])
    return names


def _unswept(new: list[Checked], held: list[Config], swept: list[str]) -> str:
    if not held:
        return unswept_note([each.job.config for each in new], swept)
    # A job that has run stores what it made of `auto`, which is no difference in the settings.
    asked, made = (flatten(plain(config)) for config in (new[0].job.config, new[0].settled))
    left_open = [key for key in made if key.startswith("filter.") and asked[key] != made[key]]
    return unswept_note([*held, *(each.settled for each in new)], [*swept, *left_open, "out"])
