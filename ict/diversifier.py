"""The library's front door: one pool in one process."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import repeat
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ict.options import Options
from ict.pool import Pool
from ict.selector import Selection, Selector
from ict.space.arrays import Floats, Id, Vectors
from ict.space.inputs import as_ids, as_numbers, as_points
from ict.space.metrics import Custom, Distance, resolve
from ict.space.undo import undone_on_error
from ict.tree.invariants import check
from ict.window import Clock, Expiry

_Result = TypeVar("_Result")


class Diversifier:
    """Keeps the k items of a changing pool that lie farthest apart. Not thread-safe.

    Args:
        k: The size of the set.
        metric: `euclidean`, `cosine`, `haversine` (latitude and longitude in degrees; kilometres),
            `manhattan`, `jaccard` (zeros and ones), or a function of two vectors that is a metric.
        strategy: `stable` changes the set only when it must. `basic`, `greedy` and `inherit` are
            the paper's.
        base: The ratio between the tree's layers, above 1.
        budget: About how many nodes the tree keeps: `"auto"` is `max(256, 8k)`, and `None` is the
            paper's full tree, in which the cost of an event grows with the pool.
        seed: Of the random choices. The same calls give the same answers.
        tolerance: The share by which `stable` may lag a greedy pass, for still fewer changes.
        relevance: The share of the diversity to give up for higher scores; 1 is the top k.
        window: Keeps only the newest items: a count, or a duration such as `"24h"`.
    """

    def __init__(
        self,
        k: int = 10,
        metric: str | Distance = "euclidean",
        *,
        strategy: str = "stable",
        base: float = 2.0,
        budget: int | Literal["auto"] | None = "auto",
        seed: int = 0,
        tolerance: float = 0.0,
        relevance: float = 0.0,
        window: int | str | timedelta | None = None,
    ) -> None:
        self._options = options = Options(
            k, resolve(metric), strategy, base, budget, seed, tolerance, relevance, window
        )
        self._pool = Pool(options, 1)
        self._dimension: int | None = None
        self._selector = Selector(options)
        self._newest = options.newest
        seconds = options.seconds
        self._window = (Clock(seconds), Expiry[Id](seconds)) if seconds else None
        self._unchanged: Selection | None = None

    def __len__(self) -> int:
        return len(self._pool.store.slots)

    def __copy__(self) -> "Diversifier":
        return deepcopy(self)  # a copy that shared the pool would change with the original

    @property
    def tree(self) -> "CoverTree":
        """A view of the tree as it is now."""
        return CoverTree(self._pool)

    def add(
        self,
        ids: Iterable[Id],
        vectors: ArrayLike,
        *,
        scores: ArrayLike | None = None,
        times: ArrayLike | Sequence[datetime] | None = None,
    ) -> None:
        """Adds items, replacing known ids. Each costs one scan of the nodes.

        `scores` count with `relevance` and default to 0. `times` are dates or seconds since 1970,
        and a window that is a duration needs them. A bad batch raises `ValueError` and changes
        nothing.
        """
        ids = as_ids(ids)
        points = as_points(self._options.metric, vectors, self._dimension if len(self) else None)
        if len(ids) != len(points):
            raise ValueError(f"there are {len(ids)} ids for {len(points)} vectors")
        worth = 0.0 if scores is None else as_numbers("score", scores, len(ids))
        if self._window and times is None:
            raise ValueError("a window that is a duration needs the items' times")
        stamps = [] if times is None else as_numbers("time", times, len(ids)).tolist()
        if ids:
            dimension = self._dimension if len(self) else len(np.asarray(vectors)[0])
            self._atomically(self._add, ids, points, worth, stamps, dimension)

    def remove(self, ids: Iterable[Id]) -> None:
        """Removes items, ignoring unknown ids. A leaf costs O(1), and a node a scan a leaf."""
        self._atomically(self._remove, as_ids(ids))

    def advance(self, time: float | datetime) -> None:
        """Moves event time on with no new item, so that a window that is a duration expires."""
        if self._window:
            self._atomically(self._expire, *self._window, float(as_numbers("time", [time], 1)[0]))

    def select(self) -> Selection:
        """The current set. Its cost follows k and the budget, not the pool."""
        if last := self._unchanged:
            return replace(last, ids=list(self._selector.members), added=[], removed=[])
        return self._atomically(self._select)

    def _atomically(self, change: Callable[..., _Result], *arguments: object) -> _Result:
        if not isinstance(metric := self._options.metric, Custom):
            return change(*arguments)
        window = self._window or ()
        try:
            with undone_on_error(metric, self, self._selector, *self._pool.parts(), *window):
                return change(*arguments)
        except BaseException:
            self._selector.table = None
            raise

    def _add(
        self, ids: list[Id], points: Vectors, scores: Floats | float, times: list[float], width: int
    ) -> None:
        if not len(self):  # an empty pool may start again in any dimension
            self._pool, self._dimension = Pool(self._options, points.shape[1]), width
        self._unchanged = None
        self._pool.apply(ids, repeat(True), points, scores)
        if self._newest:
            self._pool.remove(self._pool.surplus(self._newest))
        if self._window:
            clock, expiry = self._window
            for id, time in zip(ids, times, strict=True):
                expiry.put(id, time, time)
            for verdict in clock.observe(list(zip(repeat(0.0), times, ids))):
                expiry.retime(*verdict)
            self._expire(clock, expiry, clock.latest)

    def _remove(self, ids: list[Id]) -> None:
        before = len(self._pool.store.slots)
        self._pool.remove(ids)
        if len(self._pool.store.slots) != before:
            self._unchanged = None
        if self._window:
            for id in ids:
                self._window[1].drop(id)

    def _expire(self, clock: Clock, expiry: Expiry[Id], time: float) -> None:
        clock.latest = max(clock.latest, time)
        now, verdicts = clock.foresee()
        for verdict in verdicts:
            expiry.retime(*verdict)
        self._remove(expiry.expired(now))

    def _select(self) -> Selection:
        tree, offers = self._pool.tree, self._pool.offers()
        selection = self._selector.select(tree, offers, tree.reach)
        self._unchanged = None if tree.backlog.waiting else selection
        return selection


class CoverTree:
    """What `Diversifier.tree` shows of the tree."""

    def __init__(self, pool: Pool) -> None:
        self._tree, self._metric = pool.tree, pool.store.metric

    @property
    def resolution(self) -> float:
        """Every item is this close to a node, in the metric's own unit."""
        with undone_on_error(self._metric):
            return self._metric.to_user(self._tree.reach)

    def levels(self) -> dict[Id, float]:
        """Each node's top level. Layer i is the nodes with at least i; the root has infinity."""
        tree = self._tree
        return dict(zip(tree.store.name(tree.nodes), tree.tops.tolist(), strict=True))

    def check(self) -> None:
        """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
        with undone_on_error(self._metric):
            check(self._tree)
