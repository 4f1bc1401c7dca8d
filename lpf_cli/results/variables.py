"""Every variable of run.h5, declared once with its dimensions and meaning."""

from typing import NamedTuple

FORMAT_VERSION = 1
RESULT, CHECKPOINT, CONFIG = "run.h5", "checkpoint.h5", "config.yaml"
GROWING = ("cycle", "snapshot", "step")


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    meaning: str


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
    ),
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
for _stage in ("forecast", "analysis"):
    VARIABLES |= _declare(
        _stage,
        "cycle field",
        emre="ensemble mean relative error",
        rb="relative bias",
        res="relative ensemble spread",
        rmse="members' root mean square error, averaged over observed points",
        crps="continuous ranked probability score, averaged over observed points",
        rmse_mean="root mean square error of the ensemble mean, over the domain",
        spread="root mean ensemble variance, over the domain",
        crps_domain="continuous ranked probability score, averaged over the domain",
        spread_error="spread over error, one if calibrated",
        coverage_50="share of points where the central 50% interval holds the truth",
        coverage_90="share of points where the central 90% interval holds the truth",
        innovation_mean="mean of observed minus predicted",
        innovation_rms="root mean square of observed minus predicted",
        crps_obs="continuous ranked probability score against the observations",
    )
    VARIABLES |= _declare(_stage, "cycle field rank", rank_histogram="points at each rank")
