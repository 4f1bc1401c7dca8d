"""Figures that overlay configurations: series in time, histograms and spectra."""

import numpy as np
from matplotlib.figure import Figure

from lpf_cli.plots.labels import SCORE_TITLES, symbol, unit, units_of
from lpf_cli.plots.overlay import Curve, Panel, by_cycle, overlay
from lpf_cli.results.columns import observed_fields
from lpf_cli.results.comparison import Group, mean_distance
from lpf_cli.results.ratios import Ratio
from lpf_cli.results.reader import Result, meaning_of
from lpf_cli.results.variables import OWN_DIAGNOSTIC

MOST_FIELDS = 6
FEWEST_WAVES = 4
_DIAGNOSTICS = {
    "ess": ("ESS before assimilation", "members"),
    "tempering_steps": ("tempering steps", "steps per block"),
    "particle_share": ("particle step's share", "share of the likelihood"),
    "inflation": ("inflation", "factor, mean of blocks"),
    "radius": ("localization radius", "cells, mean of blocks"),
    "rejected": ("observations rejected", "count per cycle"),
}


def _fields(groups: list[Group]) -> list[str]:
    """The observed ones first."""
    run = groups[0].runs[0]
    return list(dict.fromkeys([*observed_fields(run), *run.fields]))[:MOST_FIELDS]


def _score(groups: list[Group], stage: str, score: str, field: str) -> Panel:
    run, name = groups[0].runs[0], f"{stage}/{score}"
    title = "smoothed RMSE" if stage == "smoothed" else SCORE_TITLES[score]
    curve = by_cycle(name, run.fields.index(field))
    panel = Panel(f"{title} ({symbol(field)})", units_of(run, field), name, curve)
    if score in ("emre", "rb", "res"):
        return panel._replace(y_label="relative to the truth", log="y")
    if score == "spread_error":
        return panel._replace(y_label="ratio", log="y", ideal=1)
    if score.endswith("coverage_90"):
        return panel._replace(y_label="share in central 90%", ideal=0.9)
    return panel._replace(log="y") if score in ("rmse_mean", "spread", "crps_domain") else panel


def scores(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    fields, with_truth = _fields(groups), [group.has("analysis/rb") for group in groups]
    observed = observed_fields(groups[0].runs[0])[:MOST_FIELDS]

    def rows(names: str, fields: list[str], stage: str = stage) -> list[Panel]:
        return [_score(groups, stage, name, field) for field in fields for name in names.split()]

    if groups[0].text("model") == "shallow_water" and any(with_truth):  # As the paper has them.
        wanted = rows("emre rb res", fields) + rows("rmse crps rmse_mean", observed)
    else:
        wanted = rows("rmse_mean spread crps_domain", fields)
    wanted += rows("holdout_rmse holdout_crps holdout_coverage_90", fields)
    if not all(with_truth):
        wanted += rows("innovation_mean innovation_rms crps_obs", observed)
    return overlay(groups, wanted + rows("rmse_mean", fields, "smoothed"))


def calibration(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    name = f"{stage}/rank_histogram"

    def ranks(field: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            counts = run.time_mean(name, spinup)[run.fields.index(field)]
            return np.linspace(0, 1, len(counts)), Ratio.of(counts, counts.mean())

        title, x_label = f"rank histogram ({symbol(field)})", "rank of the truth / N"
        return Panel(title, "relative frequency", name, curve, "y", 1, x_label, None)

    wanted = []
    for field in _fields(groups):
        wanted += [ranks(field)]
        wanted += [_score(groups, stage, score, field) for score in ("spread_error", "coverage_90")]
    ratio = "forecast/innovation_ratio"
    wanted += [Panel("innovation² / expected", "ratio", ratio, by_cycle(ratio), "y", 1)]
    return overlay(groups, wanted)


def spectra(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    first = groups[0].runs[0]
    if "wavenumber" not in first or len(first["wavenumber"]) <= FEWEST_WAVES:
        return None

    def panel(field: str, name: str, over: str = "") -> Panel:
        def power(run: Result, name: str) -> np.ndarray:
            return np.asarray(run.time_mean(f"spectra/{name}", spinup)[run.fields.index(field), 1:])

        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            values = power(run, name)
            ratio = Ratio.of(values, power(run, over), 0.5) if over else Ratio.of(values)
            return run["wavenumber"][1:], ratio

        title = f"{name} / {over}" if over else f"{name} power"
        y_label = "ratio" if over else f"({units_of(first, field)})²"
        needs, ideal = f"spectra/{over or name}", 1 if over else None
        title = f"{title} ({symbol(field)})"
        return Panel(title, y_label, needs, curve, "xy", ideal, "waves per domain", None)

    kinds = (("error", ""), ("spread", ""), ("spread", "error"))
    return overlay(groups, [panel(field, *kind) for field in _fields(groups) for kind in kinds])


def diagnostics(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    runs = [run for group in groups for run in group.runs]

    def ratio(title: str, y_label: str, above: str, below: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            top, bottom = (run[f"diagnostics/{name}"].sum(axis=1) for name in (above, below))
            return run["cycle"], Ratio.of(top, bottom)

        return Panel(title, y_label, f"diagnostics/{above}", curve)

    def troubled(run: Result) -> tuple[np.ndarray, Ratio]:
        total = np.cumsum(run["diagnostics/rescued"] + run["diagnostics/lost"])
        return run["cycle"], Ratio.of(total)

    def happened(name: str) -> bool:
        return any(name in run and np.nan_to_num(run[name]).any() for run in runs)

    texts = {f"diagnostics/{name}": text for name, text in _DIAGNOSTICS.items()}
    assimilated = happened("diagnostics/observations")
    texts = {name: text for name, text in texts.items() if assimilated and happened(name)}
    for name in (name for run in runs for name in run if meaning_of(run, name) == OWN_DIAGNOSTIC):
        texts[name] = name.partition("/")[2], "mean of blocks"
    wanted = [Panel(*text, name, by_cycle(name)) for name, text in texts.items()]
    if happened("diagnostics/rescued") or happened("diagnostics/lost"):
        title = "members rescued or lost"
        wanted += [Panel(title, "count so far", "diagnostics/rescued", troubled, legible=None)]
    wanted += [
        ratio("MCMC iterations", "per tempering step", "mcmc_iterations", "tempering_steps"),
        ratio("MCMC acceptance", "share of proposals", "mcmc_accepted", "mcmc_proposed"),
    ]
    return overlay(groups, wanted)


def invariants(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    first = groups[0].runs[0]
    names = list(first["invariant"]) if "invariant" in first else []

    def panel(who: str, k: int) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            values = run[f"invariants/{who}"][:, k]
            return run["cycle"], Ratio.of(values - values[0] if names[k] == "mass" else values)

        title = "change of mass" if names[k] == "mass" else names[k]
        y_label = unit(first, names[k]) or "model units"
        return Panel(f"{title}, {who}", y_label, f"invariants/{who}", curve)

    wanted = [panel(who, k) for who in ("truth", "ensemble") for k in range(len(names))]
    return overlay(groups, wanted)


def bias_by_step(groups: list[Group], stage: str, spinup: int | None) -> Figure | None:
    def panel(field: str) -> Panel:
        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            return run["step"], Ratio.of(run["trace/rb"][:, run.fields.index(field)])

        title, y_label = f"RB ({symbol(field)}), also between analyses", "relative to the truth"
        return Panel(title, y_label, "trace/rb", curve, "y", None, "model step", 1000)

    return overlay(groups, [panel(field) for field in _fields(groups)[:2]])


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

    def distance(field: str) -> Curve:
        def curve(run: Result) -> tuple[np.ndarray, Ratio]:
            cycles, values = mean_distance(run, by_seed[run.config["seed"]])
            return cycles, Ratio.of(values[:, run.fields.index(field)])

        return curve

    titles = {field: f"distance to the PF's mean ({symbol(field)})" for field in _fields(local)[:2]}
    wanted = [
        Panel(
            title, "relative to the PF's mean", "snapshots/mean", distance(field), "y", legible=None
        )
        for field, title in titles.items()
    ]
    return overlay(local, wanted)
