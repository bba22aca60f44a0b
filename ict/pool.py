"""One pool's items and their tree, and what a selection needs to see of them."""

from collections.abc import Iterable
from itertools import islice, repeat

import numpy as np

from ict.options import Options
from ict.space.arrays import NO_SLOTS, Floats, Id, Ints, Vectors
from ict.space.metrics import LOW_DIMENSION
from ict.tree.offers import Outermost, TopScored
from ict.tree.store import Store
from ict.tree.tree import Tree

_NO_VECTORS = np.empty((0, 0), np.float32)


class Pool:
    def __init__(self, options: Options, dimension: int) -> None:
        self.store = Store(options.metric, dimension)
        budget, wide = options.nodes, dimension > LOW_DIMENSION
        if budget and options.budget == "auto" and not wide:
            budget *= 2  # nodes are cheap there, and no outermost items help out
        self.tree = Tree(self.store, float(options.base), budget, options.k)
        self._k = options.k
        self._top_scored = self._outermost = None
        if options.relevance:
            self._top_scored = TopScored(self.tree, options.nodes or max(256, options.k))
        if wide and options.metric.euclidean and options.nodes and options.strategy == "stable":
            self._outermost = Outermost(self.tree, options.nodes // 2)
        self._spares: list[Id] = []
        self._oldest: list[tuple[Id, int]] = []

    def parts(self) -> list[object]:
        """The objects that a call may change. (`Outermost` never runs a user's metric.)"""
        scored = [self._top_scored, self._top_scored.top] if self._top_scored else []
        return [self, self.store, self.tree, self.tree.backlog, *scored]

    def apply(
        self, ids: Iterable[Id], adds: Iterable[bool], vectors: Vectors, scores: Floats | float
    ) -> None:
        """Adds and removes ids in order; `vectors` and `scores` have a row for each add."""
        self.tree.update(self.store.stage(ids, adds, vectors, scores if self._top_scored else None))
        self.store.release()

    def remove(self, ids: Iterable[Id]) -> None:
        self.apply(ids, repeat(False), _NO_VECTORS, 0)

    def offers(self) -> Ints:
        """What a selection needs besides nodes: high scores, outermost items, and duplicates."""
        if self.tree.backlog.waiting:
            self.tree.catch_up()
        slots = self._outermost.slots() if self._outermost and self.tree.resolution else NO_SLOTS
        if self._top_scored:
            slots = np.concatenate([slots, self._top_scored.slots()])
        nodes = self.tree.count
        if nodes >= self._k or nodes == len(self.store.slots):
            return slots
        spares = np.setdiff1d(self.store.find(self._spares), self.tree.nodes)
        if len(spares) < self._k - nodes:
            spares = self.tree.leaves(self._k - nodes)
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
