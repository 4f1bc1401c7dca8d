"""Tempering with roughening, worked out at the observed sites alone.

Roughening is linear in its coefficients. A particle is therefore always "a forecast member plus
a sum of basis functions", and a block can follow ancestors and coefficients through all stages
and leave the states for the merge to touch once.
"""

from typing import Any, NamedTuple

import numpy as np

from lpf_cli.filters.local import LocalData, columns, split_view
from lpf_cli.filters.weights import reweigh, tempering_stage
from lpf_cli.kernels.jit import kernel, summing_kernel
from lpf_cli.kernels.matmul import matmul, padded
from lpf_cli.kernels.simd import pointer
from lpf_cli.observations.likelihood import log_likelihood, log_likelihoods

SITES_AT_ONCE = 96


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
def _quadratic_form(view: Any, basis: Any, sites: Any) -> Any:
    """A Gaussian log-likelihood's slope (members, modes) and curvature in the coefficients."""
    values, observed, sigma, taper, _ = view
    members, modes = len(values), len(basis)
    pitch = padded(modes)
    # The residuals and the modes, weighted, times the modes: a batch of sites at a time.
    left = np.empty((members + modes, SITES_AT_ONCE), values.dtype)
    right = np.zeros((SITES_AT_ONCE, pitch), values.dtype)
    product, total = np.empty((len(left), pitch), values.dtype), np.zeros((len(left), modes))
    precision = np.empty(SITES_AT_ONCE, values.dtype)
    for low in range(0, len(sites), SITES_AT_ONCE):
        count, seen = min(SITES_AT_ONCE, len(sites) - low), pointer(observed[low:])
        for s in range(count):
            precision[s] = taper[low + s] / sigma[low + s] ** 2
        for row in range(members):
            line, forecast = pointer(left[row]), pointer(values[row, low:])
            for s in range(count):
                line[s] = (seen[s] - forecast[s]) * precision[s]
        for k in range(modes):
            line, mode, picks = pointer(left[members + k]), pointer(basis[k]), pointer(sites[low:])
            for s in range(count):
                right[s, k] = value = mode[picks[s]]
                line[s] = value * precision[s]
        matmul(pointer(product), left[:, :count], pointer(right), modes, pitch)
        for row in range(len(left)):
            for k in range(modes):
                total[row, k] += product[row, k]
    return total[:members], total[members:]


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

        quadratic = data.law.operator == 0 and data.law.noise == 0
        slope, curvature = _quadratic_form(view, basis, sites if quadratic else sites[:0])
        modes = columns(basis, sites[:0] if quadratic else sites)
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
