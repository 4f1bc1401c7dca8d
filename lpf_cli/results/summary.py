"""Time means of runs as tables, and what a user should be told about a run."""

import math
from typing import Any

import numpy as np

from lpf_cli.errors import InputError, suggest
from lpf_cli.results.comparison import Group, mean_and_error, varied_keys
from lpf_cli.results.reader import Result
from lpf_cli.results.variables import VARIABLES

COLLAPSED_BELOW = 0.25
DRIFTING_ABOVE = 0.01
_USUAL = ("emre", "rb", "res", "rmse", "crps", "rmse_mean", "crps_domain", "spread_error")
_WITHOUT_TRUTH = ("innovation_rms", "crps_obs", "spread")


def usual_scores(results: list[Result]) -> tuple[str, ...]:
    with_truth = ["analysis/rb" in result for result in results]
    return _USUAL * any(with_truth) + _WITHOUT_TRUTH * (not all(with_truth))


def observed_fields(result: Result) -> list[str]:
    return list(result.config["obs"]["field"] or result.fields[-1:])


def time_means(result: Result, stage: str, spinup: int | None) -> dict[str, float]:
    """Every score as `rb_eta` and so on, every diagnostic over blocks, and a cycle's seconds."""
    means: dict[str, float] = {}
    for name, variable in VARIABLES.items():
        group, _, short = name.partition("/")
        if name in result and group == stage and variable.dimensions == ("cycle", "field"):
            values = zip(result.fields, result.time_mean(name, spinup), strict=True)
            means |= {f"{short}_{field}": float(value) for field, value in values}
        elif name in result and group == "diagnostics":
            means[short] = float(np.mean(result.time_mean(name, spinup)))
    return means | {"seconds": float(result.time_mean("timing/seconds", spinup).sum())}


def summary_rows(
    groups: list[Group], stage: str = "analysis", spinup: int | None = None
) -> list[dict[str, Any]]:
    """For each group: the varied keys, `seeds`, and every mean with its standard error, `_se`."""
    keys, rows = varied_keys(groups), []
    for group in groups:
        row = {key: group.settings.get(key) for key in keys} | {"seeds": len(group.runs)}
        means = [time_means(run, stage, spinup) for run in group.runs]
        for name in means[0]:
            mean, error = mean_and_error(np.array([each[name] for each in means]))
            row[name], row[f"{name}_se"] = float(mean), float(error)
        rows.append(row)
    return rows


def number(value: float, error: float = np.nan) -> str:
    """Three significant digits; with an error, up to four, as far as it makes them meaningful."""
    if np.isnan(value):
        return "–"
    if not 0 < error < np.inf:
        return f"{value:.3g}" + " ± 0" * (error == 0)
    place = max(math.floor(math.log10(error / 2)), math.floor(math.log10(abs(value) or error)) - 3)
    if place < -7 or place > 4:
        return f"{value:.3g} ± {error:.1g}"
    return " ± ".join(f"{round(x, -place):.{max(-place, 0)}f}" for x in (value, error))


def summary_table(
    groups: list[Group], rows: list[dict[str, Any]], columns: list[str] | None = None
) -> list[list[str]]:
    """A header and rows of text; by default with the usual scores of the observed fields."""
    runs = [group.runs[0] for group in groups]
    keys = varied_keys(groups)
    offered = [name[:-3] for row in rows for name in row if name.endswith("_se")]
    if columns is None:
        fields = dict.fromkeys(field for run in runs for field in observed_fields(run))
        columns = [f"{score}_{field}" for field in fields for score in usual_scores(runs)]
        columns = [name for name in [*columns, "emre_u", "tempering_steps"] if name in offered]
    for name in set(columns).difference(offered):
        raise InputError(f"There is no column '{name}'. {suggest(name, offered)}")
    columns = list(dict.fromkeys(columns))
    table = [[*keys, "seeds", *columns]]
    for group, row in zip(groups, rows, strict=True):
        cells = [number(row.get(name, np.nan), row.get(f"{name}_se", np.nan)) for name in columns]
        table.append([*(group.text(key) or "–" for key in keys), str(row["seeds"]), *cells])
    return table


def run_table(result: Result) -> list[list[str]]:
    """One run's analysis scores, a row for each field."""
    scores = usual_scores([result])
    means = np.array([result.time_mean(f"analysis/{score}") for score in scores]).T
    rows = [[field, *map(number, row)] for field, row in zip(result.fields, means, strict=True)]
    return [["field", *scores], *rows]


def _drift(result: Result) -> list[str]:
    troubled = result["diagnostics/rescued"] + result["diagnostics/lost"]
    share = troubled[-max(result.cycles // 4, 1) :].mean() / result.config["particles"]
    if share <= DRIFTING_ABOVE:
        return []
    linear = result.config["filter"].get("merge") == "linear" and result.attrs["merges"]
    remedy = f"filter.merge={linear.split()[0]}" if linear else "a smaller step, or less inflation"
    return [f"The run is drifting: {share:.1%} of late member-windows needed rescue. Use {remedy}."]


def _collapse(result: Result) -> list[str]:
    if "analysis/spread_error" not in result:
        return []
    ratios = zip(result.fields, result.time_mean("analysis/spread_error"), strict=True)
    low = [
        f"{ratio:.2g} of its error in {name}" for name, ratio in ratios if ratio < COLLAPSED_BELOW
    ]
    if not low:
        return []
    return [
        f"The ensemble has collapsed: its spread is {', '.join(low)}. "
        "Do not read the spread as an uncertainty."
    ]


def notes(result: Result) -> list[str]:
    """Plain statements of what was repaired, skipped or went wrong."""
    count = {
        name: int(result[f"diagnostics/{name}"].sum())
        for name in ("rescued", "lost", "floored", "truth_rescued", "tempering_bounded")
    }
    reruns = "diagnostics/reruns_rescued"
    found = []
    if skipped := result.attrs["skipped_observations"]:
        found.append(f"Skipped {skipped} observations that were missing, filled or flagged.")
    if bounded := count.pop("tempering_bounded"):
        found.append(
            f"Tempering hit its bound of {result.config['filter']['max_stages']} stages {bounded} "
            "times, and took the rest in one step. Raise filter.max_stages or lower the jitter."
        )
    if any(count.values()):
        found.append(
            f"Of {result.cycles * result.config['particles']} member-windows, {count['rescued']} "
            f"were rescued, {count['lost']} lost and replaced, and {count['floored']} floored. "
            f"The truth was rescued {count['truth_rescued']} times."
        )
    if reruns in result and (rescued := result[reruns].sum()):
        found.append(f"{rescued} of the filter's reruns of a window were rescued.")
    return found + _drift(result) + _collapse(result)
