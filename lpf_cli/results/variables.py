"""The variables of run.h5, with their dimensions and meanings. Filters declare their own."""

from typing import NamedTuple

from lpf_cli.scores.case import SCORES

FORMAT_VERSION = 1
RESULT, CHECKPOINT, CONFIG = "run.h5", "checkpoint.h5", "config.yaml"
GROWING = ("cycle", "snapshot", "step")
STAGES = ("forecast", "analysis")
HISTORY_POINTS = 256
FEWEST_CELLS = 4
"""A row of fewer cells is no space, but so many variables."""
OWN_DIAGNOSTIC = "recorded by the filter"
"""The meaning of a diagnostic that nothing declares."""


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    meaning: str


def history_stride(points: int) -> int:
    """`history/*` holds the points this far apart, from the first."""
    return -(-points // HISTORY_POINTS)


def declare(group: str, dimensions: str, **meanings: str) -> dict[str, Variable]:
    """Variables `group/name`. A group that ends in _ is a prefix instead."""
    axes, prefix = tuple(dimensions.split()), group if group[-1:] in ("", "_") else f"{group}/"
    return {prefix + name: Variable(axes, text) for name, text in meanings.items()}


VARIABLES = {
    **declare("", "cycle", cycle="assimilation cycle, from 1", time="model time"),
    **declare("", "snapshot", snapshot="cycle of the snapshot"),
    **declare("", "step", step="model step"),
    **declare(
        "diagnostics",
        "cycle",
        ess="effective sample size before assimilation",
        observations="number of observations",
        log_evidence="log density of the observations, given all earlier ones",
        rescued="members whose window was rescued",
        lost="members beyond rescue, given zero weight or replaced",
        floored="members floored after the analysis",
        bounded_points="points at which the members were brought within bounds",
        truth_rescued="whether the truth's window was rescued",
    ),
    **declare("bounds", "cycle field", forecast_outside="members forecast out of bounds"),
    **declare(
        "signs",
        "cycle field",
        negative="analyses so far with negative values, of a field that the model gave none",
        positive="analyses so far with positive values, of a field that the model gave none",
    ),
    **declare("truth", "cycle field", mean="mean of the true state over the domain"),
    **declare("timing", "cycle phase", seconds="wall time"),
    **declare(
        "invariants",
        "cycle invariant",
        truth="conserved quantities of the truth",
        ensemble="weighted mean of the members' conserved quantities, after the analysis",
    ),
    **declare(
        "snapshots",
        "snapshot field y x",
        truth="true state",
        mean="analysis mean",
        spread="analysis standard deviation",
        smoothed="smoothed mean",
    ),
    **declare("snapshots", "snapshot member field y x", members="members after the analysis"),
    **declare("snapshots", "snapshot member", weights="the members' weights"),
    **declare(
        "history",
        "cycle field point",
        truth="true state",
        mean="analysis mean",
        spread="analysis standard deviation",
        observed="an observation that the cycle assimilated, in a model without space",
    ),
    **declare("smoothed", "cycle field", rmse_mean="root mean square error of the smoothed mean"),
    **declare(
        "parameters",
        "cycle parameter",
        mean="estimate of the parameter",
        spread="standard deviation of the estimate",
    ),
    **declare("parameters", "parameter", truth="the truth's value of the parameter"),
    **declare("", "y x", mask="whether the cell is active"),
    **declare("snapshots", "snapshot y x", observed="whether the cell holds an observation"),
    **declare(
        "spectra",
        "snapshot field wavenumber",
        error="power of the analysis mean's error",
        spread="power of the analysis anomalies",
    ),
    **declare("initial", "field y x", truth="true state at time zero"),
    **declare("initial", "member field y", section="members at time zero, on the middle column"),
    **declare("blocks", "region edge", bounds="first and last column and row, with the overlap"),
    **declare(
        "trace",
        "step field",
        rb="relative bias",
        truth="truth at trace.point",
        mean="ensemble mean at trace.point",
        observation="observation at trace.point, where there is one",
    ),
    **declare("trace", "step member field", members="members at trace.point"),
}
for _stage in STAGES:
    for _name, _score in SCORES.items():
        VARIABLES |= declare(_stage, f"cycle {_score.dimensions}", **{_name: _score.meaning})
    VARIABLES |= declare(
        _stage,
        "cycle field",
        size="root mean square of the ensemble mean, over the domain",
        innovation_mean="mean of observed minus predicted",
        innovation_rms="root mean square of observed minus predicted",
        crps_obs="CRPS against the assimilated observations",
    )
