"""Every variable of run.h5, declared once with its dimensions and meaning."""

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


def _declare(group: str, dimensions: str, **meanings: str) -> dict[str, Variable]:
    axes = tuple(dimensions.split())
    return {f"{group}/{name}".lstrip("/"): Variable(axes, text) for name, text in meanings.items()}


VARIABLES = {
    **_declare("", "cycle", cycle="assimilation cycle, from 1", time="model time"),
    **_declare("", "snapshot", snapshot="cycle of the snapshot"),
    **_declare("", "step", step="model step"),
    **_declare(
        "diagnostics",
        "cycle",
        ess="effective sample size before assimilation",
        observations="number of observations",
        log_evidence="log density of the observations, given all earlier ones",
        rescued="members whose window was rescued",
        lost="members beyond rescue, given zero weight or replaced",
        floored="members floored after the analysis",
        reruns_rescued="reruns kept by MCMC jitter or steering that were rescued",
        truth_rescued="whether the truth's window was rescued",
        weights_dropped="whether unequal weights were reset though no block resampled",
        steering_skipped="whether steering was left out because its probes blew up",
    ),
    **_declare(
        "diagnostics",
        "cycle region",
        tempering_steps="resampling stages",
        tempering_bounded="whether filter.max_stages cut the tempering short",
        particle_share="power of the likelihood that the particle step took",
        mcmc_proposed="MCMC proposals",
        mcmc_accepted="MCMC proposals accepted",
        mcmc_iterations="rounds of MCMC proposals, over all stages",
        inflation="factor by which the anomalies were inflated",
        radius="localization radius",
    ),
    **_declare("timing", "cycle phase", seconds="wall time"),
    **_declare(
        "invariants",
        "cycle invariant",
        truth="conserved quantities of the truth",
        ensemble="weighted mean of the members' conserved quantities, after the analysis",
    ),
    **_declare(
        "snapshots",
        "snapshot field y x",
        truth="true state",
        mean="analysis mean",
        spread="analysis standard deviation",
        smoothed="smoothed mean",
    ),
    **_declare("snapshots", "snapshot member field y x", members="members after the analysis"),
    **_declare("snapshots", "snapshot member", weights="the members' weights"),
    **_declare(
        "history",
        "cycle field point",
        truth="true state",
        mean="analysis mean",
        spread="analysis standard deviation",
        observed="an observation that the cycle assimilated, in a model without space",
    ),
    **_declare("smoothed", "cycle field", rmse_mean="root mean square error of the smoothed mean"),
    **_declare(
        "parameters",
        "cycle parameter",
        mean="estimate of the parameter",
        spread="standard deviation of the estimate",
    ),
    **_declare("parameters", "parameter", truth="the truth's value of the parameter"),
    **_declare("", "y x", mask="whether the cell is active"),
    **_declare("snapshots", "snapshot y x", observed="whether the cell holds an observation"),
    **_declare(
        "spectra",
        "snapshot field wavenumber",
        error="power of the analysis mean's error",
        spread="power of the analysis anomalies",
    ),
    **_declare("initial", "field y x", truth="true state at time zero"),
    **_declare("initial", "member field y", section="members at time zero, on the middle column"),
    **_declare("blocks", "region edge", bounds="first and last column and row, with the overlap"),
    **_declare(
        "trace",
        "step field",
        rb="relative bias",
        truth="truth at trace.point",
        mean="ensemble mean at trace.point",
        observation="observation at trace.point, where there is one",
    ),
    **_declare("trace", "step member field", members="members at trace.point"),
}
for _stage in STAGES:
    for _name, _score in SCORES.items():
        VARIABLES |= _declare(_stage, f"cycle {_score.dimensions}", **{_name: _score.meaning})
    VARIABLES |= _declare(
        _stage,
        "cycle field",
        innovation_mean="mean of observed minus predicted",
        innovation_rms="root mean square of observed minus predicted",
        crps_obs="CRPS against the assimilated observations",
    )
