"""One pool's items and their tree, and what a selection needs to see of them."""

from collections.abc import Iterable
from itertools import islice, repeat

import numpy as np

from ict._champions import Champions
from ict._metrics import LOW_DIMENSION
from ict._options import Options
from ict._rim import Rim
from ict._store import Store
from ict._tree import Tree
from ict._types import NO_SLOTS, Floats, Id, Ints

_NO_POINTS = np.empty((0, 0), np.float32)


class Pool:
    __slots__ = ("_champions", "_k", "_oldest", "_rim", "_spares", "store", "tree")

    def __init__(self, options: Options, dimension: int) -> None:
        self.store = Store(dimension)
        self.tree = Tree(options.metric, self.store, float(options.base), options.nodes, options.k)
        self._k = options.k
        self._champions = None
        if options.relevance:
            self._champions = Champions(self.tree, options.nodes or max(256, options.k))
        self._rim = None
        wide = options.metric.euclidean and dimension > LOW_DIMENSION
        if wide and options.nodes and options.strategy == "stable":
            self._rim = Rim(self.tree, options.nodes // 2)
        self._spares: list[Id] = []
        self._oldest: list[tuple[Id, int]] = []

    def __len__(self) -> int:
        return len(self.store)

    def apply(
        self, ids: Iterable[Id], adds: Iterable[bool], points: Floats, scores: Floats | float
    ) -> None:
        """Adds and removes ids in order; `points` and `scores` have a row for each add."""
        steps = self.store.stage(ids, adds, points, scores)
        self.tree.update(steps)
        self.store.release(steps)

    def remove(self, ids: Iterable[Id]) -> None:
        self.apply(ids, repeat(False), _NO_POINTS, 0)

    def restore(self, nodes: Iterable[Id], resolution: float) -> None:
        """Builds the tree, with these nodes, over items that were put straight into the store."""
        slots, live = self.store.find(nodes), np.flatnonzero(self.store.ages >= 0)
        self.tree.restore(slots, np.setdiff1d(live, slots), resolution)

    def offers(self) -> Ints:
        """The leaves that a selection may need: high scores, the rim, duplicates to make up k."""
        slots = self._champions.slots() if self._champions else NO_SLOTS
        if self._rim and self.tree.resolution:
            slots = np.concatenate([slots, self._rim.slots()])
        nodes = self.tree.layers.count
        if nodes >= min(self._k, len(self.store)):
            return slots
        spares = np.setdiff1d(self.store.find(self._spares), self.tree.layers.nodes)
        if len(spares) < self._k - nodes:
            spares = self.tree.leaves()[: self._k - nodes]
        self._spares = self.store.name(spares)
        return np.concatenate([slots, spares])

    def surplus(self, keep: int) -> list[Id]:
        """The oldest items beyond `keep`, which the caller must remove."""
        store, found = self.store, dict[Id, None]()
        while len(found) < len(store) - keep:
            if not self._oldest:
                # Reading a dict from its front skips every deleted entry, so read far ahead.
                ahead = islice(store.slots.items(), len(store) - keep + keep // 32)
                self._oldest = [(id, int(store.ages[slot])) for id, slot in ahead][::-1]
            id, age = self._oldest.pop()
            if id in store.slots and store.ages[store.slots[id]] == age:
                found[id] = None
        return list(found)
