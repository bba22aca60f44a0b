"""Metrics: how vectors become points, and which kernel measures them.

The engine needs the triangle inequality, which `1 - cos` lacks. So `cosine` and `haversine` map
vectors onto the unit sphere and work on the chord, which orders pairs as the user's distance does;
`to_user` converts back.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numba import types

from ict.space.arrays import Floats, Ints, Vectors
from ict.space.compiler import prepare, sum_kernel
from ict.space.distances import KERNELS, Space, addresses, separation

EARTH_RADIUS_KM = 6371.0088
LOW_DIMENSION = 16  # up to here points are float64: map coordinates need it, and it costs little
LARGEST = 1e150  # beyond it a squared distance overflows
_LEAST, _MOST = 1e-24, 1e30  # the squared norms that float32 arithmetic is safe with

Faults = dict[int, str]  # row: what is wrong with it
Distance = Callable[[Vectors, Vectors], float]
_Given = Annotated[Any, types.Array(types.float32, 2, "C", readonly=True)]
_Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


def rounding(dimension: int) -> float:
    """A distance is within this share of the truth, in whichever width it was worked out."""
    return (dimension + 8) * (2.0**-23 if dimension > LOW_DIMENSION else 2.0**-52)


@sum_kernel
def _normalise(rows: _Given, units: Annotated[Any, types.float32[:, ::1]]) -> bool:
    """Fills `units`, unless that has no rows. Tells whether no norm is NaN, tiny or huge."""
    ordinary = True
    for row in range(len(rows)):
        square = 0.0
        for i in range(rows.shape[1]):
            square += np.float64(rows[row, i]) * rows[row, i]
        ordinary, scale = ordinary and _LEAST < square < _MOST, np.float32(1 / math.sqrt(square))
        for i in range(rows.shape[1] if len(units) else 0):
            units[row, i] = rows[row, i] * scale
    return ordinary


class Metric:
    """Euclidean distance, and the interface that the other metrics adjust."""

    name = kernel = "euclidean"
    euclidean = True  # whether distances between points are
    has_mean = True  # whether the mean of some points is near them, and can be measured
    radius = math.inf  # every point lies this close to the origin
    diameter = math.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve, (self.name,)

    def narrowest(self, dimension: int) -> np.dtype[Any]:
        """The width that points of this dimension have at least."""
        return np.dtype(np.float32 if dimension > LOW_DIMENSION else np.float64)

    def function(self, dimension: int, dtype: np.dtype[Any]) -> int:
        """The address of the kernel that measures such points."""
        prepare()
        short = self.euclidean and dimension <= LOW_DIMENSION
        return KERNELS[("short", 8) if short else (self.kernel, dtype.itemsize)]()

    def space(self, points: Vectors) -> Space:
        """The rows of a matrix, which must outlive the result."""
        dimension = points.shape[1]
        return Space(self.function(dimension, points.dtype), dimension, addresses(points))

    def separation(self, points: Vectors) -> float:
        """The smallest distance between two rows."""
        return separation(self.space(points), np.arange(len(points)))

    def points(self, vectors: Vectors) -> tuple[Vectors, Faults]:
        """The points of `vectors`, and the rows that have none, whose points mean nothing."""
        prepare()
        kind, wide = type(self), vectors.shape[1] > LOW_DIMENSION
        if wide and vectors.itemsize == 4 and kind in (Metric, Cosine):  # embeddings, in one pass
            units = np.empty(vectors.shape if kind is Cosine else (0, 0), np.float32)
            if _normalise(vectors, units):
                return units if kind is Cosine else vectors, {}
        elif not wide and kind is Metric and np.vdot(vectors, vectors) < _MOST:
            return vectors.astype(np.float64, copy=False), {}
        with np.errstate(all="ignore"):
            norms = np.einsum("ij,ij->i", vectors, vectors)
            odd = np.flatnonzero(~((norms > _LEAST) & (norms < _MOST)))
            sizes = np.abs(vectors[odd]).max(axis=1).astype(np.float64)
            faults = {
                row: "holds NaN" if math.isnan(size)
                else "holds infinity" if math.isinf(size)
                else f"holds a number beyond {LARGEST:g}"
                for row, size in zip(odd.tolist(), sizes.tolist(), strict=True)
                if not size <= LARGEST
            }  # fmt: skip
            return self._convert(vectors, odd, sizes, faults), faults

    def _convert(self, vectors: Vectors, odd: Ints, sizes: Floats, faults: Faults) -> Vectors:
        """`odd` rows are zero, tiny, huge or faulty; `sizes` are their largest magnitudes."""
        if vectors.shape[1] > LOW_DIMENSION and not ((sizes > 0) & (sizes <= LARGEST)).any():
            narrow = vectors.astype(np.float32, copy=False)
            if narrow is vectors or not np.delete((narrow != vectors).any(axis=1), odd).any():
                return narrow
        return vectors.astype(np.float64, copy=False)

    def vector(self, point: Vectors) -> Vectors:
        """One that has this point."""
        return point

    def to_user(self, distance: float) -> float:
        return distance

    def from_user(self, distance: float) -> float:
        return distance


class Cosine(Metric):
    name = "cosine"
    radius = 1 + 1e-6  # a unit vector in float32 is not quite one

    def _convert(self, vectors: Vectors, odd: Ints, sizes: Floats, faults: Faults) -> Vectors:
        for row in odd[sizes == 0].tolist():
            faults[row] = "is zero, so it has no direction for cosine"
        wide = vectors.shape[1] > LOW_DIMENSION
        unit: Vectors = vectors.astype(np.float32) if wide else vectors.astype(np.float64)
        unit[odd] = vectors[odd] / sizes[:, None]
        if wide:
            _normalise(unit.copy(), unit)
        else:
            unit /= np.sqrt(np.einsum("ij,ij->i", unit, unit))[:, None]
        return unit

    def to_user(self, distance: float) -> float:
        return min(distance * distance / 2, 2.0)

    def from_user(self, distance: float) -> float:
        return math.sqrt(2 * distance)


class Haversine(Metric):
    name = "haversine"
    radius = 1 + 1e-12

    def _convert(self, vectors: Vectors, odd: Ints, sizes: Floats, faults: Faults) -> Vectors:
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

    def vector(self, point: Vectors) -> Vectors:
        x, y, z = point.tolist()
        return np.degrees([math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])

    def to_user(self, distance: float) -> float:
        return 2 * EARTH_RADIUS_KM * math.asin(min(distance / 2, 1.0))

    def from_user(self, distance: float) -> float:
        return 2 * math.sin(distance / (2 * EARTH_RADIUS_KM))


class Manhattan(Metric):
    name = kernel = "manhattan"
    euclidean = False


class Jaccard(Metric):
    name = kernel = "jaccard"
    euclidean = has_mean = False
    diameter = 1.0

    def narrowest(self, dimension: int) -> np.dtype[Any]:
        return np.dtype(np.float32)

    def _convert(self, vectors: Vectors, odd: Ints, sizes: Floats, faults: Faults) -> Vectors:
        for row in np.flatnonzero(((vectors != 0) & (vectors != 1)).any(axis=1)).tolist():
            faults.setdefault(row, "holds a number other than 0 and 1, which jaccard needs")
        return vectors.astype(np.float32, copy=False)


class Custom(Metric):
    """A user's function, which the kernels call back. It must be a metric, or bounds mean nothing.

    An exception cannot pass through a kernel. So it is kept in `error`, the kernel runs to its end
    on made-up distances, and `undone_on_error` takes back the result.
    """

    name = "custom"
    euclidean = has_mean = False

    def __init__(self, function: Distance) -> None:
        self._measure, self._callback = function, _Callback(self._call)
        self.error: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Custom, (self._measure,)

    def narrowest(self, dimension: int) -> np.dtype[Any]:
        return np.dtype(np.float64)

    def function(self, dimension: int, dtype: np.dtype[Any]) -> int:
        prepare()
        return ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _call(self, a: int, b: int, dimension: int) -> float:
        try:
            if self.error is None:
                pair = ctypes.string_at(a, 8 * dimension) + ctypes.string_at(b, 8 * dimension)
                both = np.frombuffer(bytearray(pair))
                found = float(self._measure(both[:dimension], both[dimension:]))
                if not 0 <= found <= LARGEST:
                    raise ValueError(f"the metric returned {found}, which is no distance")
                return abs(found)  # -0.0 would sort below every distance
        except BaseException as error:
            self.error = error
        return 1.0

    def _convert(self, vectors: Vectors, odd: Ints, sizes: Floats, faults: Faults) -> Vectors:
        return vectors.astype(np.float64, copy=False)


METRICS = {kind.name: kind() for kind in (Metric, Cosine, Haversine, Manhattan, Jaccard)}


def resolve(metric: str | Distance) -> Metric:
    if callable(metric):
        return Custom(metric)
    if metric not in METRICS:
        raise ValueError(f"metric must be a function or one of {', '.join(METRICS)}: {metric!r}")
    return METRICS[metric]


def rough_squares(a: Vectors, b: Vectors) -> tuple[Vectors, float]:
    """All squared Euclidean distances from one matrix product, and how far off each may be."""
    left = np.vecdot(a, a)
    right = np.vecdot(b, b)
    squares = (-2 * a) @ b.T
    squares += left[:, None]
    squares += right
    return squares, 4 * rounding(a.shape[1]) * float(left.max() + right.max()) + 1e-30
