"""Starting or continuing a sweep: a folder with one subfolder for each job."""

import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from lpf_cli.cli.compose import Job, Request
from lpf_cli.cli.console import aligned, say
from lpf_cli.cli.launch import JobTask, Launcher
from lpf_cli.cli.single import check_trust, compile_notice, is_done, stored_run
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.errors import InputError, RunError
from lpf_cli.experiment.setup import prepare
from lpf_cli.results.comparison import group_runs, show
from lpf_cli.results.folder import JOBS, LOG, claim, jobs_of, make_room, new_folder, write_text
from lpf_cli.results.reader import Result
from lpf_cli.results.summary import summary_rows, summary_table
from lpf_cli.results.variables import CONFIG


def _names(jobs: list[Job]) -> list[str]:
    keys = dict.fromkeys(key for job in jobs for key in job.given)
    varied = [key for key in keys if len({repr(job.given.get(key)) for job in jobs}) > 1]
    names = []
    for number, job in enumerate(jobs):
        parts = [f"{key}={Path(show(job.given[key])).name}" for key in varied if key in job.given]
        name = re.sub(r"[^\w=,.+-]", "_", ",".join(parts))[:100]
        names.append(f"{number:03d}_{name}".rstrip("_"))
    return names


def start(request: Request, closing: bool) -> list[Result]:
    first, names = request.jobs[0].config, _names(request.jobs)
    launcher = Launcher(request.launcher, len(names), first.threads)
    for name, job in zip(names, request.jobs, strict=True):
        try:
            if job.config.parallel == "mpi":
                raise InputError("parallel=mpi is for one run. Give a sweep a hydra/launcher.")
            with compile_notice():
                prepare(job.config, Team())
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
        write_text(folder / JOBS, "".join(f"{name}\n" for name in names))
        return _finish(folder, launcher, {}, True, closing)


def resume(folder: Path, changes: dict[str, Any], words: list[str], trust: bool) -> list[Result]:
    with claim(folder):
        launcher = Launcher(words, len(jobs_of(folder)), changes.get("threads"))
        return _finish(folder, launcher, changes, trust, closing=True)


class Survey(NamedTuple):
    done: list[Result]
    undone: dict[Path, str]
    """Each other job, and why it is not done."""
    runnable: dict[Path, Config]


def _survey(folder: Path, changes: dict[str, Any]) -> Survey:
    done, undone, runnable = survey = Survey([], {}, {})
    for job in jobs_of(folder):
        try:
            config, stored = stored_run(job, changes)
        except InputError as error:
            undone[job] = str(error)
            continue
        if stored and is_done(config, stored):
            done.append(stored)
        else:
            log = (job / LOG).read_text("utf-8", "replace") if (job / LOG).exists() else ""
            messages = re.findall(r"(?m)^lpf: (.*)", log)
            progress = f"{stored.cycles} of {config.cycles} cycles" if stored else "not started"
            undone[job] = messages[-1] if messages else progress
            runnable[job] = config
    return survey


def _finish(
    folder: Path, launcher: Launcher, changes: dict[str, Any], trust: bool, closing: bool
) -> list[Result]:
    task = JobTask([], [])
    for job, config in _survey(folder, changes).runnable.items():
        check_trust(job, config, trust)
        settings = changes | {"threads": config.threads or launcher.threads}
        task.folders.append(str(job.absolute()))
        task.words.append(["--trust", *(f"{k}={show(v)}" for k, v in settings.items())])
    stopped = False
    if task.folders:
        say(f"Running {len(task.folders)} jobs in {folder}")
        stopped = launcher.launch(folder.absolute(), task)
    done, undone, _ = _survey(folder, changes)
    if done and closing:
        groups, _ = group_runs(done)
        print(aligned(summary_table(groups, summary_rows(groups))), folder, sep="\n")
    if undone:
        count = f"{len(undone)} of {len(done) + len(undone)} jobs"
        lines = [f"Interrupted, with {count} unfinished."] if stopped else [f"{count} failed:"]
        lines += [f"  {job.name}: {reason}" for job, reason in undone.items() if not stopped]
        raise RunError("\n".join([*lines, f"To go on: lpf resume {shlex.quote(str(folder))}"]))
    return done
