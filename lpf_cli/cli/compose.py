"""From a command line to checked configs: one for a run, or one for each job of a sweep."""

from argparse import Namespace
from dataclasses import dataclass

from lpf_cli.cli.composing.composer import Composer, Job
from lpf_cli.cli.composing.overrides import combinations, parse
from lpf_cli.cli.composing.user_config import UserConfig
from lpf_cli.config import inert
from lpf_cli.keys.dotted import Settings
from lpf_cli.keys.parsing import UnknownKey, plain
from lpf_cli.messages.errors import InputError, remark


@dataclass
class Request:
    jobs: list[Job]
    sweep: bool
    launcher: list[str]


def composer_for(arguments: Namespace) -> Composer:
    """A composer for the files that a command line names."""
    user = UserConfig(arguments.config_dir, arguments.config_name, arguments.config or [])
    added = [word.partition("=")[0] for word in arguments.overrides if word.startswith("+")]
    return Composer(user, [key.lstrip("+") for key in added])


def _jobs(composer: Composer, rows: list[Settings]) -> list[Job]:
    """In a sweep, a key is left out of the jobs that it does not apply to, unless that is all."""
    jobs: dict[str, Job] = {}
    unused: dict[str, UnknownKey] = {}
    for given in rows:
        while True:
            try:
                job = composer.job(given)
                if len(rows) > 1:
                    composer.check_parameters(job.config)
                break
            except UnknownKey as error:
                if error.key not in given:
                    raise
                unused.setdefault(error.key, error)
                del given[error.key]
        if (first := jobs.setdefault(repr(plain(job.config)), job)) is not job:
            first.warnings += job.warnings  # They may say why the two are alike.
    for key, refusal in unused.items():
        if not any(key in given for given in rows):
            raise refusal
    if len(folders := list(dict.fromkeys(job.config.out for job in jobs.values()))) > 1:
        raise InputError(
            f"out differs between the jobs ({folders[0]}, {folders[1]}), but a sweep has one "
            "folder, with a subfolder for each job. Leave the swept keys out of `out`."
        )
    return list(jobs.values())


def remark_on_keys(jobs: list[Job]) -> None:
    """On those of earlier releases, and those that do nothing."""
    for text in dict.fromkeys(text for job in jobs for text in job.warnings):
        remark(text)
    for text in inert.remarks((job.config, job.own) for job in jobs):
        remark(text)


def compose(arguments: Namespace, swept: dict[str, list[object]] | None = None) -> Request:
    """The jobs of a command line, swept over `swept` too."""
    words, multirun = arguments.overrides, arguments.multirun
    preset = any(word.lstrip("+").startswith("experiment=") for word in words)
    composer = composer_for(arguments)
    settings, launcher = parse(words, multirun or preset, composer.user.is_group)
    rows, sweep = [], multirun or bool(swept)
    for given in combinations(settings | (swept or {})):
        listed = composer.preset_sweep(given)
        rows += listed or [given]
        sweep = sweep or bool(listed)
    jobs = _jobs(composer, rows)
    remark_on_keys(jobs)
    return Request(jobs, sweep or len(jobs) > 1 or bool(launcher), launcher)
