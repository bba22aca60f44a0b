"""A story distance for vectors without labels: the one whose stories have the best silhouette.

An item's *silhouette* is `(b - a) / max(a, b)`, where `a` is its mean distance to the rest of its
story, and `b` that to the nearest other story. It is 0 for an item that is alone. So it falls both
when a story is split and when two are joined, and it does not depend on the model's scale.
"""

import warnings
from typing import NamedTuple

import numpy as np

from ict import Diversifier
from ict.engine import Ints, Metric, Vectors

FEWEST = 100  # items
MOST = 2000  # items; the work grows with their square
_COARSE = 14  # distances that are tried over the whole range
_FINE = 1.04 ** np.arange(-5, 6)  # and then these multiples of the best
_CLOSEST = 0.1  # the range starts at this quantile of the distances to a nearest neighbour
_DIGITS = 3


class Suggestion(NamedTuple):
    story_distance: float
    silhouette: float
    items: int
    stories: int


def suggest(metric: Metric, points: Vectors) -> Suggestion | None:
    """From points in their order of arrival. `None` if no distance sorts them into stories."""
    points = points[-MOST:]
    # Copies of one item would be a perfect story at any small distance.
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    apart = _distances(metric, points)
    if not apart.any():
        return None
    nearest = np.where(apart > 0, apart, np.inf).min(axis=1)
    low = np.quantile(nearest[np.isfinite(nearest)], _CLOSEST)
    coarse = np.geomspace(low, np.median(apart[apart > 0]), _COARSE)
    vectors = np.array([metric.vector(point) for point in points])

    def trial(distance: float) -> Suggestion:
        distance = float(f"{distance:.{_DIGITS}g}")
        stories = _stories(metric, vectors, distance)
        sizes = np.bincount(stories)
        # A few outliers beside one story of nearly everything have a fine silhouette too.
        worth = silhouette(apart, stories) if 2 * sizes.max() <= len(stories) else 0.0
        return Suggestion(distance, worth, len(stories), len(sizes))

    trials = [trial(metric.to_user(reach)) for reach in coarse.tolist()]
    rough = trials[_peak([one.silhouette for one in trials])]
    trials = [trial(rough.story_distance * factor) for factor in _FINE.tolist()]
    # With its two neighbours, since just past the peak all may collapse into one story.
    worths = [one.silhouette for one in trials]
    best = trials[1 + _peak([sum(worths[at : at + 3]) for at in range(len(worths) - 2)])]
    return best if best.silhouette > 0 else None


def silhouette(apart: Vectors, stories: Ints) -> float:
    """The mean over the items, given all their distances, and stories numbered from 0."""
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
    return float(((between - within)[counted] / larger[counted]).sum() / len(stories))


def _peak(worths: list[float]) -> int:
    """Where a range of distances gives the same stories, its middle is the safest."""
    equals = np.flatnonzero(np.isclose(worths, max(worths)))
    return int(equals[len(equals) // 2])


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
