"""All distances between two sets of vectors, in the units of a story record's metric.

The vectors are as users give them. A subscriber's may come before any story has told the metric,
so they cannot be stored as the engine's points. A zero vector is at NaN under cosine: near nothing.
"""

from collections.abc import Callable

import numpy as np

from stream.core.notifier.lists import Array

_EARTH_RADIUS_KM = 6371.0088


def _cosine(a: Array, b: Array) -> Array:
    with np.errstate(all="ignore"):
        likeness = a @ (b / np.sqrt(np.vecdot(b, b))[:, None]).T
        likeness /= np.sqrt(np.vecdot(a, a))[:, None]
        return np.asarray(np.maximum(1 - likeness, 0))


def _euclidean(a: Array, b: Array) -> Array:
    origin = b[0].astype(np.float64)  # near the data, so that the squares lose few digits
    a = a - origin
    b = b - origin
    squares = np.vecdot(a, a)[:, None] - 2 * a @ b.T + np.vecdot(b, b)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def _manhattan(a: Array, b: Array) -> Array:
    return np.stack([np.abs(a - one).sum(axis=1, dtype=np.float64) for one in b], axis=1)


def _haversine(a: Array, b: Array) -> Array:
    chords = _euclidean(_on_sphere(a), _on_sphere(b))
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def _on_sphere(places: Array) -> Array:
    latitude, longitude = np.radians(places.astype(np.float64)).T
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)


DISTANCES: dict[str, Callable[[Array, Array], Array]] = {
    "cosine": _cosine,
    "euclidean": _euclidean,
    "manhattan": _manhattan,
    "haversine": _haversine,
}
