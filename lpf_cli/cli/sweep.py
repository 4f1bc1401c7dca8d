"""Starting, extending or continuing a sweep: a folder with one subfolder for each job."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from lpf_cli.cli import compose
from lpf_cli.cli.console import say
from lpf_cli.cli.jobs import enrolment, extension
from lpf_cli.cli.jobs.job import Job, last_message
from lpf_cli.cli.jobs.launch import Launcher
from lpf_cli.cli.single import (
    check_trust,
    check_unchanged,
    is_done,
    resume_advice,
    stored_run,
)
from lpf_cli.cli.summary import sweep_text
from lpf_cli.config.schema import Config
from lpf_cli.experiment.inputs import named_digests
from lpf_cli.experiment.runner import stored_remarks
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, RunError, remark
from lpf_cli.plugins import usercode
from lpf_cli.results.comparison import show
from lpf_cli.results.folder import claim, jobs_of, make_room, new_folder
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import notes
from lpf_cli.results.sweep_record import SweepRecord

MOST_NAMED = 20


@remarks.listening()
def start(request: compose.Request, command: str, extend: bool, closing: bool) -> list[Result]:
    """Returns the results of the jobs that the request names."""
    first = request.jobs[0].config
    if extend:
        extension.check_extendable(first)
    with Launcher(request.launcher, len(request.jobs), first.threads) as launcher:
        usercode.packed()  # It refuses what cannot be sent to the jobs.
        checked = enrolment.check(request.jobs)
        folder = first.out or new_folder()
        with claim(folder):
            if not extend:
                make_room(folder, first.overwrite)
            jobs = enrolment.enrol(folder, checked, command)
            return _finish(folder, jobs, launcher, {}, True, closing)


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
        print(sweep_text(folder), folder, sep="\n")
    if undone:
        count = f"{len(undone)} of {len(done) + len(undone)} jobs"
        lines = [f"Interrupted, with {count} unfinished."] if stopped else [f"{count} failed:"]
        lines += [] if stopped else _by_cause(undone)
        sources = [source for config in runnable.values() for source in config.sources()]
        raise RunError("\n".join([*lines, resume_advice(folder, sources)]))
    return done
