"""`--extend`: which of a command's jobs a sweep's folder holds already."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path

from lpf_cli.cli.single import read_config
from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.keys.parsing import plain
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.plugins import usercode
from lpf_cli.results.folder import JOBS, RUN_FILES, jobs_of
from lpf_cli.results.sweep_record import SweepRecord
from lpf_cli.tuning import RECORD

NOT_IN_THE_RESULT = ("out", "overwrite", "threads", "parallel", "checkpoint.seconds")


def check_extendable(config: Config) -> None:
    if config.out is None:
        raise InputError("--extend needs the sweep to add to. Give its folder with out=.")
    if config.overwrite:
        raise InputError("--extend keeps a sweep, and overwrite=true deletes it. Drop one.")
    held = [name for name in (RECORD, *RUN_FILES) if (config.out / name).exists()]
    if held and JOBS not in held:
        what = "a search of `lpf tune`" if RECORD in held else "a single run"
        raise InputError(
            f"{config.out} holds {what}, and --extend adds to a sweep. Choose another folder with "
            "out=. `lpf summary` and `lpf plot` read several folders as one."
        )


def identity(config: Config, *ignored: str) -> str:
    """Equal for configs that give the same result."""
    values = flatten(plain(config))
    return repr(
        sorted(item for item in values.items() if item[0] not in (*NOT_IN_THE_RESULT, *ignored))
    )


def held_jobs(folder: Path, record: SweepRecord) -> tuple[dict[str, Config], dict[str, str]]:
    """The config of each job by its name, and its name by each identity that stands for it."""
    configs = {job.name: read_config(job, None, {}) for job in jobs_of(folder) if job.is_dir()}
    names = {}
    for name, config in configs.items():
        # `lpf resume` may have taken it beyond the cycles that it was given.
        if isinstance(cycles := record.given.get(name, {}).get("cycles"), int):
            names[identity(dataclasses.replace(config, cycles=cycles))] = name
    return configs, names | {identity(config): name for name, config in configs.items()}


def next_number(folder: Path) -> int:
    """Past every folder, listed or not, so that none is written over."""
    numbers = [re.match(r"(\d+)(_|$)", each.name) for each in folder.iterdir() if each.is_dir()]
    return max((int(number[1]) + 1 for number in numbers if number), default=0)


def remark_on_additions(record: SweepRecord, given: Sequence[Settings], sources: list[str]) -> None:
    """`given` and `sources` are those of the jobs that are added."""
    earlier = list(record.given.values())
    always = [key for key in (earlier or [{}])[0] if all(key in job for job in earlier)]
    dropped = [key for key in always if key not in (*NOT_IN_THE_RESULT, *set().union(*given))]
    if dropped:
        remark(
            f"The sweep's jobs were given {', '.join(dropped)}, and the new ones are not. The "
            f"last command was: {record.commands[-1]['command']}"
        )
    if lent := [source for source in sources if source.startswith(usercode.NOTEBOOK)]:
        remark(
            f"Results hold no code, so {', '.join(lent)} may differ from what the earlier jobs "
            "ran. To have that checked, keep it in a file."
        )
