"""Which figures there are, and which of them a set of runs gets."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from lpf_cli.messages.errors import InputError, suggest
from lpf_cli.plots import blocks, maps, members, observations, parameters, series
from lpf_cli.plots.style import heading, letter
from lpf_cli.results.comparison import Group, telling_keys
from lpf_cli.results.reader import Result

OVERLAID = {
    "scores": series.scores,
    "parameters": parameters.parameters,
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
    "state": observations.state,
    "maps": maps.maps,
    "observations": observations.observations,
    "innovations": observations.innovations,
    "blocks": blocks.blocks,
    "block_maps": blocks.block_maps,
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
    of_one_run: bool = False


def _slug(text: str) -> str:
    return re.sub(r"[^\w=.+-]+", "_", text)[:80]


def _facets(groups: list[Group]) -> list[list[Group]]:
    """Different models and regimes share no axes and no colour scales."""
    facets: dict[str, list[Group]] = {}
    for group in groups:
        name = group.label(["model", "model.source", "regime"])
        facets.setdefault(f"{name} {group.runs[0].fields}", []).append(group)
    return list(facets.values())


def first_runs(groups: list[Group]) -> Iterator[tuple[Result, str, list[Result], str]]:
    """Each configuration's first seed, a label, its peers, and an ending for its file names."""
    keys = telling_keys(groups)
    for facet in _facets([group for group in groups if "snapshot" in group.runs[0]]):
        peers = [group.runs[0] for group in facet]
        for group, run in zip(facet, peers, strict=True):
            label = group.label(keys)
            ending = f"_{groups.index(group):02d}_{_slug(label)}" if len(groups) > 1 else ""
            yield run, f"{label}, seed {run.config['seed']}", peers, ending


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

    facets = _facets(groups)
    varied = [k for k in ("model", "regime") if len({group.text(k) for group in groups}) > 1]
    for number, facet in enumerate(facets):
        label = (facet[0].label(varied) if varied else f"model {number}") * (len(facets) > 1)
        for name in filter(OVERLAID.__contains__, only):
            if figure := OVERLAID[name](facet, stage, spinup):
                letter(figure)
                if label:
                    heading(figure, label)
                ending = f"_{number}_{_slug(label)}" * bool(label)
                yield Drawing(name + ending, f"{name.replace('_', ' ')} {label}".strip(), figure)
    for name in filter(PER_RUN.__contains__, only):
        for run, label, peers, ending in first_runs(groups):
            if figure := PER_RUN[name](run, label, peers):
                letter(figure)
                yield Drawing(name + ending, f"{name.replace('_', ' ')}: {label}", figure, True)
