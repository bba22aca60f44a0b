"""The best rows of a matrix that does not change."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ict.diversifier import Diversifier
from ict.options import Cap, Options, whole
from ict.selection.bound import upper_bound
from ict.selection.caps import UnusedCaps, group_names
from ict.selection.facilities import Facilities, Population, check_memory
from ict.selection.gmm import farthest_first
from ict.selection.rules import Rules, admitted, conflict, filled, first_picks, impose
from ict.selection.table import new_table
from ict.selection.whole_matrix import best_set, spread_of
from ict.selector.answer import Selection
from ict.space.arrays import NO_SLOTS, Id, Ints, Vectors
from ict.space.distances import distances
from ict.space.inputs import as_points
from ict.space.metrics import LOW_DIMENSION, Distance, Metric, resolve, rough_squares, rounding
from ict.space.undo import undone_on_error

_METHODS = ("search", "popular", "stories", "gmm", "batch")
_OUTLIERS = 64  # beyond k: enough to tell a long tail from a few remote items


def select(
    X: ArrayLike,
    k: int,
    metric: str | Distance = "euclidean",
    method: str = "search",
    *,
    start: int | Literal["random", "farthest"] = 0,
    seed: int = 0,
    min_distance: float | None = None,
    groups: Iterable[object] | None = None,
    cap: Cap | None = None,
    pinned: Iterable[int] = (),
    story_distance: float | None = None,
    half_life: str | timedelta | None = None,
    times: ArrayLike | Sequence[datetime] | None = None,
) -> Selection:
    """The k rows of `X` that lie farthest apart, or that are most typical; `ids` are row numbers.

    Without rules, `search`, `gmm` and `batch` are within a factor 2 of the greatest diversity,
    for the metric that the engine works on.

    Args:
        method: `gmm` is greedy max-min, in O(nk). `search` improves on it with a bounded local
            search. `batch` is the paper's CT Batch: a cover tree built farthest first. `popular`
            shows the k largest clusters, and `stories` the k hottest, hottest first.
        start: Where the greedy pass starts: a row, a `random` one, or the two `farthest` points,
            which costs O(n²).
        seed: Of the random choices.
        min_distance: No two members are nearer, so there may be fewer than k.
        groups: Each row's group, or `None`.
        cap: The most members from one group: a number, or a number for each named group.
        pinned: Rows that are members in any case.
        story_distance, half_life, times: For `stories`, as for a `Diversifier`.
    """
    if method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}: {method!r}")
    if method != "stories" and any(one is not None for one in (story_distance, half_life, times)):
        raise ValueError(f"story_distance, half_life and times are for stories, not for {method}")
    options = Options(k, resolve(metric), seed=seed, min_distance=min_distance, cap=cap)
    # For stories these two are read twice.
    X = list(X) if isinstance(X, Iterator) else X
    groups = list(groups) if isinstance(groups, Iterator) else groups
    points = as_points(options.metric, X)
    codes, pins = _codes(options, groups, len(points)), _rows(pinned, len(points))
    if method == "stories":
        pool = Diversifier(
            k, metric, strategy=method, seed=seed, min_distance=min_distance, cap=cap,
            story_distance=story_distance, half_life=half_life,
        )  # fmt: skip
        pool.add(range(len(points)), X, times=times, groups=groups)
        pool.pin(pins.tolist())
        return pool.select()
    if method == "batch" and (len(pins) or options.caps or options.floor):
        raise ValueError("method batch is the paper's, and keeps no rules; use search or popular")
    if not len(points):
        empty = Selection([], None, None, None, [], [])
        return replace(empty, similar=[], radius=0.0) if method == "popular" else empty
    if method == "popular":
        check_memory(int(k), len(points))
    with undone_on_error(options.metric):
        first = _first(options.metric, points, start, int(seed))
        return _select(options, points, method, first, codes, pins)


def _codes(options: Options, groups: Iterable[object] | None, count: int) -> Ints:
    if not options.caps:
        return NO_SLOTS
    if groups is None:
        raise ValueError("cap needs the rows' groups")
    names = group_names(groups, count)
    if doubt := UnusedCaps(options.caps).see(names, final=True):
        warnings.warn(doubt, stacklevel=3)
    return options.caps.codes(names)


def _rows(pinned: Iterable[int], count: int) -> Ints:
    if not isinstance(pinned, Iterable):
        raise ValueError(f"pinned must be a sequence of row numbers, such as [{pinned!r}]")
    rows = dict.fromkeys(whole("a pinned row", row, 0) for row in pinned)
    if rows and max(rows) >= count:
        raise ValueError(f"a pinned row must be below {count}: {max(rows)}")
    return np.array(list(rows), np.int64)


def _select(
    options: Options, points: Vectors, method: str, first: int, codes: Ints, pins: Ints
) -> Selection:
    metric, seed = options.metric, options.search_seed
    k = min(options.seats, len(points))
    picks = greedy = farthest_first(metric, points, k, [first])
    gap = metric.separation(points[picks])
    spread = bound = level = similar = radius = None
    if method == "popular" or len(pins) or len(codes) or options.floor:
        rules = Rules(metric.space(points), codes, options.floor, pins)
        if doubt := conflict(rules, int(options.k), math.inf):
            warnings.warn(doubt, stacklevel=3)
        if method == "popular":
            outliers = farthest_first(metric, points, k + _OUTLIERS, [first])
            picks, similar, radius = _popular(rules, k, np.sort(outliers), seed)
        else:
            picks = _within(metric, points, rules, greedy, method == "search", seed)
    elif method == "search" and 0 < gap < math.inf and k < len(points):
        table = new_table(metric.space(points), np.arange(len(points)))
        picks = best_set(metric, points, table, picks, seed)
    elif method == "batch" and 0 < gap < math.inf:
        level = int(np.ceil(np.log2(gap))) - 1
    if (size := len(picks)) > 1:
        if size != k:
            gap = metric.separation(points[farthest_first(metric, points, size, [first])])
        # The last pick's distance is both greedy's diversity and the radius that the others cover.
        cover = gap * (1 + rounding(points.shape[1])) if points.itemsize == 4 else gap
        bound = metric.to_user(max(gap, upper_bound(metric, size, cover, np.inf)))
        spread = gap if picks is greedy else metric.separation(points[picks])
        spread = metric.to_user(spread)
    ids: list[Id] = picks.tolist()
    radius = radius and metric.to_user(radius)
    return Selection(ids, spread, bound, level, list(ids), [], similar, radius)


def _within(
    metric: Metric, points: Vectors, rules: Rules, free: Ints, search: bool, seed: int
) -> Ints:
    """The most diverse set under the rules. `free` are greedy's picks without them."""
    table, k = new_table(rules.space, np.arange(len(points))), len(free)
    impose(table, rules)
    first = first_picks(table, rules.pinned, free.item(0))
    if not 0 < len(first) < k:
        return first
    best = filled(table, rules, first, k)
    # The largest set that a search can spread to the minimum distance, by bisection. It will not
    # double what greedy reaches.
    greedy = filled(table, rules._replace(floor=rules.floor / 2), first, k) if rules.floor else best
    low = len(best)
    size = high = len(greedy)
    while search and low <= high:
        trial = best_set(metric, points, table, greedy[:size].copy(), seed)
        if spread_of(table, trial) >= rules.floor:
            best, low = trial, size + 1
        else:
            high = size - 1
        size = (low + high + 1) // 2
    return filled(table, rules, best, k) if rules.floor else best


def _popular(rules: Rules, k: int, outliers: Ints, seed: int) -> tuple[Ints, list[int], float]:
    """The members, their exact counts, and the radius."""
    count = len(rules.space.points)
    rows, popular = np.arange(count), Facilities(k, static=True)
    ranks = np.random.default_rng(seed).random(count)
    items = Population(rows, ranks, rows, count, outliers, np.zeros((2, count), np.int32))
    picks = popular.choose(rules, items, rules.pinned)[0]
    if len(picks) < k:
        more = admitted(rules, np.concatenate([picks, rows]), k)
        picks = popular.choose(rules, items, more)[0]
    homes = np.full(count, len(picks))
    nearest = np.full(count, np.nextafter(popular.radius, np.inf))
    for seat, pick in enumerate(picks.tolist()):
        apart = distances(rules.space, pick, rows)
        homes[apart < nearest] = seat
        np.minimum(nearest, apart, out=nearest)
    homes[picks] = len(picks)
    similar = np.bincount(homes, minlength=len(picks))[: len(picks)]
    order = np.argsort(-similar, kind="stable")
    return picks[order], similar[order].tolist(), popular.radius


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
    space, rows = metric.space(points), np.arange(len(points))
    starts = range(len(points))
    if metric.euclidean and points.shape[1] > LOW_DIMENSION:
        centred, step = points - points.mean(axis=0), max(1, 2**24 // len(points))
        blocks = (rough_squares(centred[at : at + step], centred[at:])[0] for at in starts[::step])
        return int(np.concatenate([block.max(axis=1) for block in blocks]).argmax())
    return int(np.argmax([distances(space, at, rows[at:]).max() for at in starts]))
