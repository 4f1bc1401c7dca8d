"""`--extend`: which of a command's jobs a sweep's folder holds already."""

import re
from dataclasses import replace
from pathlib import Path

from lpf_cli.cli.composing.composer import Job
from lpf_cli.cli.single import read_config
from lpf_cli.config.inert import lacking
from lpf_cli.config.schema import Config
from lpf_cli.keys.dotted import flatten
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


class Held:
    """The jobs in a sweep's folder. One whose own folder was deleted is not among them."""

    def __init__(self, folder: Path, record: SweepRecord) -> None:
        jobs = [job for job in jobs_of(folder) if job.is_dir()]
        self.configs = {job.name: read_config(job, None, {}) for job in jobs}
        self._names = {identity(config): name for name, config in self.configs.items()}
        for name, config in self.configs.items():
            # `lpf resume` may have taken it beyond the cycles that it was given.
            if isinstance(cycles := record.given.get(name, {}).get("cycles"), int):
                self._names.setdefault(identity(replace(config, cycles=cycles)), name)
        # An extension that was killed may have left folders that are not listed.
        taken = [re.match(r"(\d+)(_|$)", each.name) for each in folder.iterdir() if jobs]
        self.next_number = max((int(number[1]) + 1 for number in taken if number), default=0)

    def name_of(self, config: Config) -> str | None:
        return self._names.get(identity(config))


def remark_on_additions(record: SweepRecord, added: list[Job]) -> None:
    """Say where jobs may not be like the earlier ones."""
    earlier = list(record.given.values())
    always = [key for key in (earlier or [{}])[0] if all(key in job for job in earlier)]
    kept = {*NOT_IN_THE_RESULT, *(key for job in added for key in (*job.given, *job.own))}
    apply = {
        key
        for job in added
        for key in (*plain(job.config), *flatten(plain(job.config)))
        if key in always and not lacking(job.config, key)
    }
    if dropped := [key for key in always if key in apply - kept]:
        remark(
            f"The sweep's jobs were given {', '.join(dropped)}, and the new ones are not. Its "
            f"last command was: {record.commands[-1]['command']}"
        )
    sources = dict.fromkeys(source for job in added for source in job.config.sources())
    if lent := [source for source in sources if source.startswith(usercode.NOTEBOOK)]:
        remark(
            f"Results hold no code, so {', '.join(lent)} may differ from what the earlier jobs "
            "ran. To have that checked, keep it in a file."
        )
