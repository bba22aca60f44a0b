"""The most diverse rows of a matrix that does not change."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ict._bound import upper_bound
from ict._greedy import farthest_first
from ict._input import as_points
from ict._metrics import Distance, Metric, resolve
from ict._options import whole
from ict._scan import Scanner, diversity
from ict._selector import Selection
from ict._types import Floats, Id
from ict._zoom import best_set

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
    picks = farthest_first(space, points, k, _first(space, points, start, seed)[:k])
    spread = bound = level = None
    if k > 1:
        # The last pick's distance is both the set's diversity and the radius that the others cover.
        gap = diversity(space, points[picks])
        bound = space.to_user(max(gap, upper_bound(space, k, gap, np.inf)))
        if method == "search" and gap > 0 and k < len(points):
            picks = best_set(space, points, picks, seed)
            gap = diversity(space, points[picks])
        elif method == "batch" and gap:
            level = int(np.ceil(np.log2(gap))) - 1
        spread = space.to_user(gap)
    ids: list[Id] = picks.tolist()
    return Selection(ids, spread, bound, level, list(ids), [])


def _first(metric: Metric, points: Floats, start: int | str, seed: int) -> list[int]:
    if start == "random":
        return [int(np.random.default_rng(seed).integers(len(points)))]
    if start == "farthest":
        return [_far_end(metric, points)]
    if whole("start", start, 0) >= len(points):
        raise ValueError(f"start must be a row below {len(points)}: {start}")
    return [int(start)]


def _far_end(metric: Metric, points: Floats) -> int:
    """One of the two most distant points; the greedy pass picks the other next."""
    scanner = Scanner(metric, points)
    targets, step = scanner.targets(points), max(1, 2**23 // len(points))
    blocks = (
        scanner.scan(points[at : at + step], targets[at:]) for at in range(0, len(points), step)
    )
    return int(np.concatenate([scan.lower.max(axis=1) for scan in blocks]).argmax())
