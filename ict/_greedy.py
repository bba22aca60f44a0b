"""Greedy max-min (GMM): pick the point farthest from all picks, again and again.

The picks are those of exact arithmetic, the first row winning a tie. Two things make that fast.
Bounds from matrix products rank the points, and only rivals for the top are measured exactly. And
a point's distance to the picks can only fall, so rounds run on the current leaders alone, and the
others catch up on a whole round's picks in one product.
"""

from collections.abc import Sequence

import numpy as np

from ict._metrics import Metric, squared_norms
from ict._scan import centre_of, nearest, worst_rounding
from ict._types import Floats, Ints

_LEADERS = 1024


def farthest_first(metric: Metric, points: Floats, count: int, first: Sequence[int] = (0,)) -> Ints:
    """The rows of `count` picks, starting with `first`. Costs at most `count` scans."""
    count = min(count, len(points))
    picks = list(first)
    bounds = _Bounds(metric, points)
    judge = _Judge(metric, points)
    everyone = bounds.of(slice(None))
    gap = np.full(len(points), np.inf, everyone[0].dtype)  # squared distance to the picks, about
    applied = 0
    while len(picks) < count:
        for start in range(applied, len(picks), 64):
            np.minimum(gap, bounds.gaps(everyone, picks[start : start + 64]), out=gap)
        gap[picks[applied:]] = -np.inf
        applied = len(picks)

        cut = min(_leaders_cut(gap), float(gap.max()) - bounds.doubt)
        leaders = np.flatnonzero(gap >= cut)
        field, ahead = bounds.of(leaders), gap[leaders]
        while len(picks) < count:
            best = int(ahead.argmax())
            bar = float(ahead[best]) - bounds.doubt
            if bar < cut or bar == -np.inf:
                break
            rivals = np.flatnonzero(ahead >= bar)
            if len(rivals) > 1:
                best = int(rivals[judge.farthest(leaders[rivals], picks)])
            picks.append(int(leaders[best]))
            np.minimum(ahead, bounds.gaps(field, picks[-1:]), out=ahead)
            ahead[best] = -np.inf
    return np.array(picks[:count])


def _leaders_cut(gap: Floats) -> float:
    """A value that the leaders reach, from a sample."""
    if len(gap) <= 4 * _LEADERS:
        return -np.inf
    sample = gap[:: len(gap) // 2048]
    rank = len(sample) - len(sample) * max(_LEADERS, len(gap) // 32) // len(gap)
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

    def of(self, rows: Ints | slice) -> tuple[Floats, Floats]:
        return self._points[rows], self._norms[rows]

    def gaps(self, field: tuple[Floats, Floats], picks: list[int]) -> Floats:
        """From each point of the field to the nearest of `picks`."""
        points, norms = field
        if not self._metric.euclidean:
            squares: Floats = self._metric.cross(self._points[picks], points).min(axis=0) ** 2
        elif len(picks) == 1:
            squares = points @ (-2 * self._points[picks[0]])
            squares += self._norms[picks[0]]
            squares += norms
        else:
            squares = (-2 * self._points[picks]) @ points.T
            squares += self._norms[picks, None]
            squares = squares.min(axis=0) + norms
        return squares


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
