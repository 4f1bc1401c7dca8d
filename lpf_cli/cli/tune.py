"""`lpf tune`: rounds of runs, each round launched as a sweep is."""

import math
from argparse import Namespace
from pathlib import Path

from lpf_cli.cli.compose import composer_for, remark_on_keys
from lpf_cli.cli.composing.overrides import parse
from lpf_cli.cli.console import aligned, say
from lpf_cli.cli.jobs.job import last_message
from lpf_cli.cli.jobs.launch import Launcher
from lpf_cli.cli.single import CHANGED, check_trust, compile_notice, resume_advice
from lpf_cli.cli.sweep import run_jobs
from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml, warn_if_outdated
from lpf_cli.experiment.inputs import digests
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.declaration import Search
from lpf_cli.legacy.retired_keys import is_gone
from lpf_cli.messages.errors import InputError, RunError
from lpf_cli.plots.style import page_style
from lpf_cli.plots.tuning import tuning_figure
from lpf_cli.results.folder import JOBS, RUN_FILES, claim, make_room, new_folder, write_text
from lpf_cli.results.reader import load
from lpf_cli.results.sweep_record import SweepRecord
from lpf_cli.results.variables import CHECKPOINT, CONFIG, RESULT
from lpf_cli.tuning import BEST, FIGURE, RECORD, RUNS, outcome
from lpf_cli.tuning.objective import AGAINST_TRUTH, overconfident, penalty, score, series_to_score
from lpf_cli.tuning.planning import check_searchable, make_plan
from lpf_cli.tuning.record import Plan, Record, read_record
from lpf_cli.tuning.search import importances, next_round
from lpf_cli.tuning.space import ends, range_in

BUDGET = 40
ROUND_SIZE = 4
"""Runs between two looks at the scores. Fixed, so that the answer is the same on any machine."""


def _plan(arguments: Namespace) -> tuple[Plan, Config, list[str]]:
    """The plan, the config that it starts from, and the words for the launcher."""
    ranges = {word: range_in(word) for word in arguments.overrides}
    settings, launcher = parse([word for word in ranges if not ranges[word]], sweeping=True)
    given: dict[str, Search] = {key: values for key, values in settings.items() if values[1:]}
    given |= {word.lstrip("+").partition("=")[0]: span for word, span in ranges.items() if span}
    fixed = {key: values[0] for key, values in settings.items() if key not in given}
    composer = composer_for(arguments)
    if composer.preset_sweep(fixed):
        raise InputError("`lpf tune` tunes one configuration, not a sweep. Set its keys.")
    start = composer.job(fixed)
    for key in given:
        check_searchable(key, start.config)
    first = fixed | {key: ends(search)[0] for key, search in given.items()}
    others = [{key: value} for key, search in given.items() for value in ends(search)[1:]]
    base, *_ = jobs = [composer.job(first | other) for other in [{}, *others]]
    remark_on_keys([start, *jobs])
    given = {
        key: search
        for key, search in given.items()
        if not all(is_gone(key, job.config.filter) for job in jobs)
    }
    with compile_notice():
        plan = make_plan(start.config, base.config, given, start.own, arguments.score)
    return plan, start.config, launcher


def _launcher(words: list[str], jobs: int | None, record: Record, threads: int | None) -> Launcher:
    if not any(word.lstrip("+").startswith("hydra/launcher") for word in words):
        at_once = [f"hydra.launcher.n_jobs={jobs}"] if jobs else []
        words = words if jobs == 1 else ["hydra/launcher=joblib", *at_once, *words]
    return Launcher(words, record.round_size, threads, bar=False)


def _clear(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds results, or remove just those if asked to."""
    make_room(folder, overwrite, (RECORD, BEST, FIGURE, *RUN_FILES))
    make_room(folder / RUNS, overwrite)
    for other in (folder / RUNS).glob(f"*/{CONFIG}"):
        raise InputError(f"{other.parent} is not a search's run. Choose another folder with out=.")


def _note_inputs(runs: Path, config: Config) -> None:
    """So that every run of the search has the code and data that it began with."""
    runs.mkdir(exist_ok=True)
    SweepRecord(digests=digests(config.sources(), prepare(config, Team()).data)).save(runs)


def main(arguments: Namespace) -> None:
    if arguments.budget is not None and arguments.budget < 2:
        raise InputError(f"--budget must be 2 or more, not {arguments.budget}.")
    plan, config, words = _plan(arguments)
    record = Record(plan, BUDGET, max(ROUND_SIZE, arguments.jobs or 0))
    launcher = _launcher(words, arguments.jobs, record, config.threads)
    folder = config.out or new_folder()
    with claim(folder), launcher:
        if config.overwrite or not (folder / RECORD).exists():
            _clear(folder, config.overwrite)
            _note_inputs(folder / RUNS, config)
        elif (record := read_record(folder)).plan != plan:
            raise InputError(
                f"{folder} holds a search with other settings. Choose another folder with out=, "
                "continue it with `lpf resume`, or replace it with overwrite=true."
            )
        record.budget = arguments.budget or record.budget
        _search(folder, record, launcher)


def resume(folder: Path, overrides: list[str], trust: bool) -> None:
    settings, words = parse(overrides, sweeping=False)
    for key in settings:
        raise InputError(f"A resumed search cannot change '{key}', only hydra/launcher.")
    with claim(folder):
        record = read_record(folder)
        for settings in [{}, *(trial.settings for trial in record.trials)]:
            check_trust(folder, record.plan.config(settings), trust)
        warn_if_outdated(record.plan.start, RECORD)
        with _launcher(words, None, record, None) as launcher:
            _search(folder, record, launcher)


def _failed_by_itself(run: Path) -> bool:
    """Whether an unfinished run counts against its settings, rather than was stopped."""
    reason, status = last_message(run), load(run).status if (run / RESULT).exists() else "failed"
    if CHANGED in reason:
        return False
    return bool(reason) and (status == "failed" or reason.startswith("Killed"))


def _run_round(folder: Path, record: Record, launcher: Launcher) -> None:
    """Run the trials that have no score, and score them."""
    named = {f"{number:03d}": trial for number, trial in enumerate(record.trials, 1)}
    runs = {folder / RUNS / name: trial for name, trial in named.items() if trial.score is None}
    (folder / RUNS).mkdir(exist_ok=True)
    write_text(folder / RUNS / JOBS, "".join(f"{name}\n" for name in named))
    for run, trial in runs.items():
        run.mkdir(exist_ok=True)
        write_text(run / CONFIG, to_yaml(record.plan.config_of(trial)))
    sources = record.plan.config({}).sources()
    survey, stopped = run_jobs(folder / RUNS, list(runs), launcher, {}, bool(sources))
    failed = survey.undone
    if stopped or not all(map(_failed_by_itself, failed)):
        cause = "Interrupted" if stopped else f"{len(failed)} runs are unfinished"
        raise RunError(f"{cause}. {resume_advice(folder, sources)}")
    if record.series is None and len(failed) == len(runs):
        reason = failed[max(failed)]
        raise RunError(f"All of the first {len(runs)} runs failed, the last with: {reason}")
    for run, trial in runs.items():
        if run in failed:
            trial.score = math.inf
        else:
            result = load(run)
            searched = [axis.name for axis in record.plan.space]
            record.series = record.series or series_to_score(
                result, record.plan.wanted_series, searched
            )
            trial.score = score(result, record.series, None)
            trial.overconfident = overconfident(result)
            if record.series == AGAINST_TRUTH and not record.plan.wanted_series:
                trial.penalty = penalty(result)
            (run / CHECKPOINT).unlink(missing_ok=True)
        what = f"{trial.stage}, seed {trial.seed}, {outcome.as_words(trial.settings)}"
        say(f"{run.name} {what}: {failed.get(run) or outcome.as_text(trial.score)}")


def _search(folder: Path, record: Record, launcher: Launcher) -> None:
    space = " ".join(map(str, record.plan.space))
    say(f"Searching {space} with {record.budget} runs in {folder}")
    while True:
        if all(trial.score is not None for trial in record.trials):
            record.trials += next_round(record)
        record.save(folder)
        if all(trial.score is not None for trial in record.trials):
            break
        _run_round(folder, record, launcher)
    if math.inf in record.scores(record.winner, "search", "confirm"):
        raise RunError(f"Every setting failed on some seed. The logs are in {folder / RUNS}.")
    write_text(folder / BEST, outcome.best_config(record))
    with page_style():
        tuning_figure(record, importances(record)).savefig(folder / FIGURE)
    print(outcome.heading(record), aligned(outcome.table(record)), sep="\n")
    print(*outcome.cautions(record), folder / FIGURE, folder / BEST, sep="\n")
