"""Moments of each field's innovations, from which a run's health is judged without a truth."""

from typing import NamedTuple

import numpy as np

from lpf_cli.config.schema import Config
from lpf_cli.engine.context import Context
from lpf_cli.experiment.screening import Screened
from lpf_cli.filters.weights import Weights
from lpf_cli.observations.likelihood import Observations
from lpf_cli.results.variables import declare

VARIABLES = declare(
    "innovations",
    "cycle field",
    count="assimilated observations",
    sigma="their stated σ, if they share one",
    precision="mean of 1 / σ²",
    observed_mean="mean of the observations y, weighted by 1 / σ²",
    observed_variance="mean of (y − that mean)² / σ²",
    forecast_variance="mean of the variance of the members' predictions, over σ²",
    forecast_square="mean of (y − forecast)² / σ²",
    analysis_square="mean of (y − analysis)² / σ²",
    product="mean of (y − forecast)(y − analysis) / σ²",
    lagged="mean of (y − forecast) / σ times the same in that cell a cycle before",
)
Arrays = dict[str, np.ndarray]


class Moments(NamedTuple):
    row: Arrays
    latest: Arrays
    """The observed cells and their innovations, for the next cycle."""


def sigma_in_doubt(config: Config) -> bool:
    """A twin of the members' own model draws its errors with the stated σ, and has a truth."""
    return config.obs.name == "file" or config.truth is not None or bool(config.truth_model)


def moments(
    context: Context,
    observations: Observations,
    screened: Screened,
    analysed: np.ndarray | None,
    weights: Weights,
    before: Arrays,
) -> Moments:
    """`analysed` holds this rank's members at all sites, or is None if nothing is to be judged."""
    used = slice(None) if screened.used is None else screened.used
    observed, sigma = observations.observed[used], observations.sigma[used]
    if analysed is None or not len(observed):
        return Moments({}, {})
    team, model, sites = context.team, context.model, observations.sites
    share = weights.normalised[team.share(context.particles)]
    fitted = team.total(share @ observations.network.predict(analysed))[used]
    innovation, residual = screened.innovation[used] / sigma, (observed - fitted) / sigma
    field, fields = sites.field[used], len(model.fields)
    cells = field * model.grid.points + sites.cell[used]
    count = np.bincount(field, minlength=fields)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(field, values, fields) / count

    with np.errstate(invalid="ignore", over="ignore"):
        precision = mean(sigma**-2.0)
        centre = mean(observed / sigma**2) / precision
        latest = {"cells": cells, "innovation": innovation}
        found = {
            "count": count,
            "sigma": _shared(observations.scale[used], field, fields),
            "precision": precision,
            "observed_mean": centre,
            "observed_variance": mean(((observed - centre[field]) / sigma) ** 2),
            "forecast_variance": mean(screened.variance[used] / sigma**2),
            "forecast_square": mean(innovation**2),
            "analysis_square": mean(residual**2),
            "product": mean(innovation * residual),
            "lagged": _lagged(latest, before, field, fields),
        }
    return Moments({f"innovations/{name}": values for name, values in found.items()}, latest)


def _shared(values: np.ndarray, field: np.ndarray, fields: int) -> np.ndarray:
    """Each field's one value, or NaN if it has several."""
    one = np.full(fields, np.nan)
    one[field] = values
    one[field[values != one[field]]] = np.nan
    return one


def _lagged(now: Arrays, before: Arrays, field: np.ndarray, fields: int) -> np.ndarray:
    """By field, the mean product of innovations in cells that both cycles observe."""
    if not before:
        return np.full(fields, np.nan)
    mine: np.ndarray | slice = slice(None)
    theirs = mine
    if not np.array_equal(now["cells"], before["cells"]):
        _, mine, theirs = np.intersect1d(now["cells"], before["cells"], return_indices=True)
    products = now["innovation"][mine] * before["innovation"][theirs]
    return np.bincount(field[mine], products, fields) / np.bincount(field[mine], minlength=fields)
