"""A cover tree under a node budget.

Only the top of a cover tree matters for the answer, so with a budget m the tree keeps between
3m/4 and 2m nodes. At *resolution* r, nodes are at least r apart, and every other item is a leaf
within r of a node.

    add      an item within r of a node is a leaf, and any other becomes a node
    remove   a node's leaves are added again, youngest first, since those will live longest
    coarsen  above 2m nodes: keep m, farthest first, and raise r to their separation
    refine   below 3m/4 (or k): promote young leaves, farthest first, and lower r likewise

Without a budget r stays 0, only exact duplicates are leaves, and this is the paper's tree.
`rules` has the arrays and the kernels for single items; `backlog` spreads out large repairs.
"""

import math

import numpy as np

from ict.selection.gmm import farthest_first
from ict.space.arrays import NO_SLOTS, Floats, Ints, grown, set_state
from ict.space.compiler import unchecked
from ict.space.distances import separation
from ict.tree import backlog, parent_filter, rules
from ict.tree.rules import ABSENT, CHANGES, CLOCK, ITEMS, LOOSE, NODES, Arrays
from ict.tree.store import Store

_BATCH = 1024  # steps that the filter looks ahead
_NEVER = 2**62
_REFINE_SAMPLE = 32  # leaves to promote from, in budgets


class Tree:
    __setstate__ = set_state

    def __init__(self, store: Store, base: float, budget: int | None, k: int) -> None:
        self.store, self.base, self.resolution = store, base, 0.0
        self.budget = min(int(budget or 2**40), 2**40)
        self._k, self._least, self.most = min(int(k), 2**40), 3 * self.budget // 4, 2 * self.budget
        self.backlog = backlog.Backlog(store)
        self.rows, self.links = np.empty(0, rules.NODE), np.empty(0, rules.LINK)
        self._counts = np.zeros(4, np.int64)
        self._view: Arrays | None = None

    @property
    def count(self) -> int:
        """The number of nodes."""
        return self._counts.item(NODES)

    @property
    def changes(self) -> int:
        """Stays the same as long as the nodes and their levels do."""
        return self._counts.item(CHANGES)

    @property
    def nodes(self) -> Ints:
        """Their slots, oldest first."""
        return np.array(self.rows["slot"][: self.count])

    @property
    def tops(self) -> Floats:
        return np.array(self.rows["top"][: self.count])

    @property
    def fewest(self) -> int:
        """While leaves wait, more nodes are yet to come from them."""
        share = self._least // 3 if self.backlog.waiting else self._least
        return max(self._k, share) if self.resolution else 0

    @property
    def reach(self) -> float:
        """Every item is this close to a node: the resolution, unless leaves are waiting."""
        return max(self.resolution, self.backlog.reach(self.nodes) if self.backlog.waiting else 0)

    def leaves(self, limit: int | None = None) -> Ints:
        """The youngest leaves, youngest first. Costs a pass over the pool."""
        held = self.links["next"] != ABSENT
        held[self.nodes] = False
        slots = np.flatnonzero(held)
        if limit and limit < len(slots):
            slots = slots[self.store.ages[slots].argpartition(-limit)[-limit:]]
        return self.store.by_age(slots)[::-1]

    def update(self, steps: Ints) -> None:
        """Takes the steps of `Store.stage`. An add costs a scan of the nodes; a leaf goes free."""
        for start in range(0, len(steps), _BATCH):
            batch = steps[start : start + _BATCH]
            leaves = len(self.store.slots) // self.most  # of a node, at least
            if parent_filter.pays(self.store, max(len(batch), leaves)):
                view = self.view(len(batch))
                if self.resolution:
                    parent_filter.look_ahead(view, self.store, batch)
                elif parent_filter.rule_out(view, self.store, batch):
                    rules.take_steps(view, batch, _NEVER)
                    self.rows["fresh"] = 1
                    continue
            while (taken := self._advance(batch)) < len(batch):
                batch = batch[taken:]

    def _advance(self, steps: Ints) -> int:
        """Takes steps until the budget or the backlog needs attention, and returns how many."""
        pending, anchors = self.backlog, NO_SLOTS
        large = backlog.LARGE if self.resolution else _NEVER
        if pending.waiting:
            steps, large = steps[: math.ceil(pending.debt / backlog.RATE)], 0
        taken, balanced = unchecked(rules.take_steps)(self.view(len(steps)), steps, large)
        if not taken:  # a large pool is about to lose a node
            anchors = self.nodes
            self._charge(1 / len(anchors), anchors, self.resolution)
            taken, balanced = rules.take_steps(self.view(), steps[:1], _NEVER)
        elif not balanced and self._counts[ITEMS] > large:
            anchors = self.nodes
        if pending.debt:
            pending.debt = max(pending.debt - backlog.RATE * taken, 0)
        if not balanced:
            self._rebalance(anchors)
        if pending.waiting and not pending.debt:
            self.catch_up()
        return taken

    def catch_up(self) -> None:
        """Places some of the leaves that wait."""
        anchors = self.nodes
        self.backlog.widen(self._counts.item(ITEMS))
        self._cover()
        self._rebalance(anchors)

    def restore(self, nodes: Ints, resolution: float, lenient: bool) -> None:
        """Fills an empty tree with all of the store. Nodes keep their levels if highest first.

        If `lenient`, too few nodes are no reason to refine at once, which could change the set.
        """
        if lenient and resolution and len(nodes) < self._least:
            self._least = 3 * len(nodes) // 4
        view = self.view(len(nodes))
        self.links["next"][self.store.ages >= 0] = LOOSE
        self._counts[ITEMS], self._counts[CLOCK] = len(self.store), self.store.clock
        rules.place_all(view, nodes[::-1].copy())
        self.resolution = resolution
        self._cover()
        self._rebalance(NO_SLOTS)

    def view(self, entering: int = 0) -> Arrays:
        """The tree for a kernel, with room for this many more nodes."""
        store, view, waiting = self.store, self._view, self.backlog.waiting or (0, 0)
        room = len(store.ids) if self.resolution else self._counts.item(NODES) + entering
        if len(self.rows) < room and len(self.rows) <= self.most:
            self.rows, view = grown(self.rows, min(room + room // 8, self.most + 1), 0), None
        current = view and view.points is store.points and view.resolution == self.resolution
        if not view or not current or view.waiting != waiting:
            self.links = grown(self.links, len(store.ages), (-1, ABSENT, -1))
            arrays = store.space, store.points, store.ages, self.rows, self.links, self._counts
            settings = self.base, self.resolution, self.fewest, self.most, waiting
            self._view = view = Arrays(*arrays, *settings)
        return view

    def _charge(self, share: float, anchors: Ints, resolution: float) -> None:
        items, clock = self._counts.item(ITEMS), self._counts.item(CLOCK)
        self.backlog.charge(share, items, clock, anchors, resolution)

    def _rebalance(self, anchors: Ints) -> None:
        """Keeps the budget. Leaves may have to wait only if `anchors` cover them."""
        resolution = self.resolution
        while not self.fewest <= self.count <= self.most:
            self._renew_nodes()
            if not self.resolution:
                self.backlog.waiting = None
            elif len(anchors):
                self._charge(1, anchors, resolution)
            self._cover()
        if not self.backlog.waiting:
            self.backlog.anchors = None

    def _renew_nodes(self) -> None:
        """Coarsens or refines, which leaves every leaf loose."""
        store, slots, first = self.store, self.nodes, list(range(max(self.count, 1)))
        self.links["next"][self.links["next"] >= 0] = LOOSE
        self.links["owner"][self.links["next"] == ABSENT] = -1  # proposals for the old resolution
        if self.count > self.most:
            first = [int(self.tops.argmax())]
            self.links["owner"][slots], self._counts[NODES] = -1, 0
        else:
            self.links["next"][slots] = self.links["previous"][slots] = slots
            slots = np.concatenate([slots, self.leaves(_REFINE_SAMPLE * self.budget)])
        self.resolution, self._least = 0.0, 3 * self.budget // 4
        if len(slots) >= self.budget:
            picks = slots[farthest_first(store.metric, store.vectors(slots), self.budget, first)]
            rules.place_all(self.view(self.budget), picks[::-1].copy())
            self.resolution = separation(store.space, store.points[picks])

    def _cover(self) -> None:
        """Makes loose items leaves or nodes, youngest first, until there are too many nodes."""
        slots = self.store.by_age(rules.loose_items(self.view()))
        view = self.view(len(slots))
        if self.resolution and self.count and parent_filter.pays(self.store, len(slots)):
            parent_filter.propose(view, self.store, slots, self.nodes)
        rules.place_all(view, slots)
