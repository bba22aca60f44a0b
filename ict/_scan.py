"""Fast bounds on many distances at once, and exact answers built on them.

A matrix product gives `|x|² + |y|² - 2xy` at the speed of BLAS, but its rounding grows with the
norms and changes with the batch and the thread count. So points are centred first, the worst
rounding is taken off, and whatever the two bounds leave open is settled by `Metric.exact`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ict._metrics import Metric, squared_norms
from ict._types import Floats, Ints, Mask


class Scan(NamedTuple):
    """`lower[i, j] <= d(x[i], y[j])² <= (lower[i, j] + slack[i]) * stretch`."""

    lower: Floats
    slack: Floats
    stretch: float


def parts(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def centre_of(points: Floats) -> Floats:
    """The mean of a sample's inner half, which one far outlier cannot move."""
    sample = points[:: len(points) // 128 + 1]
    inner = np.argsort(squared_norms(sample - sample.mean(axis=0)))[: len(sample) // 2 + 1]
    centre: Floats = sample[inner].mean(axis=0)
    return centre


def worst_rounding(points: Floats) -> tuple[float, float]:
    """The most that a product can be off: a share of `|x|² + |y|²`, and a term for underflow."""
    terms, limits = 2 * points.shape[1] + 16, np.finfo(points.dtype)
    return terms * float(limits.eps), terms * float(limits.tiny)


class Scanner:
    """Scans of points against targets, around one centre."""

    __slots__ = ("_metric", "centre")

    def __init__(self, metric: Metric, sample: Floats) -> None:
        self._metric = metric
        self.centre = centre_of(sample)

    def targets(self, points: Floats) -> Floats:
        """Points in the form that `scan` measures against: `-2y, |y|², 1`."""
        if not self._metric.euclidean:
            return points
        lifted = self._lift(points, norm=-2, one=-1)
        lifted[:, :-2] *= -2
        return lifted

    def scan(self, points: Floats, targets: Floats) -> Scan:
        if not self._metric.euclidean:
            return Scan(self._metric.cross(points, targets) ** 2, np.zeros(len(points)), 1.0)
        share, floor = worst_rounding(points)
        lifted = self._lift(points, norm=-1, one=-2)
        # |y|² <= 2|x|² + 2d², so a target's rounding is bounded by the point's and the distance.
        slack = 7 * share * np.abs(lifted[:, -1]) + 8 * floor
        return Scan(lifted @ targets.T, slack, 1 / (1 - 4 * share))

    def _lift(self, points: Floats, norm: int, one: int) -> Floats:
        share, floor = worst_rounding(points)
        lifted = np.empty((len(points), points.shape[1] + 2), points.dtype)
        centred = np.subtract(points, self.centre, out=lifted[:, :-2])
        lifted[:, norm] = squared_norms(centred) * (1 - share) - floor
        lifted[:, one] = 1
        return lifted


def nearest(
    metric: Metric, points: Floats, others: Floats, skip_own: bool = False
) -> tuple[Ints, Floats]:
    """For each point, the first of the nearest `others` and the exact distance to it."""
    scanner = Scanner(metric, others)
    targets = scanner.targets(others)
    positions, distances = np.empty(len(points), np.int64), np.empty(len(points))
    step = max(1, 2**20 // (len(others) + points.shape[1]))
    for start in range(0, len(points), step):
        block = points[start : start + step]
        lower, slack, stretch = scanner.scan(block, targets)
        if skip_own:
            np.fill_diagonal(lower[:, start:], np.inf)
        rows, columns = np.nonzero(lower <= ((lower.min(axis=1) + slack) * stretch)[:, None])
        exact = _exact(metric, block, others, rows, columns)
        best = np.lexsort((exact, rows))[np.searchsorted(rows, np.arange(len(block)))]
        positions[start : start + step] = columns[best]
        distances[start : start + step] = exact[best]
    return positions, distances


def close(metric: Metric, points: Floats, others: Floats, scan: Scan, radius: float) -> Mask:
    """Exactly which pairs of a scan lie within `radius`."""
    near: Mask = scan.lower <= radius * radius
    sure = (radius * radius / scan.stretch - scan.slack).astype(scan.lower.dtype)
    unsure = np.flatnonzero(near & (scan.lower >= sure[:, None]))
    rows, columns = np.divmod(unsure, len(others))
    near[rows, columns] = _exact(metric, points, others, rows, columns) <= radius
    return near


def _exact(metric: Metric, points: Floats, others: Floats, rows: Ints, columns: Ints) -> Floats:
    """In pieces, since equal distances can leave every pair open."""
    distances = np.empty(len(rows))
    for piece in parts(len(rows), 2048):
        distances[piece] = metric.exact(points[rows[piece]], others[columns[piece]])
    return distances


def diversity(metric: Metric, points: Floats) -> float:
    """The exact smallest distance between two of at least two points."""
    if metric.euclidean and len(points) * points.size <= 2**13:
        a, b = np.nonzero(np.tri(len(points), k=-1, dtype=bool))
        return float(metric.exact(points.take(a, axis=0), points.take(b, axis=0)).min())
    return float(nearest(metric, points, points, skip_own=True)[1].min())
