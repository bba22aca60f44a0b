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
from itertools import repeat

import numpy as np

from ict._metrics import Metric
from ict._scan import Scan
from ict._store import Store, grow
from ict._types import NO_SLOTS, Floats, Ints

_GROUP = 256  # new nodes a scan
_SIBLINGS = 8  # children a scan


class Layers:
    __slots__ = ("_metric", "_nodes", "_parents", "_reach", "_store", "_tops", "base", "count")

    def __init__(self, metric: Metric, store: Store, base: float) -> None:
        self._metric, self._store, self.base = metric, store, base
        self.count = 0
        self._nodes: Ints = np.empty(0, np.int64)
        self._parents: Ints = np.empty(0, np.int64)
        self._tops: Floats = np.empty(0)
        self._reach: Floats = np.empty(0)  # (b ** top)²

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

    def update(self, steps: Ints, scan: Callable[[Ints], Scan]) -> None:
        """Takes steps in order: `slot` where a node comes, `~slot` where one goes.

        A new node duplicates none. `scan` measures items against `nodes`, among which those that
        have gone, or have yet to come, stand for the time being with no level.
        """
        for start in range(0, len(steps), _GROUP):
            group = steps[start : start + _GROUP]
            entering, position = group[group >= 0], self.count
            self._extend(entering)
            rows = _Rows(scan)
            rows.measure(np.concatenate([entering, self._orphans(~group[group < 0])]))
            for step in group.tolist():
                if step < 0:
                    self._remove(~step, rows)
                else:
                    self._attach(position, *rows.of(step))
                    position += 1
            if len(entering) < len(group):
                self._compact()

    def _orphans(self, going: Ints) -> Ints:
        """Some of the children that will need a row, since one product beats many passes."""
        if len(going) < 2:
            return NO_SLOTS
        parents = self._parents[: self.count]
        children = np.flatnonzero(np.isin(parents, going))
        _, family, sizes = np.unique(parents[children], return_inverse=True, return_counts=True)
        return self._nodes[children[sizes[family] <= _SIBLINGS]]

    def _extend(self, slots: Ints) -> None:
        fresh = slice(self.count, self.count + len(slots))
        self.count = fresh.stop
        if self.count > len(self._nodes):
            for array in (self._nodes, self._parents, self._tops, self._reach):
                grow(array, self.count + self.count // 8, 0)
        self._nodes[fresh], self._parents[fresh] = slots, -1
        self._tops[fresh] = self._reach[fresh] = np.nan

    def _compact(self) -> None:
        """Moves the last nodes into the gaps, so that the others keep their rows."""
        gone = np.isnan(self._tops[: self.count])
        self.count -= int(np.count_nonzero(gone))
        gaps, last = np.flatnonzero(gone[: self.count]), np.flatnonzero(~gone[self.count :])
        for array in (self._nodes, self._parents, self._tops, self._reach):
            array[gaps] = array[self.count + last]

    def _remove(self, slot: int, rows: "_Rows") -> None:
        """The children re-attach, highest first, and keep their level or rise.

        Among equals the youngest comes first. In a window it lives longest, and the oldest would be
        the next to go: a root with hundreds of children, again and again.
        """
        nodes, tops, parents = self._nodes[: self.count], self._tops[: self.count], self._parents
        self._set(int((nodes == slot).argmax()), -1, math.nan)
        children = (parents[: self.count] == slot).nonzero()[0]
        if len(children) > 1:
            children = children[np.lexsort((-self._store.ages[nodes[children]], -tops[children]))]
        while len(children):
            group, children = children[:_SIBLINGS], children[_SIBLINGS:]
            rows.measure(nodes[group])
            for child in group.tolist():
                lower, slack, stretch = rows.of(int(nodes[child]))
                self._attach(child, np.where(tops > tops[child], lower, np.nan), slack, stretch)
            if len(children):
                children = self._adopt(int(group[tops[group].argmax()]), children)

    def _adopt(self, position: int, children: Ints) -> Ints:
        """A short cut for many children: a sibling that has risen takes all that it covers."""
        points, tops = self._store.points, self._tops[children]
        lower = children[tops < self._tops[position]]
        distances = self._metric.exact(points[self._nodes[lower]], points[self._nodes[position]])
        taken = lower[distances < self.base ** (self._tops[lower] + 1) * (1 - 1e-12)]
        self._parents[taken] = self._nodes[position]
        rest: Ints = children[self._parents[children] != self._nodes[position]]
        return rest

    def _attach(self, position: int, lower: Floats, slack: float, stretch: float) -> None:
        """The one rule. `lower` is NaN for the nodes that may not be the parent."""
        options = (lower <= self._reach[: self.count]).nonzero()[0]
        if len(options):
            best = options[lower[options].argmin()] if len(options) > 1 else options[0]
            least = max(float(lower[best]), 0)
            most = (least + slack) * stretch * (1 + 1e-11)
            top = self._level(math.sqrt(most)) if most else 0
            if self.base**top * (1 + 1e-12) < math.sqrt(least) and most < self._reach[best]:
                self._set(position, self._nodes[best], top)
                return
            points = self._store.points
            exact = self._metric.exact(points[self._nodes[options]], points[self._nodes[position]])
            exact[exact > [self.base**top for top in self._tops[options].tolist()]] = np.inf
            if (distance := float(exact.min())) < math.inf:
                self._set(position, self._nodes[options[exact.argmin()]], self._level(distance))
                return
        self._set(position, -1, math.inf)

    def _set(self, position: int, parent: int, top: float) -> None:
        reach = self.base**top
        self._parents[position], self._tops[position] = parent, top
        self._reach[position] = reach * reach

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


class _Rows:
    """Rows of a scan, by slot."""

    def __init__(self, scan: Callable[[Ints], Scan]) -> None:
        self._scan = scan
        self._rows: dict[int, tuple[Floats, float, float]] = {}
        self.of = self._rows.__getitem__

    def measure(self, slots: Ints) -> None:
        if missing := [slot for slot in slots.tolist() if slot not in self._rows]:
            lower, slack, stretch = self._scan(np.array(missing))
            rows = zip(lower, slack.tolist(), repeat(stretch))
            self._rows.update(zip(missing, rows, strict=True))
