"""Draw the figures of docs/performance.md. Keep the machine otherwise idle.

python scripts/cost_figures.py FOLDER [errors] [growth]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from whole_runs import measure

from lpf_cli.cli.compose import compose
from lpf_cli.cli.main import parse_run
from lpf_cli.plots.style import COLOURS

FILTERS = {
    **{name: f"filter={name}" for name in ("free", "bootstrap", "pf", "lpf", "etkf", "letkf")},
    "transport": "filter=transport",
    "hybrid, ienks": "filter=hybrid",
    "hybrid, N = 150": "filter=hybrid particles=150",
}
LEFT = ("right", (-6, 0))
LABEL_PLACES = {"bootstrap": LEFT, "pf": ("center", (0, 11)), "hybrid, N = 150": LEFT}
GROWING = ("lpf", "letkf", "hybrid")
SIZES = {"members": (50, 150, 500), "variables": (128, 224, 416), "observations": (32, 64, 104)}
SHORT = "cycles=5 model.burn_in=50 snapshots.every=0"


def plain_ticks(figure: Figure) -> None:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            axis.set_minor_formatter(NullFormatter())


def errors() -> Figure:
    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for label, words in FILTERS.items():
        measure(f"{words} cycles=1")  # So that the timed run compiles nothing.
        run = measure(f"{words} seed=5")
        print(f"{label}: {run.seconds:.1f} s, RB {run.error:.4f}", flush=True)
        axes.plot(run.seconds, run.error, "o", color=COLOURS[0])
        side, offset = LABEL_PLACES.get(label, ("left", (6, 0)))
        point = (run.seconds, run.error)
        axes.annotate(label, point, offset, textcoords="offset points", ha=side, va="center")
    axes.set(xlabel="wall time of 100 cycles (s)", ylabel="RB(η) over cycles 51–100")
    axes.margins(0.22, 0.1)
    plain_ticks(figure)
    return figure


def grown(name: str, what: str, size: int) -> tuple[int, str]:
    """The count of `what`, and the run. Blocks and the taper keep their share of the domain."""
    if what == "members":
        return size, f"particles={size}"
    usual = vars(compose(parse_run([f"filter={name}"])).jobs[0].config.filter)
    kept = ["regions", "taper_from", "inflation", "rotation", "lag", "iterations"]
    settings = {key: usual[key] for key in kept if usual.get(key) is not None}
    scale = size / 128 if what == "variables" else 1
    if usual["taper"] == "gaspari_cohn":
        settings |= {"halo": round(scale * usual["halo"]), "radius": scale * usual["radius"]}
    words = " ".join(f"filter.{key}={value}" for key, value in settings.items())
    if what == "variables":
        return 3 * size**2, f"model.size={size} {words}"
    return size**2, f"obs=grid{size} {words}"


def growth() -> Figure:
    figure = Figure((9.6, 3.6), layout="constrained")
    panels = figure.subplots(1, len(SIZES), sharey=True)
    for letter, axes, (what, sizes) in zip("abc", panels, SIZES.items(), strict=True):
        for name, colour in zip(GROWING, COLOURS, strict=False):
            counts, runs = zip(*(grown(name, what, size) for size in sizes), strict=True)
            cycles = [measure(f"filter={name} {words} {SHORT}").typical for words in runs]
            seconds = [sum(cycle.values()) for cycle in cycles]
            print(name, what, counts, np.round(seconds, 3), flush=True)
            axes.loglog(counts, seconds, "o-", color=colour, label=name)
        axes.set_xlabel(what)
        axes.set_title(f"({letter})", loc="left")
    panels[0].set_ylabel("wall time of a cycle (s)")
    panels[0].legend()
    plain_ticks(figure)
    return figure


def main() -> None:
    figures = {"errors": errors, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(figures)}; default: both")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.names or figures:
        figures[name]().savefig(arguments.folder / f"cost_{name}.png", dpi=110)


if __name__ == "__main__":
    main()
