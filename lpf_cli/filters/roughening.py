"""Tempering with roughening, worked out at the observed sites alone.

Roughening is linear in its coefficients. A particle is therefore always "a forecast member plus
a sum of basis functions", and a block can follow ancestors and coefficients through all stages
and leave the states for the merge to touch once.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.compute.jit import kernel, summing_kernel
from lpf_cli.filters.local import LocalData
from lpf_cli.filters.weights import reweigh, tempering_stage
from lpf_cli.observations.likelihood import log_likelihood, log_likelihoods


class Tempering(NamedTuple):
    ess: float
    """The effective sample size that each stage keeps."""
    most_stages: int
    always: bool
    """Resample even if the ESS is above `ess`."""
    follow: bool
    """Observations outside a block follow the ancestor, rather than stay with the slot."""


class Outcome(NamedTuple):
    """One row for each block."""

    ancestors: np.ndarray
    coefficients: np.ndarray
    stages: np.ndarray
    forced: np.ndarray
    log_evidence: np.ndarray

    @classmethod
    def untouched(cls, blocks: int, members: int, modes: int) -> "Outcome":
        return cls(
            np.tile(np.arange(members), (blocks, 1)),
            np.zeros((blocks, members, modes)),
            np.zeros(blocks, np.int32),
            np.zeros(blocks, np.int8),
            np.zeros(blocks),
        )


@kernel
def columns(matrix: Any, picks: Any) -> Any:
    out = np.empty((len(matrix), len(picks)), matrix.dtype)
    for row in range(len(matrix)):
        for k in range(len(picks)):
            out[row, k] = matrix[row, picks[k]]
    return out


@kernel
def _view(data: LocalData, low: int, high: int) -> Any:
    """The arguments of `log_likelihoods` for some entries of the neighbourhoods."""
    count = high - low
    observed, sigma = np.empty(count), np.empty(count)
    for k in range(count):
        site = data.near.site[low + k]
        observed[k], sigma[k] = data.observed[site], data.sigma[site]
    values = columns(data.values, data.near.site[low:high])
    return values, observed, sigma, data.near.taper[low:high], data.law


@kernel
def split_view(data: LocalData, block: int, follow: bool) -> Any:
    """The sites that move with a particle, their view, and each slot's fixed log-likelihood."""
    low, high = data.near.start[block], data.near.start[block + 1]
    middle = high if follow else low + data.near.inside[block]
    fixed = log_likelihoods(*_view(data, middle, high))
    return data.near.site[low:middle], _view(data, low, middle), fixed


@summing_kernel
def _quadratic_form(view: Any, modes: Any) -> Any:
    """The slope (members, modes) and curvature of a Gaussian log-likelihood in the coefficients."""
    values, observed, sigma, taper, _ = view
    members, count = values.shape
    stacked = np.empty((members + len(modes), count), values.dtype)
    weighted = np.empty_like(modes)
    for row in range(members):
        for s in range(count):
            stacked[row, s] = observed[s] - values[row, s]
    precision = np.empty(count, values.dtype)
    for s in range(count):
        precision[s] = taper[s] / (sigma[s] * sigma[s])
    for row in range(len(modes)):
        for s in range(count):
            stacked[members + row, s] = modes[row, s]
            weighted[row, s] = modes[row, s] * precision[s]
    products = np.dot(stacked, weighted.T)
    return products[:members], products[members:]


@summing_kernel
def _quadratic_change(coefficients: Any, slope: Any, curvature: Any) -> float:
    change = 0.0
    for k in range(len(coefficients)):
        bend = 0.0
        for n in range(len(coefficients)):
            bend += curvature[k, n] * coefficients[n]
        change += coefficients[k] * (slope[k] - 0.5 * bend)
    return change


@summing_kernel
def _roughened_likelihood(view: Any, ancestor: int, coefficients: Any, modes: Any) -> float:
    values, observed, sigma, taper, law = view
    moved = values[ancestor].copy()
    for k in range(len(modes)):
        amount = moved.dtype.type(coefficients[k])
        for s in range(len(moved)):
            moved[s] += amount * modes[k, s]
    return log_likelihood(moved, observed, sigma, taper, law)


@kernel
def temper_blocks(
    first: int,
    stop: int,
    data: LocalData,
    basis: Any,
    scale: float,
    carried: Any,
    rule: Tempering,
    seeds: Any,
    out: Outcome,
) -> None:
    """Temper blocks `first` to `stop`, from the normalised log-weights `carried`."""
    members = len(carried)
    for block in range(first, stop):
        np.random.seed(seeds[block])  # Numba's generator, of which each thread has its own.
        sites, view, fixed = split_view(data, block, rule.follow)
        unroughened = log_likelihoods(*view)
        moving, total = unroughened.copy(), np.empty(members)
        for slot in range(members):
            total[slot] = moving[slot] + fixed[slot]
        log_weights = carried.copy()
        if not rule.always and reweigh(log_weights, total, 1.0, np.empty(members))[0] >= rule.ess:
            continue

        modes = columns(basis, sites)
        quadratic = data.law.operator == 0 and data.law.noise == 0 and modes.size > 0
        slope, curvature = _quadratic_form(view, modes) if quadratic else (modes, modes)
        ancestors, coefficients = out.ancestors[block], out.coefficients[block]
        remaining = 1.0
        while remaining > 0:
            out.stages[block] += 1
            last = out.stages[block] >= rule.most_stages
            power, parents, log_evidence, forced = tempering_stage(
                log_weights, total, remaining, rule.ess, last, np.random.random()
            )
            remaining -= power
            out.log_evidence[block] += log_evidence
            out.forced[block] = forced
            for child in range(members):
                parent = parents[child]
                if parent == child:
                    continue
                ancestor = ancestors[child] = ancestors[parent]
                own = coefficients[child]
                for k in range(len(own)):
                    own[k] = coefficients[parent, k] + scale * np.random.standard_normal()
                if quadratic:
                    change = _quadratic_change(own, slope[ancestor], curvature)
                    moving[child] = unroughened[ancestor] + change
                elif modes.size:
                    moving[child] = _roughened_likelihood(view, ancestor, own, modes)
                else:
                    moving[child] = unroughened[ancestor]
                total[child] = moving[child] + fixed[child]
