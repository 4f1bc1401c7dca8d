"""Sorting runs into configurations, each with its seeds and those that it lost."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from lpf_cli.keys.dotted import Settings
from lpf_cli.results.comparison import Group, named_by, natural, settings_of, show, telling_keys
from lpf_cli.results.finding import Missing
from lpf_cli.results.jobs import Job, Jobs
from lpf_cli.results.reader import Result


def group_runs(
    results: list[Result], missing: Sequence[Missing] = ()
) -> tuple[list[Group], list[str]]:
    """The groups in a natural order, and a remark on each run that repeats another."""
    jobs, groups, remarks = Jobs(), dict[str, Group](), []
    results = sorted(results, key=lambda run: (run.config["seed"], -run.cycles))
    runs = [(run, settings_of(run.config), jobs.of(run.path.parent)) for run in results]
    with_seed = _following_the_seed(runs)
    siblings = _Siblings(with_seed)
    for run, settings, job in runs:
        own = [item for item in settings.items() if item[0] not in with_seed[job.sweep]]
        group = groups.setdefault(repr(sorted(own)), Group(settings))
        siblings.add(job, group)
        if group.runs and group.runs[-1].config["seed"] == run.config["seed"]:
            remarks.append(f"Skipped: {run.path} repeats {group.runs[-1].path}, seed and all.")
        else:
            group.runs.append(run)
    found = list(groups.values())
    for lost in missing:
        job = jobs.of(lost.folder)
        if not (lost.config or job.given):
            continue  # Nothing says what it was.
        group = siblings.group_of(lost, job, found)
        seed = int((results[0].config | job.given | lost.config)["seed"])
        if all(run.config["seed"] != seed for run in group.runs):
            group.missing[seed] = lost
    keys = telling_keys(found)
    return sorted(found, key=lambda g: [natural(g.text(key)) for key in keys]), remarks


def _following_the_seed(runs: list[tuple[Result, Settings, Job]]) -> dict[Path | None, set[str]]:
    """For each sweep, keys such as `obs.path=obs${seed}.csv`, which are part of a seed."""
    pairs: dict[tuple[Path, str], set[tuple[int, str]]] = defaultdict(set)
    given: dict[tuple[Path, str], set[str]] = defaultdict(set)
    for run, settings, job in runs:
        if job.sweep and "seed" in job.given:
            for key, value in settings.items():
                pairs[job.sweep, key].add((run.config["seed"], repr(value)))
            for key in job.given:
                for name in named_by([key]):
                    given[job.sweep, name].add(repr(job.given[key]))
    keys = defaultdict(set)
    for (sweep, key), found in pairs.items():
        one_to_one = all(len(set(side)) == len(found) for side in zip(*found, strict=True))
        # A resume may have lengthened one job.
        if len(found) > 1 and one_to_one and len(given[sweep, key]) < 2 and key != "cycles":
            keys[sweep].add(key)
    return defaultdict(set, keys.items())


class _Siblings:
    """Finds the other seeds of a run that is missing."""

    def __init__(self, with_seed: dict[Path | None, set[str]]) -> None:
        self._with_seed = with_seed
        self._by_job: dict[str, set[Group]] = defaultdict(set)

    def _alike(self, job: Job) -> set[Group]:
        others = sorted(item for item in job.given.items() if item[0] != "seed")
        return self._by_job[repr((job.sweep, others))] if job.whole else set()

    def add(self, job: Job, group: Group) -> None:
        self._alike(job).add(group)
        group.given |= dict.fromkeys(named_by(job.given))
        group.sweeps |= {job.sweep}

    def group_of(self, lost: Missing, job: Job, groups: list[Group]) -> Group:
        """One of `groups`, which gain a new one if every seed is missing."""
        if len(alike := self._alike(job)) == 1:
            return next(iter(alike))
        if lost.config:
            settings = settings_of(lost.config)
            group = next((g for g in groups if self._agrees(settings, job, g)), None)
        else:
            shared = [g.settings for g in groups if job.sweep in g.sweeps] or [{}]
            settings = {k: v for k, v in shared[0].items() if all(s.get(k) == v for s in shared)}
            settings, group = settings | {k: v for k, v in job.given.items() if k != "seed"}, None
        if group is None:
            groups.append(group := Group(settings))
        self.add(job, group)
        return group

    def _agrees(self, settings: Settings, job: Job, group: Group) -> bool:
        """A run stores what it made of `auto` and null, so one that never ran has other values."""
        return all(
            key not in group.settings
            or group.text(key) == show(value)
            or key in self._with_seed[job.sweep]
            or (value in ("auto", None) and key not in job.given and key not in group.given)
            for key, value in settings.items()
        )
