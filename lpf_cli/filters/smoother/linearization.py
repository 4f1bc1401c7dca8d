"""What a Gauss–Newton step needs to know of the observations, from one run of the members."""

from typing import NamedTuple

import numpy as np

from lpf_cli.filters.window import Engine, Window


class Linearization(NamedTuple):
    """A run of the members, at all the sites and in units of the error."""

    innovation: np.ndarray
    """(sites,) Had the noise along the directions been zero."""
    from_start: np.ndarray
    """(members, sites) The anomalies that the start states cause."""
    unprobed: np.ndarray | None
    """(members, sites) Those that the noise outside the directions causes."""
    response: np.ndarray
    """(directions, sites)"""
    about: np.ndarray
    """(directions,) The noise at which that was measured."""


def block_means(at_sites: np.ndarray, window: Window, engine: Engine) -> np.ndarray:
    """(blocks,) The mean over each block's sites, weighted by its taper."""
    near, count = engine.blocks.neighbourhoods(window.observations.sites), engine.blocks.count
    block = np.repeat(np.arange(count), np.diff(near.start))
    total = np.bincount(block, near.taper * at_sites[near.site], count)
    return total / np.bincount(block, near.taper, count).clip(1e-300)


def block_shares(window: Window, engine: Engine) -> np.ndarray:
    """(blocks,) c_b such that Σ_b c_b · taper_b is about one at every site."""
    near = engine.blocks.neighbourhoods(window.observations.sites)
    return block_means(1 / np.bincount(near.site, near.taper).clip(1e-300), window, engine)
