"""A cover tree under a node budget.

Only the top of a cover tree matters for the answer, so with a budget m the tree keeps between
3m/4 and 2m *nodes* (`Layers`), and every other item is a *leaf* of a node:

    resolution  r: nodes are at least r apart, and a leaf is within r of its node
    _owners     by slot: a leaf's node, a node's own slot, or _LOOSE or _ABSENT

The rules, one item at a time:

    add      an item within r of a node is a leaf, and any other becomes a node
    remove   a node's leaves are added again, youngest first, since those will live longest
    coarsen  above 2m nodes: keep m, farthest first, and raise r to their separation
    refine   below 3m/4 (or k): promote young leaves, farthest first, and lower r likewise

`update` runs a batch so that the nodes are exactly those that the rules give one step at a time.
Without a budget r stays 0, only exact duplicates are leaves, and this is the paper's tree.
"""

import math

import numpy as np

from ict._greedy import farthest_first
from ict._index import NodeIndex
from ict._layers import Layers
from ict._metrics import Metric
from ict._scan import Scan, diversity
from ict._store import Store, grow
from ict._types import NO_SLOTS, Floats, Ints, Mask

_ABSENT = -1  # not in the tree
_LOOSE = -2  # in the tree, and waiting for a node
_BATCH = 2048
_GROUP = 256  # items that are scanned against each other
_REFINE_SAMPLE = 32  # leaves to promote from, in budgets
SMALL = 200  # a tree with fewer nodes keeps no caches, since a worker may hold very many


class Tree:
    __slots__ = (
        "_budget",
        "_fewest",
        "_index",
        "_most",
        "_owners",
        "layers",
        "metric",
        "resolution",
        "store",
    )

    def __init__(
        self, metric: Metric, store: Store, base: float, budget: int | None, k: int
    ) -> None:
        self.metric, self.store = metric, store
        self.layers = Layers(metric, store, base)
        self.resolution = 0.0
        self._budget = budget or 2**40
        self._fewest, self._most = max(k, 3 * self._budget // 4), 2 * self._budget
        self._owners: Ints = np.empty(0, np.int32)
        self._index: NodeIndex | None = None

    def update(self, steps: Ints) -> None:
        """Takes the steps of `Store.stage`. An add costs a scan of the nodes; a leaf goes free."""
        grow(self._owners, len(self.store.ages), _ABSENT)
        done = 0
        while done < len(steps):
            done += self._advance(steps[done : done + _BATCH])
            self._rebalance()
        self._rest()

    def restore(self, nodes: Ints, leaves: Ints, resolution: float) -> None:
        """Fills an empty tree. Nodes that come highest first get the levels that they had."""
        grow(self._owners, len(self.store.ages), _ABSENT)
        self._owners[leaves] = _LOOSE
        self._rebuild(nodes)
        self.resolution = resolution
        self._rebalance(loose=True)
        self._rest()

    def leaves(self) -> Ints:
        """Every leaf, youngest first. Costs a pass over the pool."""
        slots = np.arange(len(self._owners))
        return self.store.by_age(slots[(self._owners != _ABSENT) & (self._owners != slots)])[::-1]

    def check(self) -> None:
        """Raises `AssertionError` if an invariant is broken."""
        self.layers.check(self.resolution)
        points, leaves = self.store.points, self.leaves()
        nodes, owners = self.layers.nodes, self._owners[leaves]
        if not np.isin(owners, nodes).all() or (self._owners[nodes] != nodes).any():
            raise AssertionError("a leaf has no node")
        if (self.metric.exact(points[leaves], points[owners]) > self.resolution).any():
            raise AssertionError("a leaf is farther from its node than the resolution")
        if not np.array_equal(self._owners != _ABSENT, self.store.ages >= 0):
            raise AssertionError("the tree and the store hold different items")
        if self._unbalanced():
            raise AssertionError(f"{len(nodes)} nodes are outside the budget")

    def _advance(self, steps: Ints) -> int:
        """Takes steps until the budget is broken, and returns how many.

        An item near a node that outlives the batch is a leaf throughout, whatever else happens. So
        those are settled together, and only the few other steps need to run in order.
        """
        owners, adds = self._owners, steps >= 0
        slots = np.where(adds, steps, ~steps)
        doomed = slots[owners[slots] == slots]
        self._shelter(slots[adds], doomed)
        settled = owners[slots] >= 0
        if len(doomed):
            settled &= ~np.isin(owners[slots], doomed)
        taken = self._run(slots, adds, np.flatnonzero(~settled))
        owners[slots[:taken][~adds[:taken]]] = _ABSENT
        owners[slots[taken:][adds[taken:]]] = _ABSENT
        return taken

    def _shelter(self, arrivals: Ints, doomed: Ints) -> None:
        """Hangs arrivals, and the leaves of doomed nodes, on nodes that stay, where possible."""
        if not self.resolution:
            return  # nearly everything becomes a node, and would only be scanned twice
        slots = arrivals
        if len(doomed):
            leaves = np.flatnonzero(np.isin(self._owners, doomed, kind="table"))
            slots = np.concatenate([arrivals, leaves[self._owners[leaves] != leaves]])
        if len(slots):
            index = self._synced()
            barred = (
                np.isin(self.layers.nodes, doomed)
                if len(doomed)
                else np.zeros(self.layers.count, bool)
            )
            for start in range(0, len(slots), _BATCH):
                batch = slots[start : start + _BATCH]
                found = index.owners(batch, self.resolution, barred)
                self._owners[batch[found >= 0]] = found[found >= 0]

    def _run(self, slots: Ints, adds: Mask, order: Ints) -> int:
        """Takes the steps at `order` one after another; a run of adds shares its scans."""
        kinds, at = adds[order].tolist(), 0
        while at < len(order):
            if kinds[at]:
                end = at + 1
                while end < len(order) and kinds[end]:
                    end += 1
                at += self._place(slots[order[at:end]])
            else:
                self._remove(int(slots[order[at]]))
                at += 1
            if self._unbalanced():
                return int(order[at - 1]) + 1
        return len(slots)

    def _remove(self, slot: int) -> None:
        was_node = self._owners[slot] == slot
        self._owners[slot] = _ABSENT
        if was_node:
            self.layers.remove(slot, self._scan)
            orphans = (self._owners == slot).nonzero()[0]
            if len(orphans):
                self._owners[orphans] = _LOOSE
                self._place(self.store.by_age(orphans)[::-1])

    def _place(self, slots: Ints, most: float | None = None) -> int:
        """Makes each item a leaf or a node until there are too many nodes; returns how many."""
        most = most or self._most
        done = 0
        if len(slots) and not self.layers.count:
            self.layers.insert(int(slots[0]), np.empty(0), 0, 1)
            self._owners[slots[0]] = slots[0]
            done = 1
        while done < len(slots) and self.layers.count <= most:
            group = slots[done : done + _GROUP]
            points, index = self.store.points.take(group, axis=0), self._synced()
            scan = index.scan(points)
            owners = index.within(points, scan, self.resolution)
            taken = self._promote(group, points, scan, owners, most)
            self._owners[group[:taken]] = owners[:taken]
            done += taken
        return done

    def _promote(self, group: Ints, points: Floats, scan: Scan, owners: Ints, most: float) -> int:
        """Promotes the items with no owner in turn, each of which may then own later ones."""
        misses = (owners < 0).nonzero()[0]
        points, old = points[misses], self.layers.count
        if len(misses) > 1:
            assert self._index
            scanner = self._index.scanner
            mutual = scanner.scan(points, scanner.targets(points)).lower
        promoted: list[int] = []
        for at, row in enumerate(misses.tolist()):
            if owners[row] >= 0:
                continue
            lower = (
                np.concatenate([scan.lower[row], mutual[at, promoted]])
                if promoted
                else scan.lower[row]
            )
            owners[row] = slot = int(group[row])
            self.layers.insert(slot, lower, float(scan.slack[row]), scan.stretch)
            promoted.append(at)
            if old + len(promoted) > most:
                return int(row) + 1
            if at + 1 < len(misses):
                near = (mutual[at, at + 1 :] <= self.resolution**2).nonzero()[0] + at + 1
                if len(near):
                    near = near[self.metric.exact(points[near], points[at]) <= self.resolution]
                    owners[misses[near]] = slot
        return len(group)

    def _unbalanced(self) -> bool:
        count = self.layers.count
        return count > self._most or (count < self._fewest and self.resolution > 0)

    def _rebalance(self, loose: bool = False) -> None:
        while loose or self._unbalanced():
            if not loose:
                self._coarsen() if self.layers.count > self._most else self._refine()
            loose = False
            self._shelter(np.flatnonzero(self._owners == _LOOSE), NO_SLOTS)
            self._place(self.store.by_age(np.flatnonzero(self._owners == _LOOSE))[::-1])

    def _coarsen(self) -> None:
        nodes = self.store.by_age(self.layers.nodes)
        points = self.store.points[nodes]
        kept = farthest_first(
            self.metric, points, self._budget, [int((nodes == self.layers.root).argmax())]
        )
        self._owners[np.isin(self._owners, np.delete(nodes, kept), kind="table")] = _LOOSE
        self._rebuild(nodes[kept])
        self.resolution = diversity(self.metric, points[kept])

    def _refine(self) -> None:
        nodes, leaves = self.layers.nodes, self.leaves()
        slots = np.concatenate([nodes, leaves[: _REFINE_SAMPLE * self._budget]])
        self._owners[leaves] = _LOOSE
        self.resolution = 0.0
        if len(slots) < self._budget:
            return
        points = self.store.points[slots]
        picks = farthest_first(self.metric, points, self._budget, range(max(len(nodes), 1)))
        self._place(slots[picks[len(nodes) :]])
        self.resolution = diversity(self.metric, points[picks])

    def _rebuild(self, nodes: Ints) -> None:
        self.layers.count, self.resolution = 0, 0.0
        self._place(nodes, math.inf)

    def _scan(self, slots: Ints) -> Scan:
        return self._synced().scan(self.store.points[slots])

    def _synced(self) -> NodeIndex:
        self._index = self._index or NodeIndex(self.metric, self.store)
        self._index.sync(self.layers.nodes)
        return self._index

    def _rest(self) -> None:
        if self.layers.count < SMALL:
            self._index = None
