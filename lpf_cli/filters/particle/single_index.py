"""A user's operator, taken apart as the built-in ones are: a linear value v, and then h = g(v).

A particle step needs h at states that are no members, and for g(v) those are just numbers. Most
operators have that form: a function of the value at a site, of a mean along a path, or of any
weighted sum. Then, about the ensemble's mean x̄,

    v(x) = [h(x̄ + ε (x − x̄)) − h(x̄ − ε (x − x̄))] / 2ε

is that sum, up to a factor. g is tabulated on the members' anomalies, stretched and shrunk. At a
site where the table does not give the members' own h, v is h itself, and its σ is damped.
"""

from dataclasses import dataclass, replace

import numpy as np

from lpf_cli.filters.kalman.damping import bend, damped
from lpf_cli.filters.window import Engine, Window
from lpf_cli.numerics.tables import interpolated
from lpf_cli.observations.network import Network
from lpf_cli.observations.operators import EVERY_SITE, Index, Operator

EPSILON = {"float32": 0.03, "float64": 0.003}
"""Small, but clear of rounding, also in a function that works in float32 inside."""
KNOTS = 240
FARTHEST = 4.0
"""The largest factor on an anomaly, which reaches about eight spreads from the mean."""
UNEXPLAINED = 0.1
"""The share of h's variance that a table may miss."""


@dataclass
class Tabulated(Operator):
    knots: np.ndarray
    heights: np.ndarray
    """(sites, knots) g"""
    explains: np.ndarray
    """(sites,) Elsewhere g is the identity."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.at(values, EVERY_SITE)

    def at(self, values: np.ndarray, index: Index) -> np.ndarray:
        row = np.arange(len(self.knots))[index]
        found = interpolated(values, row, self.knots, self.heights)
        return np.where(self.explains[row], found, values)


def taken_apart(window: Window, engine: Engine) -> Window:
    """The window with v for its values and g for its operator, if the user's operator bends."""
    network, now = window.observations.network, engine.time(window.cycle)
    window = replace(window, bend=bend(window, engine))
    if network.pointwise or not bend(window, engine).any():
        return window
    mean = engine.mean(window.forecast).astype(window.forecast.dtype)
    epsilon = EPSILON[mean.dtype.name]

    def linear_value(states: np.ndarray, some: Network, time: float) -> np.ndarray:
        change, some = epsilon * (states - mean), replace(some, user_operator=network.user_operator)
        ahead, behind = some.read_freely(mean + change, time), some.read_freely(mean - change, time)
        return np.nan_to_num((ahead - behind) / (2 * epsilon), posinf=0, neginf=0)

    values = engine.gather(linear_value(window.forecast, network, now))
    table = _tabulated(window, engine, mean, values)
    if network.stops != (window.noise.shape[1],):  # Only a rerun can read v inside the window.
        reading = replace(window.observations, network=replace(network, user_operator=linear_value))
        values = engine.gather(engine.rerun(replace(window, observations=reading)).values)

    predicted = engine.gather(window.values).astype(float)
    missed = np.mean((table(values.astype(float)) - predicted) ** 2, axis=0)
    table.explains = missed < UNEXPLAINED * predicted.var(axis=0)

    def value(states: np.ndarray, some: Network, time: float) -> np.ndarray:
        whole = replace(some, user_operator=network.user_operator)
        explained = some.columns[_EXPLAINED]
        return np.where(explained, linear_value(states, some, time), whole.read_all(states, time))

    sigma = damped(window, engine).observations.sigma
    sigma = np.where(table.explains, np.sqrt(window.observations.sigma**2 + missed), sigma)
    columns = {**network.columns, _EXPLAINED: table.explains}
    apart = replace(network, operator=table, user_operator=value, columns=columns)
    return replace(
        window,
        values=np.where(table.explains, values[engine.mine], window.values),
        observations=replace(window.observations, network=apart, sigma=sigma),
        bend=table.explains * bend(window, engine),
    )


_EXPLAINED = "explained by a table"
"""A column, so that it goes with the sites into any part of the network."""


def _tabulated(window: Window, engine: Engine, mean: np.ndarray, values: np.ndarray) -> Tabulated:
    """From all members' `values` of v at the window's end."""
    network, now = window.observations.network, engine.time(window.cycle)
    rounds = max(4, KNOTS // engine.members)
    even = np.linspace(-1, 1, rounds * engine.members).reshape(rounds, -1)
    # Dense near the mean, where the weight is.
    stretches = (FARTHEST * even * (1 + even**2) / 2).astype(mean.dtype)
    anomalies = window.forecast - mean
    heights = [
        engine.gather(network.read_freely(mean + (anomalies.T * each[engine.mine]).T, now))
        for each in stretches
    ]
    knots, height = np.concatenate(stretches[..., None] * values), np.concatenate(heights)
    # A state that the operator cannot take is left out, by putting the mean in its place.
    taken = np.isfinite(height)
    centre = np.nan_to_num(network.read_freely(mean[None], now))
    knots, height = np.where(taken, knots, 0).T, np.where(taken, height, centre).T
    order = np.argsort(knots, axis=1, kind="stable")
    knots, height = (np.take_along_axis(a, order, axis=1).astype(float) for a in (knots, height))
    return Tabulated(knots, height, explains=np.ones(len(network), bool))
