"""The most diverse rows of a matrix that does not change."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ict.options import whole
from ict.selection.bound import upper_bound
from ict.selection.gmm import farthest_first
from ict.selection.whole_matrix import best_set
from ict.selector import Selection
from ict.space.arrays import Id, Vectors
from ict.space.distances import addresses, distances, separation
from ict.space.inputs import as_points
from ict.space.metrics import LOW_DIMENSION, Distance, Metric, resolve, rough_squares, rounding
from ict.space.undo import undone_on_error

_METHODS = ("search", "gmm", "batch")


def select(
    X: ArrayLike,
    k: int,
    metric: str | Distance = "euclidean",
    method: str = "search",
    *,
    start: int | Literal["random", "farthest"] = 0,
    seed: int = 0,
) -> Selection:
    """The k rows of `X` that lie farthest apart; `ids` are row numbers.

    Every method is within a factor 2 of the optimum, for the metric that the engine works on.

    Args:
        method: `gmm` is greedy max-min, in O(nk). `search` improves on it with a bounded local
            search. `batch` is the paper's CT Batch: a cover tree built farthest first.
        start: Where the greedy pass starts: a row, a `random` one, or the two `farthest` points,
            which costs O(n²).
        seed: Of the random choices.
    """
    space, k, seed = resolve(metric), whole("k", k, 1), whole("seed", seed, 0)
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}: {method!r}")
    points = as_points(space, X)
    k = min(k, len(points))
    if not k:
        return Selection([], None, None, None, [], [])
    with undone_on_error(space):
        return _select(space, points, k, method, _first(space, points, start, seed), seed)


def _select(
    metric: Metric, points: Vectors, k: int, method: str, first: int, seed: int
) -> Selection:
    space = metric.space(points)
    picks = farthest_first(metric, points, k, [first])
    spread = bound = level = None
    if k > 1:
        # The last pick's distance is both the set's diversity and the radius that the others cover.
        gap = separation(space, addresses(points, picks))
        cover = gap * (1 + rounding(points.shape[1])) if points.itemsize == 4 else gap
        bound = metric.to_user(max(gap, upper_bound(metric, k, cover, np.inf)))
        if method == "search" and gap > 0 and k < len(points):
            picks = best_set(metric, points, picks, seed % 2**62)
            gap = separation(space, addresses(points, picks))
        elif method == "batch" and gap:
            level = int(np.ceil(np.log2(gap))) - 1
        spread = metric.to_user(gap)
    ids: list[Id] = picks.tolist()
    return Selection(ids, spread, bound, level, list(ids), [])


def _first(metric: Metric, points: Vectors, start: int | str, seed: int) -> int:
    if start == "random":
        return int(np.random.default_rng(seed).integers(len(points)))
    if start == "farthest":
        return _far_end(metric, points)
    if whole("start", start, 0) >= len(points):
        raise ValueError(f"start must be a row below {len(points)}: {start}")
    return int(start)


def _far_end(metric: Metric, points: Vectors) -> int:
    """One of the two most distant points; the greedy pass picks the other next."""
    space, rows, starts = metric.space(points), addresses(points), range(len(points))
    if metric.euclidean and points.shape[1] > LOW_DIMENSION:
        centred, step = points - points.mean(axis=0), max(1, 2**24 // len(points))
        blocks = (rough_squares(centred[at : at + step], centred[at:])[0] for at in starts[::step])
        return int(np.concatenate([block.max(axis=1) for block in blocks]).argmax())
    return int(np.argmax([distances(space, rows.item(at), rows[at:]).max() for at in starts]))
