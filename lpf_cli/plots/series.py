"""Figures that overlay configurations: series in time, histograms and spectra."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from lpf_cli.plots.style import Lines, log_axis, panels, symbol
from lpf_cli.results.comparison import Group, mean_distance
from lpf_cli.results.reader import Result, spinup_of
from lpf_cli.results.summary import observed_fields

Curve = Callable[[Result], tuple[np.ndarray, np.ndarray]]


class Panel(NamedTuple):
    title: str
    needs: str
    """The variable that a run must have to appear."""
    curve: Curve
    log: bool = False
    ideal: float | None = None
    x_label: str = ""


def _draw(groups: list[Group], wanted: list[Panel], columns: int = 3) -> Figure | None:
    wanted = [panel for panel in wanted if any(group.has(panel.needs) for group in groups)]
    if not wanted:
        return None
    lines, columns = Lines(groups), min(columns, len(wanted))
    by_step = len({group.settings["obs.every"] for group in groups}) > 1
    figure, grid = panels(-(-len(wanted) // columns), columns, 1.75 if len(wanted) > 2 else 2.3)
    for axes, panel in zip(grid.flat, wanted, strict=False):
        positive = False
        for group in filter(lambda group: group.has(panel.needs), groups):
            xs, ys = zip(*map(panel.curve, group.runs), strict=True)
            x = min(xs, key=len)
            if by_step and not panel.x_label:
                x = x * group.settings["obs.every"]
            samples = np.stack([y[: len(x)] for y in ys]).astype(float)
            positive |= bool((samples > 0).any())
            lines.draw(axes, group, x, samples)
        axes.set(title=panel.title, xlabel=panel.x_label or ("model step" if by_step else "cycle"))
        if panel.log and positive:
            log_axis(axes)
        else:
            axes.yaxis.set_major_formatter("{x:.6g}")
        if panel.x_label == "waves per domain" and positive:
            log_axis(axes, "x")
        if panel.ideal is not None:
            axes.axhline(panel.ideal, color="0.6", linewidth=0.6, zorder=0)
    for axes in grid.flat[len(wanted) :]:
        axes.remove()
    lines.legend(figure)
    return figure


def _by_cycle(title: str, name: str, index: int | None = None, **options: Any) -> Panel:
    """A variable against the cycle: one of its columns, or else its mean over blocks."""

    def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
        values = run[name].reshape(run.cycles, -1)
        return run["cycle"], values.mean(axis=1) if index is None else values[:, index]

    return Panel(title, name, curve, **options)


def _fields(groups: list[Group], observed_only: bool = False) -> list[tuple[int, str]]:
    """(index, symbol), with the observed fields first."""
    run = groups[0].runs[0]
    names = dict.fromkeys([*observed_fields(run), *(() if observed_only else run.fields)])
    return [(run.fields.index(name), symbol(name)) for name in names]


def scores(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    relative = [
        _by_cycle(f"{score.upper()}({name})", f"{stage}/{score}", k, log=True)
        for k, name in _fields(groups)
        for score in ("emre", "rb", "res")
    ]
    titles = {
        "rmse": "RMSE",
        "crps": "CRPS",
        "rmse_mean": "RMSE of the mean ",
        "innovation_mean": "mean innovation ",
        "innovation_rms": "RMS innovation ",
        "crps_obs": "CRPS against observations ",
    }
    observed = [
        _by_cycle(f"{title}({name})", f"{stage}/{score}", k)
        for k, name in _fields(groups, observed_only=True)
        for score, title in titles.items()
    ]
    return _draw(groups, relative + observed)


def calibration(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    name = f"{stage}/rank_histogram"

    def ranks(k: int) -> Curve:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            counts = run.time_mean(name, spinup)[k]
            return np.linspace(0, 1, len(counts)), counts / counts.mean()

        return curve

    wanted = []
    for k, field in _fields(groups):
        wanted += [
            Panel(f"rank histogram ({field})", name, ranks(k), True, 1, "rank of the truth / N"),
            _by_cycle(f"spread / error ({field})", f"{stage}/spread_error", k, log=True, ideal=1),
            _by_cycle(f"90% coverage ({field})", f"{stage}/coverage_90", k, ideal=0.9),
            _by_cycle(f"whole-domain CRPS ({field})", f"{stage}/crps_domain", k),
        ]
    return _draw(groups, wanted, 4 if len(wanted) > 4 else 2)


def spectra(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    def power(run: Result, name: str, k: int) -> np.ndarray:
        return run[f"spectra/{name}"][_late_snapshots(run, spinup), k, 1:].mean(axis=0)

    def panel(title: str, name: str, k: int, ratio: bool = False) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            values = power(run, name, k)
            return run["wavenumber"][1:], np.sqrt(
                power(run, "spread", k) / values
            ) if ratio else values

        return Panel(
            title, f"spectra/{name}", curve, True, 1 if ratio else None, "waves per domain"
        )

    wanted = []
    for k, field in _fields(groups):
        wanted += [
            panel(f"error power ({field})", "error", k),
            panel(f"spread power ({field})", "spread", k),
            panel(f"spread / error ({field})", "error", k, ratio=True),
        ]
    return _draw(groups, wanted)


def _late_snapshots(run: Result, spinup: int | None) -> np.ndarray:
    return run["snapshot"] >= min(spinup_of(run, spinup) + 1, run["snapshot"][-1])


def diagnostics(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    def ratio(title: str, above: str, below: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            top, bottom = (run[f"diagnostics/{name}"].sum(axis=1) for name in (above, below))
            return run["cycle"], top / bottom

        return Panel(title, f"diagnostics/{above}", curve)

    def total(run: Result) -> tuple[np.ndarray, np.ndarray]:
        return run["cycle"], np.cumsum(run["diagnostics/rescued"] + run["diagnostics/lost"])

    return _draw(
        groups,
        [
            _by_cycle("ESS before assimilation", "diagnostics/ess"),
            _by_cycle("tempering steps per block", "diagnostics/tempering_steps"),
            Panel("members rescued or lost so far", "diagnostics/rescued", total),
            ratio("MCMC iterations per step", "mcmc_iterations", "tempering_steps"),
            ratio("MCMC acceptance rate", "mcmc_accepted", "mcmc_proposed"),
            _by_cycle("particle step's share of the likelihood", "diagnostics/particle_share"),
        ],
    )


def invariants(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    run = groups[0].runs[0]
    names = list(run["invariant"]) if "invariant" in run else []

    def panel(who: str, k: int) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            values = run[f"invariants/{who}"][:, k]
            return run["cycle"], values - values[0] if names[k] == "mass" else values

        title = "change of mass" if names[k] == "mass" else names[k]
        return Panel(f"{title}, {who}", f"invariants/{who}", curve)

    return _draw(
        groups, [panel(who, k) for who in ("truth", "ensemble") for k in range(len(names))]
    )


def bias_by_step(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    def panel(k: int, field: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            return run["step"], run["trace/rb"][:, k]

        return Panel(
            f"RB({field}), also between analyses", "trace/rb", curve, True, None, "model step"
        )

    return _draw(groups, [panel(k, field) for k, field in _fields(groups)[:2]])


def distance_to_pf(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    """How far each LPF's mean lies from that of the PF with the same seed."""
    references = [group for group in groups if group.text("filter") == "pf"]
    if len(references) != 1:
        return None
    by_seed = {run.config["seed"]: run for run in references[0].runs}
    shared = [key for key in references[0].settings if key.startswith(("model", "obs", "regime"))]
    local = [
        Group(group.settings, [run for run in group.runs if run.config["seed"] in by_seed])
        for group in groups
        if group.text("filter") == "lpf" and group.label(shared) == references[0].label(shared)
    ]
    local = [group for group in local if group.runs]
    if not local:
        return None

    def panel(k: int, field: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, np.ndarray]:
            cycles, distance = mean_distance(run, by_seed[run.config["seed"]])
            return cycles, distance[:, k]

        return Panel(f"relative distance to the PF's mean ({field})", "snapshots/mean", curve, True)

    return _draw(local, [panel(k, field) for k, field in _fields(local)[:2]])
