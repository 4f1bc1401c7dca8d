"""`lpf plot`"""

from argparse import Namespace

from lpf_cli.cli.reading import default_place, groups_for, writable
from lpf_cli.messages.errors import InputError
from lpf_cli.plots.catalogue import drawings, first_runs
from lpf_cli.plots.maps import animate
from lpf_cli.plots.style import page_style


def main(arguments: Namespace) -> None:
    groups, _ = groups_for(arguments)
    only = arguments.only.split(",") if arguments.only else []
    folder, drawn = arguments.out or default_place(arguments.paths) / "plots", 0
    with page_style():
        for drawing in drawings(groups, arguments.stage, arguments.spinup, only):
            path = writable(folder / f"{drawing.name}.{arguments.format}")
            drawing.figure.savefig(path)
            print(path, flush=True)
            drawn += 1
        if not drawn:
            raise InputError(f"These runs hold nothing for {arguments.only}. Drop --only.")
        for run, label, peers, ending in first_runs(groups) if arguments.animate else ():
            path = writable(folder / f"animation{ending}.gif")
            animate(run, label, peers, path)
            print(path, flush=True)
