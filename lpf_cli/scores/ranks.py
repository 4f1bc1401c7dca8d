"""Ranks of observations among the members' own. They are uniform under any operator and noise."""

from functools import cache
from statistics import NormalDist

import numpy as np


@cache
def squared_scores(members: int) -> np.ndarray:
    """For each rank, the mean of z² over its share of a standard normal law. They average one."""
    normal, ranks = NormalDist(), members + 1
    edges = [normal.inv_cdf(k / ranks) for k in range(1, ranks)]
    return 1 - ranks * np.diff([0, *(z * normal.pdf(z) for z in edges), 0])


def rank_ratio(
    drawn: np.ndarray, observed: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> float:
    """The mean squared score of `observed` (sites,) among `drawn` (members, sites).

    Ties, as between counts, are broken at random.
    """
    members = len(weights)
    below, tied = (members * weights @ side for side in (drawn < observed, drawn == observed))
    rank = below + rng.random(len(observed)) * (tied + 1)
    return float(squared_scores(members)[np.minimum(rank.astype(int), members)].mean())
