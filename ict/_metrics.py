"""Metrics: how vectors become points, and how far apart points are.

The engine needs the triangle inequality, which `1 - cos` lacks. So `cosine` and `haversine` map
vectors onto the unit sphere and work on the chord, which orders pairs as the user's distance does;
`to_user` converts back.

`exact` is the distance by definition: float64, one pair at a time, so that it never depends on what
else is in the batch. `quick` is just as reproducible, within a share `rounding` of it.
"""

import math
from collections.abc import Callable

import numpy as np

from ict import _faiss
from ict._types import Floats, Ints

EARTH_RADIUS_KM = 6371.0088
LOW_DIMENSION = 16  # up to here points are float64: map coordinates need it, and it costs little
LARGEST = 1e150  # beyond it a squared distance overflows

Faults = dict[int, str]  # row: what is wrong with it
Distance = Callable[[Floats, Floats], float]


def squared_norms(rows: Floats) -> Floats:
    norms: Floats = np.einsum("ij,ij->i", rows, rows)
    return norms


class Metric:
    """Euclidean distance, and the interface that the other metrics adjust."""

    euclidean = True  # distances between points are Euclidean, so matrix products can bound them
    radius = math.inf  # every point lies this close to the origin
    diameter = math.inf

    def points(self, vectors: Floats) -> tuple[Floats, Faults]:
        """The points of `vectors`, and the rows that have none, whose points mean nothing."""
        with np.errstate(all="ignore"):
            if vectors.shape[1] <= LOW_DIMENSION and type(self) is Metric:
                flat = vectors.ravel()  # a norm a row is slow when rows are short
                if flat @ flat < 1e30:
                    return vectors.astype(np.float64, copy=False), {}
            norms = squared_norms(vectors)
            # One pass clears nearly every row; the rest get a closer look.
            odd = np.flatnonzero(~((norms > 1e-24) & (norms < 1e30)))
            sizes = np.abs(vectors[odd]).max(axis=1).astype(np.float64)
            faults = {
                row: "holds NaN" if math.isnan(size)
                else "holds infinity" if math.isinf(size)
                else f"holds a number beyond {LARGEST:g}"
                for row, size in zip(odd.tolist(), sizes.tolist(), strict=True)
                if not size <= LARGEST
            }  # fmt: skip
            return self._convert(vectors, odd, sizes, faults), faults

    def _convert(self, vectors: Floats, odd: Ints, sizes: Floats, faults: Faults) -> Floats:
        """`odd` rows are zero, tiny, huge or faulty; `sizes` are their largest magnitudes."""
        if vectors.shape[1] > LOW_DIMENSION and not ((sizes > 0) & (sizes <= LARGEST)).any():
            narrow = vectors.astype(np.float32, copy=False)
            if narrow is vectors or not np.delete((narrow != vectors).any(axis=1), odd).any():
                return narrow
        return vectors.astype(np.float64, copy=False)

    def exact(self, a: Floats, b: Floats) -> Floats:
        """The distance of each row of `a` to the same row of `b`, or to `b` if that is a point."""
        return np.sqrt(squared_norms(np.subtract(a, b, dtype=np.float64)))

    def quick(self, points: Floats, a: Ints, b: Ints) -> Floats:
        """The matrix of distances from `points[a]` to `points[b]`."""
        if not self.euclidean:
            return self.cross(points[a], points[b])
        if points.dtype == np.float32:
            squares = _faiss.squared_distances(points, np.repeat(a, len(b)), np.tile(b, len(a)))
            return np.sqrt(squares).reshape(len(a), len(b))
        left, right = points.take(a, axis=0), points.take(b, axis=0)
        if points.shape[1] > LOW_DIMENSION:
            return self.cross(left, right)
        squares = np.zeros((len(a), len(b)))
        for x, y in zip(left.T, right.T, strict=True):
            step = x[:, None] - y
            squares += step * step
        return np.sqrt(squares)

    def rounding(self, points: Floats) -> float:
        return float((points.shape[1] + 8) * np.finfo(points.dtype).eps)

    def cross(self, a: Floats, b: Floats) -> Floats:
        """The matrix of exact distances from the rows of `a` to the rows of `b`."""
        if len(a) > len(b):
            return np.ascontiguousarray(self.cross(b, a).T)
        return np.array([self.exact(b, point) for point in a]).reshape(len(a), len(b))

    def to_user(self, distance: float) -> float:
        return distance

    def from_user(self, distance: float) -> float:
        return distance


class Cosine(Metric):
    radius = 1 + 1e-6  # a unit vector in float32 is not quite one

    def _convert(self, vectors: Floats, odd: Ints, sizes: Floats, faults: Faults) -> Floats:
        for row in odd[sizes == 0].tolist():
            faults[row] = "is zero, so it has no direction for cosine"
        wide = vectors.shape[1] > LOW_DIMENSION
        unit: Floats = vectors.astype(np.float32) if wide else vectors.astype(np.float64)
        unit[odd] = vectors[odd] / sizes[:, None]
        unit /= np.sqrt(squared_norms(unit))[:, None]
        return unit

    def to_user(self, distance: float) -> float:
        return min(distance * distance / 2, 2.0)

    def from_user(self, distance: float) -> float:
        return math.sqrt(2 * distance)


class Haversine(Metric):
    radius = 1 + 1e-12

    def _convert(self, vectors: Floats, odd: Ints, sizes: Floats, faults: Faults) -> Floats:
        count, dimension = vectors.shape
        if dimension != 2:
            fault = f"has dimension {dimension}, but haversine takes latitude and longitude"
            faults.update(dict.fromkeys(range(count), fault))
            return np.zeros((count, 3))
        for column, name, limit in ((0, "latitude", 90), (1, "longitude", 360)):
            for row in np.flatnonzero(np.abs(vectors[:, column]) > limit).tolist():
                fault = f"has {name} {vectors[row, column]:g}, outside -{limit} to {limit} degrees"
                faults.setdefault(row, fault)
        latitude, longitude = np.radians(np.ascontiguousarray(vectors.T, np.float64))
        ring = np.cos(latitude)
        return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], 1)

    def to_user(self, distance: float) -> float:
        return 2 * EARTH_RADIUS_KM * math.asin(min(distance / 2, 1.0))

    def from_user(self, distance: float) -> float:
        return 2 * math.sin(distance / (2 * EARTH_RADIUS_KM))


class Manhattan(Metric):
    euclidean = False

    def exact(self, a: Floats, b: Floats) -> Floats:
        distances: Floats = np.abs(np.subtract(a, b, dtype=np.float64)).sum(axis=1)
        return distances


class Jaccard(Metric):
    euclidean = False
    diameter = 1.0

    def _convert(self, vectors: Floats, odd: Ints, sizes: Floats, faults: Faults) -> Floats:
        for row in np.flatnonzero(((vectors != 0) & (vectors != 1)).any(axis=1)).tolist():
            faults.setdefault(row, "holds a number other than 0 and 1, which jaccard needs")
        return vectors.astype(np.float32, copy=False)

    def exact(self, a: Floats, b: Floats) -> Floats:
        return self._distance((a * b).sum(axis=1), a.sum(axis=1) + b.sum(axis=-1))

    def cross(self, a: Floats, b: Floats) -> Floats:
        # Sums of zeros and ones are exact in any order.
        return self._distance(a @ b.T, a.sum(axis=1)[:, None] + b.sum(axis=1))

    @staticmethod
    def _distance(shared: Floats, total: Floats) -> Floats:
        union = (total - shared).astype(np.float64)
        distances: Floats = (union - shared) / np.maximum(union, 1)
        return distances


class Custom(Metric):
    """A user's function. It must be a metric, or the bounds mean nothing."""

    euclidean = False

    def __init__(self, function: Distance) -> None:
        self._function = function

    def _convert(self, vectors: Floats, odd: Ints, sizes: Floats, faults: Faults) -> Floats:
        return vectors.astype(np.float64, copy=False)

    def exact(self, a: Floats, b: Floats) -> Floats:
        pairs = zip(a, np.broadcast_to(b, a.shape), strict=True)
        distances = np.array([self._function(x, y) for x, y in pairs], np.float64)
        if (wrong := distances[~((distances >= 0) & (distances <= LARGEST))]).size:
            raise ValueError(f"the metric returned {wrong[0]}, which is no distance")
        return distances


METRICS = {
    "euclidean": Metric(),
    "cosine": Cosine(),
    "haversine": Haversine(),
    "manhattan": Manhattan(),
    "jaccard": Jaccard(),
}


def resolve(metric: str | Distance) -> Metric:
    if callable(metric):
        return Custom(metric)
    if metric not in METRICS:
        raise ValueError(f"metric must be a function or one of {', '.join(METRICS)}: {metric!r}")
    return METRICS[metric]
