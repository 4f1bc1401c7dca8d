"""Which figures there are, and which of them a set of runs gets."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from lpf_cli.messages.errors import InputError, remark, suggest
from lpf_cli.plots import blocks, maps, members, observations, parameters, series
from lpf_cli.plots.against_key import against_key
from lpf_cli.plots.arrangement import Panel, Wishes, arranged, is_numeric, usual_x
from lpf_cli.plots.heat_map import heat_map
from lpf_cli.plots.style import heading, letter
from lpf_cli.results.analysis import Analysis, Question
from lpf_cli.results.comparison import SCALES, Group, telling_keys
from lpf_cli.results.points import by_scale
from lpf_cli.results.reader import Result

BY_KEY = {"against_key": against_key, "heat_map": heat_map}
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
    "tempering": ["against_key", "scores", "diagnostics", "tempering"],
}
MOST_CONFIGURATIONS = 60
"""More lines cannot be told apart, and a map of each takes minutes."""
MOST_PANELS = 48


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
        name = group.label(SCALES)
        facets.setdefault(f"{name} {group.runs[0].fields}", []).append(group)
    return list(facets.values())


def first_runs(groups: list[Group]) -> Iterator[tuple[Result, str, list[Result], str]]:
    """Each configuration's first seed, a label, its peers, and an ending for its file names."""
    groups = [group for group in groups if group.runs]
    keys = telling_keys(groups)
    for facet in _facets([group for group in groups if "snapshot" in group.runs[0]]):
        peers = [group.runs[0] for group in facet]
        for group, run in zip(facet, peers, strict=True):
            label = group.label(keys)
            ending = f"_{groups.index(group):02d}_{_slug(label)}" if len(groups) > 1 else ""
            yield run, f"{label}, seed {run.config['seed']}", peers, ending


def drawings(
    analysis: Analysis, only: Sequence[str] = (), wishes: Wishes | None = None
) -> Iterator[Drawing]:
    known, wishes = [*BY_KEY, *OVERLAID, *PER_RUN], wishes or Wishes()
    for name in set(only).difference(known):
        raise InputError(f"There is no figure '{name}'. {suggest(name, known)}")
    groups = [group for group in analysis.groups if group.runs]
    # A size that suits a score against a key would crush the figures of many panels.
    size = wishes.size if only or not analysis.swept else None
    if not only:
        studies = {group.runs[0].config["study"] for group in groups}
        usual = [name for name in known if name not in ON_REQUEST]
        only = FOR_STUDY.get(studies.pop(), usual) if len(studies) == 1 else usual
        if len(groups) > MOST_CONFIGURATIONS:
            remark(
                f"With {len(groups)} configurations, only the scores against keys are drawn. Ask "
                "for other figures with `lpf plot --only`, or name fewer runs."
            )
            only = list(BY_KEY)
    yield from _by_key(analysis, [name for name in only if name in BY_KEY], wishes)
    for drawing in _in_time(groups, analysis.question, only):
        if size:
            drawing.figure.set_size_inches(size)
        yield drawing


def _by_key(analysis: Analysis, names: list[str], wishes: Wishes) -> Iterator[Drawing]:
    x, y = (
        analysis.key(typed, flag) if typed else None
        for typed, flag in ((wishes.x, "--x"), (wishes.y, "--y"))
    )
    if x and x == y:
        raise InputError(f"--x and --y are both {x}. Give two different keys.")
    if y and len(set(analysis.swept) - set(analysis.best)) < 2:
        raise InputError(f"--y needs a second swept key, and there is only {y}. Use --x.")
    facets = by_scale(analysis.points, (x, y)) if names else []
    scales = [key for key in ("model", "regime") if key in analysis.swept and key not in (x, y)]
    for number, points in enumerate(facets):
        key = x or usual_x(points, y)
        scored = any(point.score in s.columns for point in points for s in point.samples.values())
        if not (key and scored):
            continue
        if len({point.score for point in points}) > 1:
            raise InputError("These models have no usual score in common. Choose one with --score.")
        label = (points[0].group.label(scales) if scales else f"model {number}") * (len(facets) > 1)
        every = arranged(points, key, y)
        for name in names:
            panels = every if name == "against_key" else _for_heat_map(every, key, y)
            if len(panels) > MOST_PANELS:
                remark(f"{name} would have {len(panels)} panels. Use --best, or name fewer runs.")
            elif panels:
                titles = (", ".join(filter(None, [label, panel.title])) for panel in panels)
                titled = [p._replace(title=t) for p, t in zip(panels, titles, strict=True)]
                letter(figure := BY_KEY[name](analysis, titled, key, wishes.size))
                yield _of_facet(name, number, label, figure)


def _for_heat_map(panels: list[Panel], x: str, y: str | None) -> list[Panel]:
    """Those with two numbers, or with the key that was asked for."""
    if y:
        return [panel for panel in panels if panel.key == y]
    return [p for p in panels if is_numeric(p.points, x) and is_numeric(p.points, p.key)]


def _of_facet(name: str, number: int, label: str, figure: Figure) -> Drawing:
    ending = f"_{number}_{_slug(label)}" * bool(label)
    return Drawing(name + ending, f"{name.replace('_', ' ')} {label}".strip(), figure)


def _in_time(groups: list[Group], question: Question, only: Sequence[str]) -> Iterator[Drawing]:
    facets = _facets(groups)
    varied = [k for k in ("model", "regime") if len({group.text(k) for group in groups}) > 1]
    for number, facet in enumerate(facets):
        label = (facet[0].label(varied) if varied else f"model {number}") * (len(facets) > 1)
        for name in filter(OVERLAID.__contains__, only):
            if figure := OVERLAID[name](facet, question.stage, question.spinup):
                letter(figure)
                if label:
                    heading(figure, label)
                yield _of_facet(name, number, label, figure)
    for name in filter(PER_RUN.__contains__, only):
        for run, label, peers, ending in first_runs(groups):
            if figure := PER_RUN[name](run, label, peers):
                letter(figure)
                yield Drawing(name + ending, f"{name.replace('_', ' ')}: {label}", figure, True)
