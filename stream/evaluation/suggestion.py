"""A story distance for vectors without labels: the one whose stories have the best silhouette.

An item's *silhouette* is `(b - a) / max(a, b)`, where `a` is its mean distance to the rest of its
story, and `b` that to the nearest other story. It is 0 for an item that is alone. So it falls both
when a story is split and when two are joined, and it does not depend on the model's scale.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from ict import Diversifier
from ict.engine import Floats, Ints, Metric, Vectors

FEWEST = 100  # items
_SAMPLE = 2000  # items; the work grows with their square
_SAMPLES = 3
_COARSE = 14  # distances that are tried over the whole range
_FINE = 1.04 ** np.arange(-5, 6)  # and then these multiples of the best
_CLOSEST = 0.1  # the range starts at this quantile of the distances to a nearest neighbour
_DIGITS = 3


class Suggestion(NamedTuple):
    story_distance: float
    silhouette: float
    items: int


class _Trial(NamedTuple):
    distance: float
    mean: float  # of the silhouettes
    error: float  # the standard error of that


class _Sample:
    """Items that came one after another, so that a large pool's stories are not thinned out."""

    def __init__(self, metric: Metric, points: Vectors) -> None:
        self._metric = metric
        self._vectors = np.array([metric.vector(point) for point in points])
        self.apart = _distances(metric, points)

    def silhouettes(self, distance: float) -> Floats:
        stories = _stories(self._metric, self._vectors, distance)
        # A few outliers beside one story of nearly everything have a fine silhouette too.
        if 2 * np.bincount(stories).max() > len(stories):
            return np.zeros(len(stories))
        return silhouettes(self.apart, stories)


def suggest(metric: Metric, points: Vectors) -> Suggestion | None:
    """From points in their order of arrival. `None` if no distance sorts them into stories."""
    points = points[-_SAMPLES * _SAMPLE :]
    # Copies of one item would be a perfect story at any small distance.
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    parts = np.array_split(points, math.ceil(len(points) / _SAMPLE))
    samples = [_Sample(metric, part) for part in parts]
    apart = samples[-1].apart
    if not apart.any():
        return None
    nearest = np.where(apart > 0, apart, np.inf).min(axis=1)
    low = np.quantile(nearest[np.isfinite(nearest)], _CLOSEST)
    coarse = np.geomspace(low, np.median(apart[apart > 0]), _COARSE)

    def trial(distance: float) -> _Trial:
        distance = float(f"{distance:.{_DIGITS}g}")
        found = np.concatenate([sample.silhouettes(distance) for sample in samples])
        return _Trial(distance, float(found.mean()), float(found.std()) / math.sqrt(len(found)))

    rough = _peak([trial(metric.to_user(reach)) for reach in coarse.tolist()])
    best = _safest([trial(rough.distance * factor) for factor in _FINE.tolist()])
    return Suggestion(best.distance, best.mean, len(points)) if best.mean > 0 else None


def silhouettes(apart: Vectors, stories: Ints) -> Floats:
    """Each item's, given all their distances, and stories numbered from 0."""
    sizes = np.bincount(stories)
    starts = np.cumsum(sizes) - sizes
    sums = np.add.reduceat(apart[:, stories.argsort()], starts, axis=1)
    own = np.arange(len(stories)), stories
    within = sums[own] / np.maximum(sizes[stories] - 1, 1)
    means = sums / sizes
    means[own] = np.inf
    between = means.min(axis=1)
    larger = np.maximum(within, between)
    counted = (sizes[stories] > 1) & (larger > 0)
    found: Floats = np.divide(between - within, larger, out=np.zeros(len(stories)), where=counted)
    return found


def _peak(trials: list[_Trial]) -> _Trial:
    """Where a range of distances gives the same stories, its middle."""
    top = max(one.mean for one in trials)
    equals = [one for one in trials if math.isclose(one.mean, top)]
    return equals[len(equals) // 2]


def _safest(trials: list[_Trial]) -> _Trial:
    """Too large is worse than too small: stories never part, and all may collapse into one.

    So each counts with its two neighbours, and the first within a standard error of the best wins.
    """
    means = np.convolve([one.mean for one in trials], np.ones(3) / 3, "valid")
    inner = trials[1:-1]
    enough = means.max() - inner[means.argmax()].error
    return inner[int(np.argmax(means >= enough))]


def _distances(metric: Metric, points: Vectors) -> Vectors:
    centred = points - points.mean(axis=0, dtype=np.float64)
    apart: Vectors
    if metric.euclidean:
        squares = np.vecdot(centred, centred)
        apart = np.sqrt(np.maximum(squares[:, None] + squares - 2 * centred @ centred.T, 0))
    else:  # Manhattan, the only other metric with a mean
        apart = np.array([np.abs(centred - point).sum(axis=1) for point in centred])
    np.fill_diagonal(apart, 0)
    return apart


def _stories(metric: Metric, vectors: Vectors, distance: float) -> Ints:
    pool = Diversifier(1, metric.name, strategy="stories", story_distance=distance)
    with warnings.catch_warnings(action="ignore"):  # that the distance does not suit
        pool.add(range(len(vectors)), vectors)
        found = pool.stories()
    numbers = np.empty(len(vectors), np.int64)
    for number, story in enumerate(found):
        numbers[np.array(story.ids)] = number
    return numbers
