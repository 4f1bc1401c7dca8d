"""`lpf run` and `lpf summary` for Python programs and notebooks."""

import inspect
import os
import shlex
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from lpf_cli.cli import single
from lpf_cli.cli.compose import compose
from lpf_cli.cli.composing.overrides import is_text, parse
from lpf_cli.cli.key_help import DEFAULT_CHOICES
from lpf_cli.cli.main import parse_run
from lpf_cli.cli.reading import analyse
from lpf_cli.config.schema import CODE_KEYS, Config
from lpf_cli.keys.dotted import Settings, flatten
from lpf_cli.keys.parsing import declared
from lpf_cli.legacy.retired_keys import retired_field
from lpf_cli.messages import remarks
from lpf_cli.messages.errors import InputError, remark
from lpf_cli.plugins import usercode
from lpf_cli.results.analysis import Question
from lpf_cli.results.comparison import show
from lpf_cli.results.finding import find
from lpf_cli.results.mixing import mixed_inputs
from lpf_cli.results.reader import Result
from lpf_cli.results.records import run_records
from lpf_cli.results.variables import STAGES

if typing.TYPE_CHECKING:
    import pandas


@remarks.listening()
def run(
    overrides: str | Sequence[str] | Mapping[str, object] = (),
    sweep: Mapping[str, Iterable[object]] | None = None,
    *,
    extend: bool = False,
) -> Result | list[Result] | None:
    """Run as `lpf run` would, and return the `Result`; for a sweep, a list of them.

    `overrides` is the command's words, as a list or one string, or a dict of settings. In a dict,
    `model` and `filter` may be classes and `obs.operator` a function, and a list for a key that
    takes one value is swept. `sweep` gives the values to sweep for any key. `extend` is `--extend`.

    Bad input raises `InputError`, and a run that does not finish raises `RunError`. Under MPI,
    only rank 0 gets the result.
    """
    fixed: Settings = {}
    swept: Settings = {}
    if isinstance(overrides, Mapping):
        fixed, overrides = flatten(dict(overrides)), []
        swept = {key: value for key, value in fixed.items() if _lists_jobs(key, fixed)}
    swept |= flatten(dict(sweep or {}))
    words = shlex.split(overrides) if isinstance(overrides, str) else list(overrides)
    with usercode.lending() as lend:
        words += [_word(key, value, lend) for key, value in fixed.items() if key not in swept]
        listed = {key: _values(key, values, lend) for key, values in swept.items()}
        words += ["--extend"] * extend
        arguments = parse_run(words)
        request = compose(arguments, listed)
        if request.sweep:
            from lpf_cli.cli import sweep as sweeps

            typed = [f"{key}={','.join(map(show, values))}" for key, values in listed.items()]
            command = shlex.join(["lpf", "run", *words, *(["-m", *typed] if typed else [])])
            return sweeps.start(request, command, arguments.extend, closing=False)
        return single.start(request.jobs[0].config)


def _takes_list(kind: object) -> bool:
    return typing.get_origin(kind) is tuple or any(map(_takes_list, typing.get_args(kind)))


def _lists_jobs(key: str, settings: Settings) -> bool:
    """Whether a value is several, for a key that is known to take one."""
    value, choice = settings[key], settings.get(key.partition(".")[0])
    if isinstance(value, str):
        splits = key in DEFAULT_CHOICES or not is_text(key)
        return splits and len(parse([f"{key}={value}"], sweeping=True)[0].get(key, ())) > 1
    if not isinstance(value, list | tuple | np.ndarray):
        return isinstance(value, range)
    # A user's class may take a list for a parameter that a built-in part has too.
    custom = inspect.isclass(choice) or (isinstance(choice, str) and usercode.is_source(choice))
    kinds = [
        field.type
        for name, owner, field in declared(Config)
        if name == key and (owner == "custom" or not custom)
    ]
    if not custom and retired_field(key):
        return True
    return key in DEFAULT_CHOICES or (bool(kinds) and not any(map(_takes_list, kinds)))


def _word(key: str, value: object, lend: Callable[[object], str]) -> str:
    if key in ("model", "filter") and not (isinstance(value, str) or inspect.isclass(value)):
        raise InputError(
            f"{key} must be a name or a class, not a {type(value).__name__} object. Pass the "
            f'class itself, and its arguments as "{key}.NAME".'
        )
    if callable(value):
        if key not in ("model", "filter", *CODE_KEYS):
            raise InputError(f"{key} cannot be code: only model, filter and obs.operator can.")
        return f"{key}={lend(value)}"
    return f"{key}={_typed(value.tolist() if isinstance(value, np.ndarray) else value)}"


def _typed(value: object) -> str:
    """As `show`, but 2.0 stays a float."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_typed, value))}]"
    return str(value) if isinstance(value, float) else show(value)


def _values(key: str, values: object, lend: Callable[[object], str]) -> list[object]:
    """The values that a key is swept over, as the command line would give them."""
    if isinstance(values, str):
        return parse([f"{key}={values}"], sweeping=True)[0][key]
    items = list(values) if isinstance(values, Iterable) else []
    if not items or key.startswith("hydra") or key == "out":
        raise InputError(f"{key} cannot be swept over {values!r}. List the values of a setting.")
    return [parse([_word(key, item, lend)], sweeping=False)[0][key][0] for item in items]


@remarks.listening()
def collect(
    *paths: str | os.PathLike[str],
    stage: str = "analysis",
    spinup: int | None = None,
    partial: bool = False,
) -> "pandas.DataFrame":
    """A row for each run at or below the paths, as from `lpf summary --runs --format csv`.

    The columns are the keys that differ, `seed`, every time mean, `status` and `path`. A run that
    failed or has not finished has NaN for its means, unless `partial`.
    """
    import pandas

    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("collect takes folders of runs or sweeps, as in collect('a', 'b').")
    if stage not in STAGES:
        raise InputError(f"stage must be {' or '.join(STAGES)}, not {stage!r}.")
    if not (spinup is None or (isinstance(spinup, int | np.integer) and spinup >= 0)):
        raise InputError(f"spinup must be a whole number, zero or more, not {spinup!r}.")
    found = find([Path(path).expanduser() for path in paths], partial)
    analysis, skipped = analyse(found, Question(stage, spinup))
    for text in skipped + mixed_inputs(analysis.groups):
        remark(text.removeprefix("Note: "))
    # pandas cannot group by a list.
    return pandas.DataFrame(
        {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}
        for record in run_records(analysis, list(analysis.columns))
    )
