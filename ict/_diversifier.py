"""The library's front door: one pool in one process."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import repeat
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ict._input import as_ids, as_numbers, as_points
from ict._metrics import Distance, resolve
from ict._options import Options
from ict._pool import Pool
from ict._selector import Selection, Selector
from ict._types import Id
from ict._window import TimeWindow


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
        self._window = TimeWindow(options.seconds) if options.seconds else None
        self._unchanged: Selection | None = None

    def __len__(self) -> int:
        return len(self._pool)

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
        if not ids:
            return
        if not len(self):  # an empty pool may start again in any dimension
            self._pool = Pool(self._options, points.shape[1])
            self._dimension = len(np.asarray(vectors)[0])
            self._selector.forget_distances()
        self._unchanged = None
        self._pool.apply(ids, repeat(True), points, worth)
        if self._newest:
            self._pool.remove(self._pool.surplus(self._newest))
        if self._window:
            for id, time in zip(ids, stamps, strict=True):
                self._window.observe(id, time)
                self._window.put(id, time)
            self.remove(self._window.expired())

    def remove(self, ids: Iterable[Id]) -> None:
        """Removes items, ignoring unknown ids. A leaf costs O(1), and a node a scan a leaf."""
        ids, before = as_ids(ids), len(self)
        self._pool.remove(ids)
        if len(self) != before:
            self._unchanged = None
        if self._window:
            for id in ids:
                self._window.drop(id)

    def advance(self, time: float | datetime) -> None:
        """Moves event time on with no new item, so that a window that is a duration expires."""
        if self._window:
            self._window.advance(float(as_numbers("time", [time], 1)[0]))
            self.remove(self._window.expired())

    def select(self) -> Selection:
        """The current set. Its cost follows k and the budget, not the pool."""
        if last := self._unchanged:
            return replace(last, ids=list(self._selector.members), added=[], removed=[])
        pool = self._pool
        self._unchanged = self._selector.select(pool.tree, pool.offers(), pool.tree.resolution)
        return self._unchanged


class CoverTree:
    """What `Diversifier.tree` shows of the tree."""

    def __init__(self, pool: Pool) -> None:
        self._tree = pool.tree

    @property
    def resolution(self) -> float:
        """Every item is this close to a node, in the metric's own unit."""
        return self._tree.metric.to_user(self._tree.resolution)

    def levels(self) -> dict[Id, float]:
        """Each node's top level. Layer i is the nodes with at least i; the root has infinity."""
        layers = self._tree.layers
        return dict(zip(self._tree.store.name(layers.nodes), layers.tops.tolist(), strict=True))

    def check(self) -> None:
        """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
        self._tree.check()
