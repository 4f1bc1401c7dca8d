"""Starting or continuing a sweep: a folder with one subfolder for each job."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from lpf_cli.cli import compose
from lpf_cli.cli.console import say
from lpf_cli.cli.job import Job, last_message
from lpf_cli.cli.launch import Launcher
from lpf_cli.cli.single import check_trust, compile_notice, is_done, resume_advice, stored_run
from lpf_cli.cli.summary import sweep_text
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.disk import check_disk, snapshot_bytes
from lpf_cli.experiment.runner import stored_remarks
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, RunError, remark
from lpf_cli.plugins import usercode
from lpf_cli.results.comparison import show
from lpf_cli.results.folder import JOBS, claim, jobs_of, make_room, new_folder, write_text
from lpf_cli.results.origin import note_origin
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import notes
from lpf_cli.results.variables import CONFIG


def _names(jobs: list[compose.Job]) -> list[str]:
    keys = dict.fromkeys(key for job in jobs for key in job.given)
    varied = [key for key in keys if len({repr(job.given.get(key)) for job in jobs}) > 1]
    names = []
    for number, job in enumerate(jobs):
        parts = [f"{key}={Path(show(job.given[key])).name}" for key in varied if key in job.given]
        name = re.sub(r"[^\w=,.+-]", "_", ",".join(parts))[:100]
        names.append(f"{number:03d}_{name}".rstrip("_"))
    return names


@remarks.listening()
def start(request: compose.Request, closing: bool) -> list[Result]:
    first, names = request.jobs[0].config, _names(request.jobs)
    launcher = Launcher(request.launcher, len(names), first.threads)
    usercode.packed()  # It refuses what cannot be sent to the jobs.
    sizes = []
    for name, job in zip(names, request.jobs, strict=True):
        try:
            if job.config.parallel == "mpi":
                raise InputError("parallel=mpi is for one run. Give a sweep a hydra/launcher.")
            with compile_notice():
                sizes.append(snapshot_bytes(prepare(job.config, Team())))
        except InputError as error:
            raise InputError(f"Job {name}: {error}") from error
    folder = first.out or new_folder()
    with claim(folder):
        make_room(folder, first.overwrite)
        for name in names:
            with claim(folder / name):
                make_room(folder / name, first.overwrite)
        for name, job in zip(names, request.jobs, strict=True):
            write_text(folder / name / CONFIG, to_yaml(job.config))
            note_origin(folder / name)
        write_text(folder / JOBS, "".join(f"{name}\n" for name in names))
        check_disk(folder, sizes)
        return _finish(folder, launcher, {}, True, closing)


def resume(folder: Path, changes: Settings, words: list[str], trust: bool) -> list[Result]:
    with claim(folder):
        launcher = Launcher(words, len(jobs_of(folder)), changes.get("threads"))
        return _finish(folder, launcher, changes, trust, closing=True)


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
    waiting, objects = _survey(jobs, changes).runnable, usercode.packed()
    queue = []
    for number, (job, config) in enumerate(waiting.items(), 1):
        check_trust(job, config, trust)
        settings = changes | {"threads": config.threads or launcher.threads}
        words = ["--trust", *(f"{key}={show(value)}" for key, value in settings.items())]
        queue.append(Job(job.absolute(), words, objects, f"[{number}/{len(waiting)}] {job.name}"))
    stopped = False
    if queue:
        say(f"Running {len(queue)} jobs in {folder}")
        stopped = launcher.launch(folder.absolute(), queue)
    survey = _survey(jobs, changes)
    for text in dict.fromkeys(text for result in survey.done for text in stored_remarks(result)):
        if text not in remarks.heard():
            remark(text)
    return survey, stopped


def _notes(results: list[Result]) -> list[str]:
    """Each kind of note once, with the numbers of its first job, and the other jobs named."""
    kinds = defaultdict(list)
    for result in results:
        for note in notes(result):
            kinds[re.sub(r"\d[\d.,e+-]*", "", note)].append((result.path.parent.name, note))
    lines = []
    for (name, note), *others in kinds.values():
        numbers = ", ".join(other.partition("_")[0] for other, _ in others)
        lines.append(f"{name}: {note}" + f" Likewise in {numbers}." * bool(others))
    return lines


def _finish(
    folder: Path, launcher: Launcher, changes: Settings, trust: bool, closing: bool
) -> list[Result]:
    (done, undone, runnable), stopped = run_jobs(folder, jobs_of(folder), launcher, changes, trust)
    for line in _notes(done):
        say(line)
    if done and closing:
        print(sweep_text(folder), folder, sep="\n")
    if undone:
        count = f"{len(undone)} of {len(done) + len(undone)} jobs"
        lines = [f"Interrupted, with {count} unfinished."] if stopped else [f"{count} failed:"]
        lines += [f"  {job.name}: {reason}" for job, reason in undone.items() if not stopped]
        sources = [source for config in runnable.values() for source in config.sources()]
        raise RunError("\n".join([*lines, resume_advice(folder, sources)]))
    return done
