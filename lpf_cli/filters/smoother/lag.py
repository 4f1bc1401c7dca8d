"""The past that a smoother keeps: the members at the start of earlier windows, by cycle.

Without noise the oldest start decides all that follows, so it alone is kept, and the whole lag is
rerun from it. With noise every start is kept and updated, and only the last window is rerun.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lpf_cli.filters.local_observations import LocalObservations
from lpf_cli.filters.window import Adjust, Analysis, Engine, Window

Starts = dict[int, np.ndarray]
Transform = Callable[[LocalObservations], np.ndarray]


def recalled(window: Window) -> Starts:
    """The starts to update. Reruns begin at the latest."""
    starts = {int(name.removeprefix("start_")): states for name, states in window.kept.items()}
    if window.noise.size or not starts:
        starts[window.cycle] = window.start
    return starts


def carried(starts: Starts, parameters: np.ndarray, window: Window, engine: Engine) -> Starts:
    """With the starts that follow from the latest, up to this window's."""
    starts = dict(starts)
    for cycle in range(max(starts), window.cycle):
        starts[cycle + 1] = engine.advance(cycle, starts[cycle], window.noise, parameters)
    return starts


def with_past(analysis: Analysis, starts: Starts, window: Window, lag: int) -> Analysis:
    """With the oldest start as its smoothed states, and those that the next cycle needs."""
    if not lag:
        return analysis
    cycles, oldest = [c for c in sorted(starts) if c > window.cycle + 1 - lag], min(starts)
    kept = {f"start_{c}": starts[c] for c in cycles[: lag if window.noise.size else 1]}
    return replace(analysis, kept=kept, smoothed=starts[oldest], lag=window.cycle + 1 - oldest)


def transformed(
    window: Window,
    engine: Engine,
    transform: Transform,
    states: np.ndarray,
    adjust: Adjust | None = None,
) -> Analysis:
    return engine.transform(window, lambda own, seen, rng: transform(seen), states, adjust)


def all_transformed(
    window: Window,
    engine: Engine,
    starts: Starts,
    transform: Transform,
    adjust: Adjust | None = None,
) -> tuple[Starts, np.ndarray]:
    """The new starts, and the parameters that go with the latest."""
    moved = {c: transformed(window, engine, transform, starts[c], adjust) for c in sorted(starts)}
    parameters = moved[max(starts)].parameters
    return {c: engine.mended(each.states, starts[c]) for c, each in moved.items()}, parameters


def rerun_from(
    window: Window,
    engine: Engine,
    starts: Starts,
    transform: Transform,
    paths: np.ndarray,
    adjust: Adjust | None = None,
) -> tuple[Starts, Window]:
    """The starts, transformed and carried up to this window, and the window run from them."""
    starts, parameters = all_transformed(window, engine, starts, transform, adjust)
    starts = carried(starts, parameters, window, engine)
    return starts, engine.rerun(window, starts[window.cycle], paths, parameters)
