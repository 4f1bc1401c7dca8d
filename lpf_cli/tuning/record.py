"""What a search set out to do and what it has found, as kept in its folder."""

import dataclasses
import math
import statistics
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import yaml

from lpf_cli.config.schema import Config
from lpf_cli.config.storage import from_yaml
from lpf_cli.keys.dotted import Settings
from lpf_cli.messages.errors import InputError
from lpf_cli.results.folder import write_text
from lpf_cli.tuning import RECORD
from lpf_cli.tuning.space import Dimension

Stage = Literal["search", "confirm", "test"]
DIVERGED = 2.0
"""A score so many times the usual one is more than the luck of a seed."""


@dataclass
class Trial:
    stage: Stage
    settings: Settings
    """Empty for the settings that the user started from."""
    seed: int
    score: float | None = None
    """None until it has run, and infinite if it failed."""
    penalty: float = 1.0
    overconfident: bool = False

    @property
    def cost(self) -> float:
        """What trials are ranked by."""
        return (self.score or math.inf) * self.penalty


@dataclass
class Plan:
    start: str
    """The config that `lpf run` would have used."""
    base: str
    """The config that a trial's settings go on top of."""
    space: list[Dimension]
    start_competes: bool
    """Whether the start lies within the ranges that the user gave."""
    split: int | None
    """With data from files, the last cycle that the search sees."""
    wanted_series: str | None

    def config(self, settings: Settings, changes: Settings | None = None) -> Config:
        return from_yaml(self.base if settings else self.start, RECORD, settings | (changes or {}))

    def config_of(self, trial: Trial) -> Config:
        changes: Settings = {"seed": trial.seed, "snapshots.every": 0, "snapshots.members": False}
        if self.split is not None and trial.stage == "test":
            changes["spinup"] = self.split
        elif self.split is not None:
            changes["cycles"] = self.split
        return self.config(trial.settings, changes)


@dataclass
class Record:
    plan: Plan
    budget: int
    round_size: int
    series: str | None = None
    trials: list[Trial] = field(default_factory=list)

    def at(self, *stages: Stage) -> list[Trial]:
        return [trial for trial in self.trials if trial.stage in stages]

    def runs(self, settings: Settings, *stages: Stage) -> list[Trial]:
        """In the order of their seeds."""
        trials = (trial for trial in self.at(*stages) if trial.settings == settings)
        return sorted(trials, key=lambda trial: trial.seed)

    def scores(self, settings: Settings, *stages: Stage) -> list[float]:
        return [trial.score or math.inf for trial in self.runs(settings, *stages)]

    def ranked(self, *stages: Stage) -> list[Settings]:
        """The candidates, best first: those tried on most seeds, by their mean cost."""

        def standing(settings: Settings) -> tuple[bool, int, float]:
            costs = [trial.cost for trial in self.at(*stages) if trial.settings == settings]
            return math.inf in costs, -len(costs), statistics.fmean(costs)

        tried = [t.settings for t in self.at("search") if t.settings or self.plan.start_competes]
        return sorted(tried, key=standing)

    @property
    def winner(self) -> Settings:
        """Before the test."""
        return self.ranked("search", "confirm")[0]

    @property
    def best(self) -> Settings:
        """The winner or, if it diverges in the test, the next that has not diverged so far.

        That one must also beat the winner's worst score, or a steadily bad setting would pass.
        """
        winner, *others = self.ranked("search", "confirm")
        if not self.diverged(winner):
            return winner
        worst = max(self.scores(winner, "test"))
        for settings in others:
            sound = math.inf not in self.scores(settings, "search", "confirm")
            better = all(score < worst for score in self.scores(settings, "test"))
            if sound and better and not self.diverged(settings):
                return settings
        return winner

    def diverged(self, settings: Settings) -> list[int]:
        """The test's seeds on which a candidate failed, or did far worse than is usual for it."""
        if not (tests := self.runs(settings, "test")):
            return []
        if self.plan.split is None:
            usual = statistics.median(self.scores(settings, "search", "confirm"))
        else:  # A later period may be harder for every setting.
            usual = min(self.scores(settings, "test"))
        # An alarm that the winner always raises tells of too small a σ, or too few members.
        telling = not all(t.overconfident for t in self.runs(self.winner, "search", "confirm"))
        return [
            trial.seed
            for trial in tests
            if (trial.score or math.inf) >= DIVERGED * usual or (telling and trial.overconfident)
        ]

    def save(self, folder: Path) -> None:
        write_text(folder / RECORD, yaml.safe_dump(dataclasses.asdict(self), sort_keys=False))


def read_record(folder: Path) -> Record:
    try:
        values = yaml.safe_load((folder / RECORD).read_text("utf-8"))
        space = [Dimension(**each) for each in values["plan"]["space"]]
        plan = Plan(**values["plan"] | {"space": space})
        trials = [Trial(**each) for each in values["trials"]]
        return Record(**values | {"plan": plan, "trials": trials})
    except (yaml.YAMLError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{folder / RECORD} is not the record of a search. Choose another folder with out=."
        ) from None
