"""`lpf run` for Python programs and notebooks."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from lpf_cli.cli import single
from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.results.comparison import show


def run(overrides: str | Sequence[str] | Mapping[str, Any] = ()) -> Any:
    """Run as `lpf run` would, and return the `Result`; for a sweep, a list of them.

    `overrides` is the command's words, as a list or one string, or a dict of settings. Bad input
    raises `InputError`, and a run that does not finish raises `RunError`.
    """
    if isinstance(overrides, Mapping):
        overrides = [f"{key}={show(value)}" for key, value in overrides.items()]
    arguments = parse_run(shlex.split(overrides) if isinstance(overrides, str) else overrides)
    request = compose(arguments)
    if request.sweep:
        from lpf_cli.cli import sweep

        return sweep.start(request, closing=False)
    return single.start(request.jobs[0].config)
