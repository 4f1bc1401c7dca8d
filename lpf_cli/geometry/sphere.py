"""Distances on the globe. Every angle, and every distance, is in degrees."""

import math

import numpy as np

KM_PER_DEGREE = 6371.0 * math.pi / 180


def arc(east: np.ndarray, latitude1: np.ndarray, latitude2: np.ndarray) -> np.ndarray:
    """The great-circle distance d between places that differ by `east` in longitude:

    hav d = hav(φ₂ − φ₁) + cos φ₁ cos φ₂ hav Δλ, where hav θ = sin²(θ/2).
    """
    first, second = np.radians(latitude1), np.radians(latitude2)
    haversine = (
        np.sin((second - first) / 2) ** 2
        + np.cos(first) * np.cos(second) * np.sin(np.radians(east) / 2) ** 2
    )
    return np.degrees(2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def arc_to_meridian(
    east: np.ndarray, latitude: np.ndarray, south: float, north: float
) -> np.ndarray:
    """The distance to the part of a meridian between `south` and `north`.

    The meridian's whole circle passes closest at tan φ* = tan φ / cos Δλ. If the part does not
    hold φ*, its closest point is the end that is nearer to φ* round that circle.
    """
    phi, middle = np.radians(latitude), (south + north) / 2
    closest = np.degrees(np.arctan2(np.sin(phi), np.cos(phi) * np.cos(np.radians(east))))
    closest = middle + (closest - middle + 180) % 360 - 180
    return arc(east, latitude, closest.clip(south, north))


def longitude_reach(distance: float, latitude: float) -> float:
    """How far east a circle around a place reaches: sin Δλ = sin d / cos φ, or over the pole."""
    if distance + abs(latitude) >= 90:
        return math.inf
    sine = math.sin(math.radians(distance)) / math.cos(math.radians(latitude))
    return math.degrees(math.asin(min(sine, 1)))
