"""What to run next. It follows from the record alone, so a search resumes as it would have gone.

search   a Latin hypercube, then Optuna's Parzen estimator, all on one seed to compare fairly
confirm  the leaders on further seeds: the lowest errors lie next to where a filter is lost
test     the winner and the start on seeds, and any period, that took no part in the choice;
         if the winner diverges there, the next best in turn, until one does not
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import TrialState
from scipy.stats import qmc

from lpf_cli.keys.dotted import Settings
from lpf_cli.tuning.record import Record, Stage, Trial
from lpf_cli.tuning.space import Dimension

OPENING = 7
"""Settings spread evenly over the ranges, before the estimator takes over."""
CONFIRMING, TESTING = range(1, 4), range(5, 10)
"""Seeds, counted from the config's."""
RUNS_FOR_A_LEADER = 10
TRIES = 20
"""Draws of settings that were all tried before, after which a sampler has no more to offer."""


@contextmanager
def _quietly() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        optuna.logging.set_verbosity(level)


def _distribution(axis: Dimension) -> BaseDistribution:
    """Optuna sees a choice's number, and a value less its origin."""
    if axis.choices:
        return CategoricalDistribution(range(len(axis.choices)))
    low, high = axis.low - axis.origin, axis.high - axis.origin
    if axis.whole:
        return IntDistribution(math.ceil(low), math.floor(high), log=axis.log)
    return FloatDistribution(low, high, log=axis.log)


def _study(record: Record) -> optuna.Study:
    """The search so far. Only the order of the scores matters, so a failure just comes last."""
    space, study = record.plan.space, optuna.create_study()
    for trial in record.at("search"):
        if trial.settings:
            place = {
                axis.name: axis.choices.index(value) if axis.choices else value - axis.origin
                for axis in space
                for value in [trial.settings[axis.name]]
            }
            shapes = {axis.name: _distribution(axis) for axis in space}
            study.add_trial(
                optuna.trial.create_trial(params=place, distributions=shapes, value=trial.cost)
            )
    return study


def _proposals(record: Record, seed: int) -> Iterator[Settings]:
    """New settings, until there seem to be none."""
    space, study = record.plan.space, _study(record)
    tried = [trial.settings for trial in record.at("search")]
    shares = qmc.LatinHypercube(len(space), seed=seed).random(OPENING).tolist()
    spread = [{a.name: a.at(s) for a, s in zip(space, row, strict=True)} for row in shares]
    for settings in [{}, *spread]:
        if settings not in tried:
            tried.append(settings)
            yield settings
    seed = (seed * 100_003 + len(tried)) % 2**32
    parzen = optuna.samplers.TPESampler(
        n_startup_trials=OPENING, multivariate=True, constant_liar=True, seed=seed
    )
    for study.sampler in (parzen, optuna.samplers.RandomSampler(seed)):
        repeats = 0
        while repeats < TRIES:
            asked = study.ask({axis.name: _distribution(axis) for axis in space})
            settings = {
                axis.name: axis.choices[drawn]
                if axis.choices
                else axis.rounded(drawn + axis.origin)
                for axis in space
                for drawn in [asked.params[axis.name]]
            }
            if settings in tried:
                study.tell(asked, state=TrialState.FAIL)
                repeats += 1
            else:
                tried.append(settings)
                yield settings


def next_round(record: Record) -> list[Trial]:
    """Trials that can run side by side; none once the search is over."""
    seed = record.plan.config({}).seed
    leaders = record.budget // RUNS_FOR_A_LEADER if record.budget >= 2 * RUNS_FOR_A_LEADER else 0
    left = record.budget - leaders * len(CONFIRMING) - len(record.at("search"))
    with _quietly():
        wanted = zip(range(min(left, record.round_size)), _proposals(record, seed), strict=False)
        if trials := [Trial("search", settings, seed) for _, settings in wanted]:
            return trials

    def missing(stage: Stage, candidates: list[Settings], offsets: Sequence[int]) -> list[Trial]:
        done = [(trial.settings, trial.seed) for trial in record.at(stage)]
        pairs = [(settings, seed + offset) for settings in candidates for offset in offsets]
        return [Trial(stage, *pair) for pair in pairs if pair not in done]

    testing = TESTING[: max(2, record.budget // 8)]
    winner = record.winner
    return (
        missing("confirm", record.ranked("search")[:leaders], CONFIRMING)
        or missing("test", [winner, {}] if winner else [{}], testing)
        # The winner's bad seeds first: its neighbours often share them, and then cost one run.
        or missing("test", [record.best], [bad - seed for bad in record.diverged(winner)])
        or missing("test", [record.best], testing)
    )


def importances(record: Record) -> dict[str, float]:
    """Each key's share in setting the best trials apart from the rest (Optuna's PED-ANOVA)."""
    with _quietly():
        study = _study(record)
        if len(study.trials) < OPENING:
            return {}
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)
