"""One pool's items and their tree, and what a selection needs to see of them."""

from collections.abc import Iterable
from itertools import islice, repeat
from operator import is_

import numpy as np

from ict.options import Options
from ict.space.arrays import NO_SLOTS, Floats, Id, Ints, Vectors, grown
from ict.space.metrics import LOW_DIMENSION
from ict.tree.groups import GroupSpreads
from ict.tree.offers import Outermost, Sample, TopScored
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
        self.pins: dict[Id, None] = {}  # a live item's id only
        self._k, self._scored, self._capped = options.k, options.relevance > 0, bool(options.caps)
        self._sources: list[Sample | Outermost | TopScored | GroupSpreads] = []
        if options.strategy == "popular":
            self._sources.append(Sample(self.store, options.k, options.parts))
        if wide and options.metric.euclidean and options.nodes and options.strategy == "stable":
            self._sources.append(Outermost(self.tree, options.nodes // 2))
        if self._scored:
            self._sources.append(TopScored(self.tree, options.nodes or max(256, options.k)))
        if self._capped:
            spread = (budget or 0) // (2 if wide else 1) // min(options.parts, 4)
            self._sources.append(GroupSpreads(self.tree, options.k, spread))
        self._offers: tuple[list[Ints], Ints] = [], NO_SLOTS  # apart, and joined
        self._candidates: Ints | None = None  # at the last `new_kinds`
        self._kinds = NO_SLOTS  # by slot, likewise
        self._spares: list[Id] = []
        self._oldest: list[tuple[Id, int]] = []

    def parts(self) -> list[object]:
        """The objects that a call may change. (`Outermost` never runs a user's metric.)"""
        tops = [one.top for one in self._sources if isinstance(one, Sample | TopScored)]
        return [self, self.store, self.tree, self.tree.backlog, *self._sources, *tops]

    def stage(
        self, ids: Iterable[Id], adds: Iterable[bool] | None, vectors: Vectors,
        scores: Floats | float, groups: Ints | int = 0,
    ) -> Ints:  # fmt: skip
        """The part of `apply` that leaves the tree alone."""
        extras = scores if self._scored else None, groups if self._capped else None
        return self.store.stage(ids, adds, vectors, *extras)

    def apply(
        self, ids: Iterable[Id], adds: Iterable[bool], vectors: Vectors, scores: Floats | float,
        groups: Ints | int = 0,
    ) -> None:  # fmt: skip
        """Adds and removes ids in order; the other arguments have a row for each add."""
        self.tree.update(self.stage(ids, adds, vectors, scores, groups))
        self.store.release()

    def adopt(
        self, ids: list[Id], pages: list[Vectors], scores: Floats | float, groups: Ints | int
    ) -> None:
        """Fills the empty store, and leaves the tree to `Tree.restore`."""
        self.store.adopt(ids, pages)
        if self._scored:
            self.store.scores = np.full(len(ids), scores)
        if self._capped:
            self.store.groups = np.full(len(ids), groups)

    def remove(self, ids: Iterable[Id]) -> None:
        self.apply(ids, repeat(False), _NO_VECTORS, 0)

    def unpin(self, ids: Iterable[Id]) -> None:
        for id in self.pins.keys() & ids:
            del self.pins[id]
            self._oldest = []  # it may have been passed over

    def offers(self) -> Ints:
        """What a selection needs besides nodes. While that stays the same, so does the array."""
        if self.tree.backlog.waiting:
            self.tree.catch_up()
        parts, nodes = [source.slots() for source in self._sources], self.tree.count
        if self.pins:
            parts.append(self.store.find(self.pins))
        if nodes < self._k and nodes < len(self.store.slots):  # duplicates make up k
            spares = np.setdiff1d(self.store.find(self._spares), self.tree.nodes)
            if len(spares) < self._k - nodes:
                spares = self.tree.leaves(self._k - nodes).copy()  # which makes it contiguous
            self._spares = self.store.name(spares)
            parts.append(spares)
        if len(parts) < 2:
            return parts[0] if parts else NO_SLOTS
        if len(parts) != len(self._offers[0]) or not all(map(is_, parts, self._offers[0])):
            self._offers = parts, np.concatenate(parts)
        return self._offers[1]

    def new_kinds(self, known: Iterable[Id]) -> tuple[Ints, Ints]:
        """The items that may have changed their kind of candidate, oldest first, and their kinds.

        A kind is 0 for a node, 1 for an offer, and 2 for neither. The first call takes `known` for
        the candidates that there were.
        """
        offers, nodes, store = self.offers(), self.tree.nodes, self.store
        self._kinds = kinds = grown(self._kinds, len(store.ages), 2)
        if self._candidates is None:
            self._candidates = store.find(known)
            kinds[self._candidates] = -1
        slots = np.concatenate([self._candidates, offers, nodes])
        before, kinds[self._candidates] = kinds[slots], 2
        # With the age, since a slot may have passed to another item.
        kinds[offers], kinds[nodes] = 4 * store.ages[offers] + 1, 4 * store.ages[nodes]
        self._candidates = slots[len(self._candidates) :]
        changed = np.unique(slots[(kinds[slots] != before) & (store.ages[slots] >= 0)])
        changed = store.by_age(changed)
        return changed, kinds[changed] % 4

    def surplus(self, keep: int) -> list[Id]:
        """The oldest items beyond `keep` and the pinned, which the caller must remove."""
        store, found = self.store, dict[Id, None]()
        while len(found) < len(store) - keep - len(self.pins):
            if not self._oldest:
                # Reading a dict from its front skips every deleted entry, so read far ahead.
                ahead = islice(store.slots.items(), len(store) - keep + keep // 32)
                self._oldest = [(id, int(store.ages[slot])) for id, slot in ahead][::-1]
            id, age = self._oldest.pop()
            if id in store.slots and store.ages[store.slots[id]] == age and id not in self.pins:
                found[id] = None
        return list(found)
