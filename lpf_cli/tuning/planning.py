"""From a user's settings and ranges to the plan of a search, checked before any run."""

import dataclasses
from collections.abc import Collection

from lpf_cli.compute.team import Team
from lpf_cli.config.schema import Config
from lpf_cli.config.storage import to_yaml
from lpf_cli.experiment.setup import prepare
from lpf_cli.keys.declaration import Search
from lpf_cli.keys.dotted import flatten
from lpf_cli.keys.parsing import plain
from lpf_cli.messages.errors import InputError
from lpf_cli.tuning.record import Plan
from lpf_cli.tuning.space import class_defaults, space_of

SEARCHED_SHARE = 2 / 3
"""Of the cycles in files. The rest are kept for the test."""
FEWEST_CYCLES = 6


def check_searchable(name: str, config: Config) -> None:
    """Refuse a key that changes the problem: the search would just pick the easiest one."""
    allowed: tuple[str, ...] = ("filter.", "jitter.", "estimate.")
    if config.obs.name == "file":
        allowed += ("model.", "obs.sigma", "obs.relative_sigma", "obs.dof")
    if not name.startswith(allowed) or name.endswith((".name", ".source")):
        keys = ", ".join(key + "KEY" * key.endswith(".") for key in allowed)
        raise InputError(f"`lpf tune` cannot search {name}, only {keys}. Give it one value.")


def _split(config: Config, cycles: int) -> int | None:
    """Other seeds bring no other truth where the data come from files, so a period is kept."""
    if config.obs.name != "file" and config.truth is None:
        return None
    split = round(SEARCHED_SHARE * cycles)
    if cycles < FEWEST_CYCLES:
        raise InputError(f"{cycles} cycles are too few to tune on some and test on the rest.")
    if (config.spinup or 0) >= split:
        raise InputError(
            f"spinup={config.spinup} leaves none of the {split} cycles that the search sees. "
            "Lower it."
        )
    return split


def make_plan(
    start: Config,
    base: Config,
    given: dict[str, Search],
    fixed: Collection[str],
    series: str | None,
) -> Plan:
    """`base` is `start` with a value from each range that is `given`."""
    if base.parallel == "mpi":
        raise InputError("parallel=mpi is for one run. Give `lpf tune` --jobs or a hydra/launcher.")
    space = space_of(base, base.model.build(base.regime), given, fixed)
    if not space:
        raise InputError(
            f"filter={base.filter.name} has no setting left to search. Give a range as "
            "filter.KEY=LOW..HIGH, or values as filter.KEY=A,B,C."
        )
    cycles = prepare(base, Team()).cycles
    values = class_defaults(start, "filter") | flatten(plain(start))
    competes = all(axis.holds(values.get(axis.name)) for axis in space if axis.name in given)
    texts = [to_yaml(dataclasses.replace(config, threads=None)) for config in (start, base)]
    return Plan(texts[0], texts[1], space, competes, _split(base, cycles), series)
