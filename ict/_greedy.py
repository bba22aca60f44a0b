"""Greedy max-min (GMM): pick the point farthest from all picks, again and again.

The picks are those of exact arithmetic, the first row winning a tie. Two things make that fast.
Bounds from matrix products rank the points, and only rivals for the top are measured exactly. And
a point's distance to the picks can only fall, so rounds run on the current leaders alone, and the
others catch up on a whole round's picks in one product.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ict._metrics import LOW_DIMENSION, Metric, squared_norms
from ict._scan import centre_of, nearest, parts, worst_rounding
from ict._types import Floats, Ints

_LEADERS = 1024
_CACHED = 2**16  # numbers that stay in the cache between two passes

_Field = Callable[[list[int]], Floats]  # from some points to the nearest of these picks


def farthest_first(metric: Metric, points: Floats, count: int, first: Sequence[int] = (0,)) -> Ints:
    """The rows of `count` picks, starting with `first`. Costs at most `count` scans."""
    count = min(count, len(points))
    picks = list(first)
    flat = metric.euclidean and points.shape[1] <= LOW_DIMENSION
    bounds = _Flat(points, count) if flat else _Bounds(metric, points)
    judge = _Judge(metric, points)
    everyone, applied = bounds.of(None), len(picks)
    gap = everyone(picks)  # the squared distance to the picks, about
    gap[picks] = -np.inf
    while len(picks) < count:
        if applied < len(picks):
            np.minimum(gap, everyone(picks[applied:]), out=gap)
            gap[picks[applied:]] = -np.inf
            applied = len(picks)

        cut = _leaders_cut(gap)
        leaders = np.flatnonzero(gap >= cut)
        if (lowest := float(gap[leaders].max()) - bounds.doubt) < cut:
            cut, leaders = lowest, np.flatnonzero(gap >= lowest)
        field, ahead = bounds.of(leaders), gap[leaders]
        while len(picks) < count:
            best = int(ahead.argmax())
            bar = float(ahead[best]) - bounds.doubt
            if bar < cut or bar == -np.inf:
                break
            if np.count_nonzero(close := ahead >= bar) > 1:
                rivals = np.flatnonzero(close)
                best = int(rivals[judge.farthest(leaders[rivals], picks)])
            picks.append(int(leaders[best]))
            np.minimum(ahead, field(picks[-1:]), out=ahead)
            ahead[best] = -np.inf
    return np.array(picks[:count])


def _leaders_cut(gap: Floats) -> float:
    """A value that the leaders reach, from a sample."""
    if len(gap) <= 4 * _LEADERS:
        return -np.inf
    sample = gap[:: len(gap) // 2048]
    rank = len(sample) - len(sample) * max(_LEADERS, len(gap) // 16) // len(gap)
    return float(np.partition(sample, rank)[rank])


class _Bounds:
    """Squared distances, each within half of `doubt` of the truth."""

    def __init__(self, metric: Metric, points: Floats) -> None:
        self._metric = metric
        self._norms = squared_norms(points)
        self.doubt = 0.0
        if metric.euclidean:
            centre = centre_of(points)
            if centre @ centre > 0.9 * self._norms[:: len(points) // 128 + 1].min():
                points = points - centre  # a copy, so only when rounding would hide the distances
                self._norms = squared_norms(points)
            share, floor = worst_rounding(points)
            self.doubt = 4 * share * float(self._norms.max()) + 2 * floor
        self._points = points

    def of(self, rows: Ints | None) -> _Field:
        points, norms = self._points, self._norms
        if rows is not None:
            points, norms = points[rows], norms[rows]

        def block(picks: list[int]) -> Floats:
            if not self._metric.euclidean:
                return self._metric.cross(self._points[picks], points) ** 2
            squares: Floats = (-2 * self._points[picks]) @ points.T
            squares += self._norms[picks, None]
            squares += norms
            return squares

        def field(picks: list[int]) -> Floats:
            blocks = (block(picks[part]).min(axis=0) for part in parts(len(picks), 64))
            gaps: Floats = reduce(np.minimum, blocks)
            return gaps

        return field


class _Flat:
    """The same for few dimensions, from a copy with a column `x, |x|², 1` a point."""

    def __init__(self, points: Floats, picks: int) -> None:
        kind = np.float32 if picks <= 128 else np.float64  # later picks lie too close for float32
        columns: Floats = np.empty((points.shape[1] + 2, len(points)), kind)
        self._columns = columns
        centre = points[:: len(points) // 128 + 1].mean(axis=0, keepdims=True).T
        scale = 1 / max(float(points.max()), -float(points.min()), 1e-150)
        for part in parts(len(points), _CACHED // len(columns)):
            np.multiply(
                np.subtract(points[part].T, centre, order="C"), scale, out=columns[:-2, part]
            )
        np.einsum("ij,ij->j", columns[:-2], columns[:-2], out=columns[-2])
        columns[-1] = 1
        share, floor = worst_rounding(columns.T)
        self.doubt = 4 * share * float(columns[-2].max()) + 2 * floor
        self._lift: Floats = np.diag(np.array([-2] * points.shape[1] + [0, 0], kind))
        self._lift[-1, -2] = self._lift[-2, -1] = 1

    def of(self, rows: Ints | None) -> _Field:
        columns = self._columns if rows is None else self._columns.take(rows, axis=1)

        def field(picks: list[int]) -> Floats:
            if len(picks) == 1:
                gaps: Floats = self._lift.dot(self._columns[:, picks[0]]).dot(columns)
                return gaps
            targets = self._columns[:, picks].T @ self._lift
            gaps = np.empty(columns.shape[1], columns.dtype)
            for part in parts(len(gaps), _CACHED // len(picks) + 64):
                (targets @ columns[:, part]).min(axis=0, out=gaps[part])
            return gaps

        return field


class _Judge:
    """Exact distances to the picks, remembered so that lasting ties cost one row a pick."""

    def __init__(self, metric: Metric, points: Floats) -> None:
        self._metric, self._points = metric, points
        self._gap = np.zeros(len(points))
        self._seen = np.zeros(len(points), np.int32)  # the number of picks in `_gap`

    def farthest(self, rows: Ints, picks: list[int]) -> int:
        seen = self._seen[rows]
        news, points = self._points[picks[seen.min() :]], self._points[rows]
        if len(rows) * news.size <= 2**15:
            gap = self._metric.cross(points, news).min(axis=1)
        else:
            gap = nearest(self._metric, points, news)[1]
        np.minimum(gap, self._gap[rows], out=gap, where=seen > 0)
        self._gap[rows], self._seen[rows] = gap, len(picks)
        return int(gap.argmax())
