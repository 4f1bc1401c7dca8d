"""How the filter's forecast depends on the parameters, and what the innovations say of them.

An ensemble's own correlations between a parameter and the state are mostly sampling noise once
the parameter is roughly known. So the sensitivity V = ∂x/∂θ is carried beside the ensemble:

    forecast:  V ← [M(x̄ + V, θ̄ + 1) − M(x̄ − V, θ̄ − 1)] / 2,
    analysis:  V ← V − K H V,

with θ in units of its present uncertainty, and K the local Kalman gain of the ensemble. The
innovation is then d = H V (θ − θ̄) + an error of covariance S = Y Yᵀ + R.
"""

from typing import NamedTuple

import numpy as np
import scipy

from lpf_cli.engine.blockwise import BlockEngine
from lpf_cli.engine.bounds import hold_alone
from lpf_cli.engine.stacks import padded_entries
from lpf_cli.filters.window import Window
from lpf_cli.geometry.blocks import Neighbourhoods
from lpf_cli.models.forecast import Fate

NUMBERS_AT_ONCE = 1_000_000


class Evidence(NamedTuple):
    score: np.ndarray
    """(H V)ᵀ S⁻¹ d"""
    information: np.ndarray
    """(H V)ᵀ S⁻¹ H V"""
    weights: np.ndarray
    """(blocks, members, parameters) Yᵀ S⁻¹ H V, which the anomalies turn into K H V."""


def forecast(
    engine: BlockEngine, window: Window, sensitivity: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """V at the window's end, and H V. A row of `root` is one standard step of the parameters."""
    model, count = engine.model, len(root)
    start = engine.mean(window.start) + np.concatenate([sensitivity, -sensitivity])
    start = np.ascontiguousarray(start, model.dtype)
    model.constrain(start)
    for first in range(count):  # Pair by pair, so that each stays centred on the mean.
        hold_alone(engine.context, start[first::count])
    model.floor(start)
    parameters = window.parameters.mean(axis=0) + np.concatenate([root, -root])
    calm = np.zeros((2 * count, *window.noise.shape[1:]))
    ends, values, fates = engine.run(window, start, calm, parameters)
    # Unless both runs of a pair went the same way, their difference says nothing.
    sound = (fates[:count] == fates[count:]) & (fates[:count] != Fate.LOST)

    def half_difference(runs: np.ndarray) -> np.ndarray:
        half = (runs[:count].astype(float) - runs[count:]) / 2
        half[~sound] = 0
        return np.nan_to_num(half, posinf=0, neginf=0)

    return half_difference(ends), half_difference(window.observations.network.predict(values))


def weigh(
    near: Neighbourhoods, anomalies: np.ndarray, innovation: np.ndarray, response: np.ndarray
) -> Evidence:
    """The evidence of all blocks, from Y (members, sites), d and H V (parameters, sites), over σ.

    Neighbouring blocks see the same sites, so each counts only by its share of their tapers.
    """
    members, count, blocks = len(anomalies), len(response), len(near.start) - 1
    score, information = np.zeros(count), np.zeros((count, count))
    weights = np.zeros((blocks, members, count))
    coverage = np.bincount(near.site, near.taper, len(innovation))
    size = max(1, NUMBERS_AT_ONCE // (members * max(np.diff(near.start).max(), 1)))
    for first in range(0, blocks if len(near.site) else 0, size):
        stack = range(first, min(first + size, blocks))
        entries, real = padded_entries(near.start, stack)
        sites, taper = near.site[entries], near.taper[entries] * real
        share = (taper**2 / coverage[sites]).sum(axis=1) / taper.sum(axis=1).clip(1e-300)
        y, d, hv = (
            np.sqrt(taper)[..., None] * rows.T[sites]
            for rows in (anomalies, innovation[None], response)
        )
        solved = _solve(y, hv)
        score += share @ (solved.mT @ d)[..., 0]
        information += np.tensordot(share, hv.mT @ solved, 1)
        weights[first : stack.stop] = y.mT @ solved
    return Evidence(score, information, weights)


def _solve(y: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(I + Y Yᵀ)⁻¹ right = right − U [s² / (1 + s²)] Uᵀ right, where Y = U s Wᵀ."""
    u, s, _ = np.linalg.svd(y, full_matrices=False)
    along = u.mT @ right
    across = right - u @ along if u.shape[-1] < u.shape[-2] else 0
    return across + u @ (along / (1 + s**2)[..., None])


def correction(engine: BlockEngine, window: Window, weights: np.ndarray) -> np.ndarray:
    """K H V: each block's `weights` on the members, blended as an analysis is."""
    model, team, cover = engine.model, engine.context.team, engine.blocks.cover
    shape = (model.grid.points, engine.blocks.count)
    blend = scipy.sparse.csc_array((cover.weight, cover.point, cover.start), shape)
    mine, slab = team.share(model.grid.points), engine.slab(window.forecast)
    rows = [
        np.einsum("pm,mfp->fp", (blend @ of_one)[mine], slab)
        for of_one in weights.transpose(2, 0, 1)
    ]
    change = np.nan_to_num(team.join(np.stack(rows), axis=2))
    change[:, np.isin(model.fields, list(model.passive_fields))] = 0
    return change.reshape(len(rows), *window.forecast.shape[1:])
