"""Starting, extending or continuing a sweep: a folder with one subfolder for each job."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lpf_cli.cli import compose, extension
from lpf_cli.cli.console import say
from lpf_cli.cli.job import Job, last_message
from lpf_cli.cli.launch import Launcher
from lpf_cli.cli.single import (
    check_trust,
    check_unchanged,
    compile_notice,
    is_done,
    resume_advice,
    stored_run,
)
from lpf_cli.cli.summary import summary_text
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.disk import check_disk, snapshot_bytes
from lpf_cli.experiment.inputs import digests, named_digests
from lpf_cli.experiment.runner import stored_remarks
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, RunError, remark
from lpf_cli.plugins import usercode
from lpf_cli.results.comparison import group_runs, show
from lpf_cli.results.folder import JOBS, claim, jobs_of, make_room, new_folder, write_text
from lpf_cli.results.origin import note_origin
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import Summary, notes
from lpf_cli.results.sweep_record import SweepRecord, differing
from lpf_cli.results.variables import CONFIG

MOST_NAMED = 20


def _names(given: list[Settings], others: Iterable[Settings], first: int) -> list[str]:
    """A number, and the keys that set a job apart in the whole sweep."""
    varied = differing([*others, *given])
    names = []
    for number, job in enumerate(given, first):
        parts = [f"{key}={Path(show(job[key])).name}" for key in varied if key in job]
        name = re.sub(r"[^\w=,.+-]", "_", ",".join(parts))[:100]
        names.append(f"{number:03d}_{name}".rstrip("_"))
    return names


class Checked(NamedTuple):
    job: compose.Job
    settled: Config
    """As the job will store it."""
    snapshot_bytes: int
    digests: dict[str, str]


def _check(jobs: list[compose.Job]) -> list[Checked]:
    """Prepare each setting once, whatever its seeds."""
    settings: dict[str, Checked] = {}
    checked = []
    for name, job in zip(_names([job.given for job in jobs], [], 0), jobs, strict=True):
        if (setting := extension.identity(job.config, "seed")) not in settings:
            try:
                if job.config.parallel == "mpi":
                    raise InputError("parallel=mpi is for one run. Give a sweep a hydra/launcher.")
                with compile_notice():
                    setup = prepare(job.config, Team())
            except InputError as error:
                raise InputError(f"Job {name}: {error}") from error
            found = digests(job.config.sources(), setup.data)
            settings[setting] = Checked(job, setup.config, snapshot_bytes(setup), found)
        alike = settings[setting]
        checked.append(
            alike._replace(job=job, settled=replace(alike.settled, seed=job.config.seed))
        )
    return checked


@remarks.listening()
def start(request: compose.Request, command: str, extend: bool, closing: bool) -> list[Result]:
    """Returns the results of the jobs that the request names."""
    first = request.jobs[0].config
    if extend:
        extension.check_extendable(first)
    launcher = Launcher(request.launcher, len(request.jobs), first.threads)
    usercode.packed()  # It refuses what cannot be sent to the jobs.
    checked = _check(request.jobs)
    folder = first.out or new_folder()
    with claim(folder), launcher:
        if not extend:
            make_room(folder, first.overwrite)
        jobs = _enrol(folder, checked, command, extend)
        return _finish(folder, jobs, launcher, {}, True, closing)


def _enrol(folder: Path, checked: list[Checked], command: str, extend: bool) -> list[Path]:
    """Each job's folder, which is made unless the sweep holds that job already."""
    record = SweepRecord.of(folder)
    configs, known = extension.held_jobs(folder, record)
    held = [
        known.get(extension.identity(each.settled))
        or known.get(extension.identity(each.job.config))
        for each in checked
    ]
    new = [each for each, name in zip(checked, held, strict=True) if name is None]
    given = [each.job.given for each in new]
    if configs:
        for each in new:
            check_unchanged(record, named_digests(each.job.config))
        say(f"{folder} has {len(checked) - len(new)} of these {len(checked)} jobs already.")
    if configs and new:
        sources = dict.fromkeys(source for each in new for source in each.job.config.sources())
        extension.remark_on_additions(record, given, list(sources))
    names = _names(given, record.given.values(), extension.next_number(folder) if extend else 0)
    for name, each in zip(names, new, strict=True):
        with claim(folder / name):
            make_room(folder / name, each.job.config.overwrite)
    for name, each in zip(names, new, strict=True):
        write_text(folder / name / CONFIG, to_yaml(each.job.config))
        note_origin(folder / name)
    if new:
        record.add(command, dict(zip(names, given, strict=True)), [each.digests for each in new])
        record.save(folder)
        write_text(folder / JOBS, "".join(f"{name}\n" for name in [*configs, *names]))
        check_disk(folder, [each.snapshot_bytes for each in new])
    fresh = iter(names)
    return [folder / (name or next(fresh)) for name in held]


def resume(folder: Path, changes: Settings, words: list[str], trust: bool) -> list[Result]:
    jobs = jobs_of(folder)
    with claim(folder), Launcher(words, len(jobs), changes.get("threads")) as launcher:
        return _finish(folder, jobs, launcher, changes, trust, closing=True)


class Survey(NamedTuple):
    done: list[Result]
    undone: dict[Path, str]
    """Each other job, and why it is not done."""
    runnable: dict[Path, Config]


def _survey(jobs: list[Path], changes: Settings) -> Survey:
    done, undone, runnable = survey = Survey([], {}, {})
    for job in jobs:
        try:
            config, stored = stored_run(job, changes)
        except InputError as error:
            undone[job] = str(error)
            continue
        if stored and is_done(config, stored):
            done.append(stored)
        else:
            progress = f"{stored.cycles} of {config.cycles} cycles" if stored else "not started"
            undone[job] = last_message(job) or progress
            runnable[job] = config
    return survey


def run_jobs(
    folder: Path, jobs: list[Path], launcher: Launcher, changes: Settings, trust: bool
) -> tuple[Survey, bool]:
    """Run those of a claimed folder's jobs that are not done.

    Returns what became of each, and whether a signal stopped them.
    """
    before, objects, record = _survey(jobs, changes), usercode.packed(), SweepRecord.of(folder)
    queue = []
    for job, config in before.runnable.items():
        check_trust(job, config, trust)
        check_unchanged(record, named_digests(config))
        settings = changes | {"threads": config.threads or launcher.threads}
        words = ["--trust", *(f"{key}={show(value)}" for key, value in settings.items())]
        queue.append(Job(job.absolute(), words, objects))
    stopped = False
    if queue:
        say(f"Running {len(queue)} jobs in {folder}")
        stopped = launcher.launch(folder.absolute(), queue)
    finished = {result.path.parent: result for result in before.done}
    survey = _survey([job for job in jobs if job not in finished], changes)
    finished |= {result.path.parent: result for result in survey.done}
    survey.done[:] = [finished[job] for job in jobs if job in finished]
    for text in dict.fromkeys(text for result in survey.done for text in stored_remarks(result)):
        if text not in remarks.heard():
            remark(text)
    return survey, stopped


def _likewise(names: list[str]) -> str:
    numbers = ", ".join(name.partition("_")[0] for name in names[:MOST_NAMED])
    more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
    return f" Likewise in {numbers}{more}." * bool(names)


def _notes(results: list[Result]) -> list[str]:
    """Each kind of note once, with the numbers of its first job, and the other jobs named."""
    kinds = defaultdict(list)
    for result in results:
        for note in notes(result):
            kinds[re.sub(r"\d[\d.,e+-]*", "", note)].append((result.path.parent.name, note))
    lines = []
    for (name, note), *others in kinds.values():
        lines.append(f"{name}: {note}{_likewise([other for other, _ in others])}")
    return lines


def _by_cause(undone: dict[Path, str]) -> list[str]:
    jobs = defaultdict(list)
    for job, cause in undone.items():
        jobs[cause].append(job.name)
    return [f"  {name}: {cause}{_likewise(others)}" for cause, (name, *others) in jobs.items()]


def _finish(
    folder: Path,
    jobs: list[Path],
    launcher: Launcher,
    changes: Settings,
    trust: bool,
    closing: bool,
) -> list[Result]:
    (done, undone, runnable), stopped = run_jobs(folder, jobs, launcher, changes, trust)
    for line in _notes(done):
        say(line)
    if done and closing:
        print(summary_text(Summary(group_runs(done)[0])), folder, sep="\n")
    if undone:
        count = f"{len(undone)} of {len(done) + len(undone)} jobs"
        lines = [f"Interrupted, with {count} unfinished."] if stopped else [f"{count} failed:"]
        lines += [] if stopped else _by_cause(undone)
        sources = [source for config in runnable.values() for source in config.sources()]
        raise RunError("\n".join([*lines, resume_advice(folder, sources)]))
    return done
