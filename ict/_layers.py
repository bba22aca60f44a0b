"""The levels of a cover tree, in flat arrays with one row a node.

    nodes    the node's slot in the store
    tops     its highest level; layer C_i is every node whose top is at least i; the root's is inf
    parents  its parent's slot; the root's is -1

For a base b the paper's three invariants read:

    nesting     holds by construction
    covering    top(parent) > top(node) and d(node, parent) <= b ** (top(node) + 1)
    separation  d(p, q) > b ** min(top(p), top(q))

One rule keeps them. Of the nodes q with d(p, q) <= b ** top(q), the nearest is p's parent, and p's
top is the highest level at which the two are still separate. That is one row of distances and no
recursion, so rows can come from a batched scan. (The paper's recursive insertion stops early, which
breaks separation for small bases.)
"""

import math
from collections.abc import Callable

import numpy as np

from ict._metrics import Metric
from ict._scan import Scan
from ict._store import Store, grow
from ict._types import Floats, Ints


class Layers:
    __slots__ = ("_metric", "_nodes", "_parents", "_reach", "_store", "_tops", "base", "count")

    def __init__(self, metric: Metric, store: Store, base: float) -> None:
        self._metric, self._store, self.base = metric, store, base
        self.count = 0
        self._nodes: Ints = np.empty(0, np.int64)
        self._parents: Ints = np.empty(0, np.int64)
        self._tops: Floats = np.empty(0)
        self._reach: Floats = np.empty(0)  # b ** top

    @property
    def nodes(self) -> Ints:
        return self._nodes[: self.count].copy()

    @property
    def tops(self) -> Floats:
        return self._tops[: self.count].copy()

    @property
    def root(self) -> int:
        return int(self._nodes[self._tops[: self.count].argmax()])

    def layer(self, level: float) -> Ints:
        """The nodes of a layer, oldest first."""
        return self._store.by_age(self.nodes[self.tops >= level])

    def termination(self, k: int) -> int | None:
        """The level of the first layer with k nodes, or else with all; `None` for a lone root."""
        if self.count < 2:
            return None
        tops = np.sort(self.tops)
        return int(tops[-2]) + 1 if k == 1 else int(tops[-min(k, self.count)])

    def insert(self, slot: int, lower: Floats, slack: float, stretch: float) -> None:
        """Adds a node, given its row of a scan against the nodes so far. It duplicates none."""
        position = self.count
        if position == len(self._nodes):
            for array in (self._nodes, self._parents, self._tops, self._reach):
                grow(array, position + position // 4 + 4, 0)
        self._nodes[position] = slot
        self._attach(position, lower, slack, stretch)
        self.count += 1

    def remove(self, slot: int, scan: Callable[[Ints], Scan]) -> None:
        """Drops a node. Its children re-attach, highest first, and keep their level or rise."""
        position = int((self._nodes[: self.count] == slot).argmax())
        self.count = count = self.count - 1
        for array in (self._nodes, self._parents, self._tops, self._reach):
            array[position] = array[count]
        children = np.flatnonzero(self._parents[:count] == slot)
        if not len(children):
            return
        children = children[
            np.lexsort((self._store.ages[self._nodes[children]], -self._tops[children]))
        ]
        for start in range(0, len(children), 256):
            group = children[start : start + 256]
            lower, slack, stretch = scan(self._nodes[group])
            for child, row, doubt in zip(group.tolist(), lower, slack.tolist(), strict=True):
                row[self._tops[:count] <= self._tops[child]] = np.nan
                self._attach(child, row, doubt, stretch)

    def _attach(self, position: int, lower: Floats, slack: float, stretch: float) -> None:
        """The one rule. `lower` is NaN for the nodes that may not be the parent."""
        reach = self._reach[: self.count]
        options = (lower <= reach * reach).nonzero()[0]
        if not len(options):
            self._set(position, -1, math.inf)
            return
        best = options[lower[options].argmin()]
        least = math.sqrt(max(float(lower[best]), 0))
        most = math.sqrt(max(float(lower[best]) + slack, 0) * stretch) * (1 + 1e-12)
        top = self._level(most)
        if not (self.base**top * (1 + 1e-12) < least and most < reach[best]):
            points = self._store.points
            exact = self._metric.exact(points[self._nodes[options]], points[self._nodes[position]])
            exact[exact > reach[options]] = np.inf
            if exact.min() == np.inf:
                self._set(position, -1, math.inf)
                return
            best, top = options[exact.argmin()], self._level(float(exact.min()))
        self._set(position, self._nodes[best], top)

    def _set(self, position: int, parent: int, top: float) -> None:
        self._parents[position], self._tops[position] = parent, top
        self._reach[position] = self.base**top

    def _level(self, distance: float) -> int:
        """The level i with `b ** i < distance <= b ** (i + 1)`."""
        level = math.ceil(math.log(distance, self.base)) - 1
        while self.base**level >= distance:
            level -= 1
        while self.base ** (level + 1) < distance:
            level += 1
        return level

    def check(self, resolution: float) -> None:
        """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
        nodes, tops, points = self.nodes, self.tops, self._store.points[self.nodes]
        reach = np.array([self.base**top for top in tops.tolist()])
        position = {slot: at for at, slot in enumerate(nodes.tolist())}
        if self.count and np.count_nonzero(tops == np.inf) != 1:
            raise AssertionError("the tree has no single root")
        for at, id in enumerate(self._store.name(nodes)):
            distances = self._metric.exact(points, points[at])
            distances[at] = np.nan
            if (distances <= np.minimum(reach, reach[at])).any():
                raise AssertionError(f"separation is broken at node {id!r}")
            if (distances < resolution).any():
                raise AssertionError(f"node {id!r} is closer to another than the resolution")
            parent = position.get(int(self._parents[at]))
            if tops[at] < np.inf and (
                parent is None
                or tops[parent] <= tops[at]
                or distances[parent] > self.base ** (int(tops[at]) + 1)
            ):
                raise AssertionError(f"covering is broken at node {id!r}")
