"""Which figures there are, and which of them a set of runs gets."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from lpf_cli.errors import InputError, suggest
from lpf_cli.plots import maps, members, series
from lpf_cli.results.comparison import Group, telling_keys
from lpf_cli.results.reader import Result

OVERLAID = {
    "scores": series.scores,
    "calibration": series.calibration,
    "spectra": series.spectra,
    "diagnostics": series.diagnostics,
    "invariants": series.invariants,
    "bias_by_step": series.bias_by_step,
    "distance_to_pf": series.distance_to_pf,
    "trace": members.trace,
    "tempering": members.tempering,
}
PER_RUN = {
    "maps": maps.maps,
    "signal": maps.signal,
    "section": members.section,
    "layout": maps.layout,
}

ON_REQUEST = ("tempering", "signal", "section", "layout")
FOR_STUDY = {
    "pictures": ["signal", "section", "layout"],
    "tempering": ["scores", "diagnostics", "tempering"],
}


class Drawing(NamedTuple):
    name: str
    """Fit for a file name, and unique among the drawings."""
    title: str
    figure: Figure


def _slug(text: str) -> str:
    return re.sub(r"[^\w=.+-]+", "_", text)[:80]


def first_runs(groups: list[Group]) -> Iterator[tuple[Result, str, str]]:
    """Each configuration's first seed, with a label and an ending for its file names."""
    keys = telling_keys(groups)
    for number, group in enumerate(groups):
        run, label = group.runs[0], group.label(keys)
        if "snapshot" in run:
            ending = f"_{number:02d}_{_slug(label)}" if len(groups) > 1 else ""
            yield run, f"{label}, seed {run.config['seed']}", ending


def drawings(
    groups: list[Group], stage: str, spinup: int | None, only: Sequence[str] = ()
) -> Iterator[Drawing]:
    known = [*OVERLAID, *PER_RUN]
    for name in set(only).difference(known):
        raise InputError(f"There is no figure '{name}'. {suggest(name, known)}")
    if not only:
        studies = {group.runs[0].config["study"] for group in groups}
        usual = [name for name in known if name not in ON_REQUEST]
        only = FOR_STUDY.get(studies.pop(), usual) if len(studies) == 1 else usual

    # Different models and regimes do not share axes.
    facets: dict[str, list[Group]] = {}
    for group in groups:
        name = group.label(["model", "model.source", "regime"])
        facets.setdefault(f"{name} {group.runs[0].fields}", []).append(group)
    varied = [k for k in ("model", "regime") if len({group.text(k) for group in groups}) > 1]
    for number, facet in enumerate(facets.values()):
        label = (facet[0].label(varied) if varied else f"model {number}") * (len(facets) > 1)
        for name in filter(OVERLAID.__contains__, only):
            if figure := OVERLAID[name](facet, stage, spinup):
                if label:
                    figure.suptitle(label)
                ending = f"_{number}_{_slug(label)}" * bool(label)
                yield Drawing(name + ending, f"{name.replace('_', ' ')} {label}".strip(), figure)
    for run, label, ending in first_runs(groups):
        for name in filter(PER_RUN.__contains__, only):
            if figure := PER_RUN[name](run, label):
                yield Drawing(name + ending, f"{name}: {label}", figure)
