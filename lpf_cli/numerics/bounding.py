"""Bringing one field's members within its bounds, point by point.

Clipping raises the mean and makes copies on the bound. Here the members of a point that has an
offender all go through one increasing map. With x the distance inside the bound,

    y = λ b(x)^p,    b(x) = (x + √(x² + ρ²)) / 2.

b is positive, and is x itself well inside. ρ is the size of the offence, so a small offence makes
a small change. λ restores the mean, and p the spread. With a second bound at the distance L, the
same is done to the odds: y / (L − y) = λ [b(x) / b(L − x)]^p.
"""

from functools import cache

import numpy as np

from lpf_cli.numerics.arrays import pieces

STEEPEST = 2.0
"""The largest p. A larger one would buy spread by crowding members against the bound."""
SPREAD_STEPS, MOST_MEAN_STEPS = 4, 100
NEGLIGIBLE = 1e-30
"""A least weight and length, in units of the ensemble's, so that no quotient overflows."""
NUMBERS_AT_ONCE = 50_000


def within_bounds(
    members: np.ndarray,
    low: float,
    high: float,
    weights: np.ndarray | None = None,
    forecast: np.ndarray | None = None,
    active: np.ndarray | None = None,
) -> np.ndarray:
    """`members` (members, points) within [low, high]: a new array, or itself if none is outside.

    Either bound may be infinite. `weights` (members,) need not sum to one. As many members may end
    on a bound as `forecast` (members, points) has there. Points that are not `active`, or not
    finite, are left alone. A point's result does not depend on the other points of the call.
    """
    points = offending(members, low, high, active)
    points = points[np.isfinite(members[:, points]).all(axis=0)]
    if not len(points):
        return members
    weights = np.ones(len(members)) if weights is None else np.asarray(weights, float)
    weights = np.maximum(weights / weights.sum(), NEGLIGIBLE)
    edges, result = edges_of(low, high, members.dtype), members.copy()
    for piece in pieces(len(points), max(NUMBERS_AT_ONCE // len(members), 1)):
        at = points[piece]
        # Members go last, where NumPy sums in one order however many points there are.
        rows = np.ascontiguousarray(members[:, at].T)
        before = rows[:, :0] if forecast is None else forecast[:, at].T
        resting = [
            _sum((before == edge) | (before == _nearest(bound, rows.dtype)))
            for bound, edge in zip((low, high), edges, strict=True)
        ]
        result[:, at] = _held(rows, edges, weights, resting).T
    return result


def offending(
    members: np.ndarray, low: float, high: float, active: np.ndarray | None = None
) -> np.ndarray:
    """The points at which some member is out of bounds."""
    edges, outside = edges_of(low, high, members.dtype), np.zeros(members.shape[1], bool)
    if low > -np.inf:
        outside |= members.min(axis=0) < edges[0]
    if high < np.inf:
        outside |= members.max(axis=0) > edges[1]
    return np.flatnonzero(outside if active is None else outside & active)


def edges_of(low: float, high: float, dtype: np.dtype) -> np.ndarray:
    """The least and the largest number of a type that lie within the bounds."""
    edges = np.array([_nearest(low, dtype), _nearest(high, dtype)])
    beyond = [float(edges[0]) < low, float(edges[1]) > high]
    return np.nextafter(edges, np.array([np.inf, -np.inf], dtype), out=edges, where=beyond)


def _nearest(bound: float, dtype: np.dtype) -> np.floating:
    with np.errstate(over="ignore"):
        return dtype.type(bound)


def _held(
    rows: np.ndarray, edges: np.ndarray, weights: np.ndarray, resting: list[np.ndarray]
) -> np.ndarray:
    """`rows` (points, members) within the edges, on each of which `resting` may stay."""
    values, (low, high) = rows.astype(float), edges.astype(float)
    # x counts inwards from the bound that the mean is nearer to, in units of the farthest member.
    centre = _sum(weights * values)
    upper = high - centre < centre - low
    origin, inwards = np.where(upper, high, low), np.where(upper, -1, 1)
    unit = inwards * np.abs(values - origin).max(axis=1, keepdims=True)
    x = (values - origin) / unit
    with np.errstate(over="ignore"):
        length = np.clip((high - low) / np.abs(unit), NEGLIGIBLE, 1 / NEGLIGIBLE)

    mean, spread = _moments(x, weights)
    inside = mean > 0
    near = _lowest(x, np.where(upper, resting[1], resting[0]))
    far = _lowest(length - x, np.where(upper, resting[0], resting[1]))
    # The others have to carry the mean. If they cannot, nobody rests.
    owed, share = mean - length * _sum(weights * far), _sum(weights * ~(near | far))
    released = inside & ~((owed > 0) & (owed < length * share))
    near, far = near & ~released, far & ~released
    free = weights * ~(near | far) + NEGLIGIBLE**3
    target = np.where(released, mean, owed / _sum(free))
    free /= _sum(free)

    cut_mean, cut_spread = truncated_moments(np.minimum(mean, 0), spread, length)
    target = np.where(inside, target, cut_mean)
    widest = np.where(inside, _moments(x, free)[1], cut_spread)
    # What fits is the spread of the law of most entropy with this mean: anything wider crowds a
    # bound. The formula is exact for its two extremes, the exponential and the uniform law.
    fits = target / np.sqrt(1 + (target / (length - target)) ** 2 + (2 * target / length) ** 2)
    y = _bent(x - np.minimum(mean, 0), length, free, target, np.minimum(widest, fits))
    found = _moments(y, free)[1]
    y += (target - y) * np.maximum(found - widest, 0) / (found + NEGLIGIBLE**3)  # Never wider.

    new = _distinct((origin + unit * y).astype(rows.dtype), rows, edges)
    new[np.where(upper, far, near)], new[np.where(upper, near, far)] = edges
    return new


def _lowest(x: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Which are among the `count` lowest of their row, and not above zero."""
    if not count.any():
        return np.zeros(x.shape, bool)
    last = np.take_along_axis(np.sort(x, axis=1), np.clip(count, 1, x.shape[1]) - 1, axis=1)
    return (count > 0) & (x <= np.minimum(last, 0))


def truncated_moments(
    mean: np.ndarray, spread: np.ndarray, length: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and spread (points, 1) of a Gaussian, with mean ≤ 0, that is cut to [0, length].

    In units of the spread its density is exp(−a t − t² / 2). That is integrated up to where it is
    e⁻³⁰, since the closed form cancels far out in the tail.
    """
    spread = np.maximum(spread, NEGLIGIBLE)
    a, (nodes, weights) = -mean / spread, _quadrature()
    t = np.minimum(60 / (a + np.sqrt(a**2 + 60)), length / spread) * (nodes + 1) / 2
    density = weights * np.exp(-a * t - t**2 / 2)
    return _moments(spread * t, density / _sum(density))


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(24)


def _bent(
    x: np.ndarray, length: np.ndarray, weights: np.ndarray, mean: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """The module's y, with this mean and, as far as p allows, at least this spread."""
    depth = np.maximum(np.maximum(-x, x - length), 0)
    rho = np.maximum(2 * np.sqrt(_sum(depth**2) / x.shape[1]), NEGLIGIBLE)
    u = np.arcsinh(x / rho) - np.arcsinh((length - x) / rho)  # log b(x) − log b(L − x)
    u -= u.max(axis=1, keepdims=True)
    power = np.ones_like(mean)
    for _ in range(SPREAD_STEPS):
        # Newton's method, with ∂y/∂p = y (1 − y / L) (u − ū), where ū keeps the mean.
        y = _with_mean(np.exp(power * u), length, weights, mean) / mean
        slope, found = weights * y * (1 - y * mean / length), _moments(y, weights)[1]
        centred = u - _sum(slope * u) / (_sum(slope) + NEGLIGIBLE)
        growth = np.maximum(_sum(slope * (y - 1) * centred), NEGLIGIBLE)
        power = np.clip(power + found * (spread / mean - found) / growth, 1, STEEPEST)
    return _with_mean(np.exp(power * u), length, weights, mean)


def _with_mean(
    odds: np.ndarray, length: np.ndarray, weights: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """y = λ odds / (1 + λ odds / L), with the λ that gives this mean.

    The mean is concave in λ, so Newton's method rises to it. With one bound the start is exact.
    """
    odds = odds * (mean / _sum(weights * odds))
    for _ in range(MOST_MEAN_STEPS):
        room = 1 / (1 + odds / length)
        y = odds * room
        lacking = mean - _sum(weights * y)
        unsettled = lacking > 1e-14 * mean
        if not unsettled.any():
            break
        odds = odds * (1 + unsettled * lacking / _sum(weights * y * room))
    return y


def _distinct(new: np.ndarray, old: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """`new`, moved by its last digits to lie strictly inside, and to differ where `old` does."""
    integer = np.dtype(f"i{new.dtype.itemsize}")

    def counted(bits: np.ndarray) -> np.ndarray:
        """From a float's bits to its place among all floats, or back."""
        return np.where(bits < 0, np.iinfo(integer).min - np.minimum(bits, 0), bits)

    order = np.argsort(old, axis=1)
    old, new = (np.take_along_axis(each, order, axis=1) for each in (old, new))
    rank = np.cumsum(np.diff(old, axis=1, prepend=old[:, :1]) > 0, axis=1, dtype=integer)
    first, last = counted(edges.view(integer)) + np.array([1, -1], integer)
    place = np.maximum.accumulate(np.maximum(counted(new.view(integer)) - rank, first), axis=1)
    place = np.maximum(np.minimum(place, last - rank[:, -1:]) + rank, first)
    np.put_along_axis(new, order, counted(place).view(new.dtype), axis=1)
    return new


def _moments(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = _sum(weights * x)
    return mean, np.sqrt(_sum(weights * (x - mean) ** 2))


def _sum(rows: np.ndarray) -> np.ndarray:
    return rows.sum(axis=-1, keepdims=True)
