"""A store that points at bytes objects, and a tree on it that has no budget. Mergers use these.

There may be very many, each changing by an item at a time. So no point is copied, and a change
makes few calls.
"""

from functools import cache

import numpy as np

from ict.space.arrays import NO_SLOTS, Floats, Id, Ints, grown
from ict.space.compiler import kernel, lean_kernel, unchecked
from ict.space.distances import Space
from ict.space.metrics import Metric, rounding
from ict.tree import rules
from ict.tree.parent_filter import FULL_NODES
from ict.tree.store import Store, rank
from ict.tree.tree import Tree

_HEADER = bytes.__basicsize__ - 1  # from a bytes object's address to its contents
_NONE: Floats = np.empty(0)


@cache
def _space(metric: Metric, dimension: int, width: int) -> Space:
    return metric.space(np.empty((0, dimension), f"f{width}"))


class BorrowedStore(Store):
    """It cannot be copied or pickled."""

    def __init__(self, metric: Metric, dimension: int, scored: bool, capped: bool) -> None:
        self.metric, self.dimension, self.rounding = metric, dimension, rounding(dimension)
        self.points = self.ages = self.groups = NO_SLOTS
        self.scores = self.ranks = _NONE
        self._scored, self._capped, self._size = scored, capped, 0
        self.ids, self.slots, self.clock, self._free, self._gone = [], {}, 0, [], []
        self._held: list[bytes] = []  # by slot: what `points` points at

    def put(self, name: str, point: bytes, score: float, group: int) -> int:
        """Adds an item that is not there, after `reserve`, and returns its slot."""
        if len(point) != self._size:
            point = self._fit(point)
        self.slots[name] = slot = self._free.pop()
        self.ids[slot], self._held[slot] = name, point
        self.points[slot], self.ages[slot] = id(point) + _HEADER, self.clock
        self.ranks[slot] = rank(name)
        self.clock += 1
        if self._scored:
            self.scores[slot] = score
        if self._capped:
            self.groups[slot] = group
        return slot

    def take(self, name: Id) -> None:
        """Removes an item. Its slot keeps its contents until `release`."""
        if (slot := self.slots.pop(name, None)) is not None:
            self._gone.append(slot)

    def release(self) -> None:
        for slot in self._gone:
            self.ages[slot], self._held[slot] = -1, b""
        self._free += self._gone
        self._gone.clear()

    def reserve(self, count: int) -> None:
        if count <= len(self._free):
            return
        before = len(self.ids)
        size = before + max(count - len(self._free), before // 8, 8)
        self.points, self.ranks = grown(self.points, size, 0), grown(self.ranks, size, 0)
        self.ages = grown(self.ages, size, -1)
        if self._scored:
            self.scores = grown(self.scores, size, 0)
        if self._capped:
            self.groups = grown(self.groups, size, 0)
        self._free[:0] = range(size - 1, before - 1, -1)
        self.ids += [""] * (size - before)
        self._held += [b""] * (size - before)

    def _fit(self, point: bytes) -> bytes:
        """All points are float32, until one arrives that needs float64."""
        if len(point) < self._size:
            return np.frombuffer(point, np.float32).astype(np.float64).tobytes()
        self._size, width = len(point), len(point) // self.dimension
        self.dtype, self.space = np.dtype(f"f{width}"), _space(self.metric, self.dimension, width)
        for slot, old in enumerate(self._held):
            if old:
                self._held[slot] = wide = self._fit(old)
                self.points[slot] = id(wide) + _HEADER
        self.points = self.points.copy()  # which tells a tree to look again
        return point


class FullTree(Tree):
    store: BorrowedStore

    def __init__(self, store: BorrowedStore, base: float, k: int) -> None:
        super().__init__(store, base, None, k)

    def take_steps(self, steps: list[int]) -> None:
        """As `update`, for removes followed by adds. Then frees the slots that went."""
        if len(self.store.ids) >= FULL_NODES:
            taken = np.array(steps, np.int64)
            self.update(taken[taken < 0])
            self.update(taken[taken >= 0])  # on their own, so that the filter applies
        elif steps:
            view = self._view
            if not view or view.points is not self.store.points:
                view = self.view(len(self.store.ids) - self.count)
            unchecked(rules.take_steps)(view, np.array(steps), 2**62)
        self.store.release()

    def layer_hash(self, level: float) -> int:
        """Stands for the ids of a layer, in any process."""
        return unchecked(_layer_sum)(self.rows, self.count, self.store.ranks, level)

    def moved(self, tops: Floats) -> list[Id]:
        """Brings `tops`, which are by slot, up to date. Returns the nodes whose top was another."""
        return self.store.name(unchecked(_moved)(self.rows, self.count, tops))


@lean_kernel
def _layer_sum(nodes: rules.Nodes, count: int, weights: Floats, level: float) -> int:
    total = 0.0
    for node in nodes[:count]:
        total += weights[node.slot] if node.top >= level else 0
    return int(total * 2**32)


@kernel
def _moved(nodes: rules.Nodes, count: int, tops: Floats) -> Ints:
    slots, found = np.empty(count, np.int64), 0
    for node in nodes[:count]:
        if tops[node.slot] != node.top:
            slots[found], tops[node.slot], found = node.slot, node.top, found + 1
    return slots[:found]
