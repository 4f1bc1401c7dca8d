"""`lpf plot`"""

from argparse import Namespace

from lpf_cli.cli.reading import analysis_for, default_place, writable
from lpf_cli.messages.errors import InputError
from lpf_cli.plots.arrangement import Wishes
from lpf_cli.plots.catalogue import BY_KEY, drawings, first_runs
from lpf_cli.plots.maps import animate
from lpf_cli.plots.style import page_style
from lpf_cli.results.analysis import Analysis

_FOR_KEYS = ("best", "against", "score", "x", "y")
"""With any of these flags, the other figures would be what they are without it."""


def _why_nothing(analysis: Analysis, only: list[str]) -> str:
    if only == ["heat_map"]:
        return "A heat map needs two swept numbers. For names, give the keys with --x and --y."
    if set(only) <= set(BY_KEY):
        left = " besides those of --best" * bool(analysis.best)
        return (
            f"These runs have no swept key{left} to draw their score against. `lpf summary` gives "
            "the numbers, and --x model or --x regime sets those side by side."
        )
    return f"These runs hold nothing for {','.join(only)}. Drop --only."


def main(arguments: Namespace) -> None:
    wishes = Wishes.of(arguments.x, arguments.y, arguments.size)
    analysis, _ = analysis_for(arguments)
    only = arguments.only.split(",") if arguments.only else []
    asked = [flag for flag in _FOR_KEYS if getattr(arguments, flag)]
    if asked and only and not set(only) & set(BY_KEY):
        raise InputError(
            f"--{asked[0]} counts only for {' and '.join(BY_KEY)}. Drop it, or --only."
        )
    only = only or (list(BY_KEY) if asked or (wishes.size and analysis.swept) else [])
    folder, drawn = arguments.out or default_place(arguments.paths) / "plots", 0
    with page_style():
        for drawing in drawings(analysis, only, wishes):
            path = writable(folder / f"{drawing.name}.{arguments.format}")
            drawing.figure.savefig(path)
            print(path, flush=True)
            drawn += 1
        if not drawn:
            raise InputError(_why_nothing(analysis, only))
        for run, label, peers, ending in first_runs(analysis.groups) if arguments.animate else ():
            path = writable(folder / f"animation{ending}.gif")
            animate(run, label, peers, path)
            print(path, flush=True)
