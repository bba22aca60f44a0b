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

import numpy as np

from ict._contest import Contest
from ict._greedy import farthest_first
from ict._index import NodeIndex
from ict._layers import Layers
from ict._metrics import Metric
from ict._scan import Scan, diversity, parts
from ict._store import Store, grow
from ict._types import NO_SLOTS, Ints, Mask

_ABSENT = -1  # not in the tree
_LOOSE = -2  # in the tree, and waiting for a node
_BATCH = 2048
_FIELD = 256  # items in a contest, about
_ORPHANS = 16_384  # leaves whose nodes go in one batch, unless they all have the same
_REFINE_SAMPLE = 32  # leaves to promote from, in budgets
SMALL = 200  # a tree with fewer nodes keeps no caches, since a worker may hold very many


class Tree:
    __slots__ = (
        "_budget",
        "_fewest",
        "_index",
        "_most",
        "_owners",
        "_stride",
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
        self._stride = _FIELD

    def update(self, steps: Ints) -> None:
        """Takes the steps of `Store.stage`. An add costs a scan of the nodes; a leaf goes free."""
        grow(self._owners, len(self.store.ages), _ABSENT)
        done = 0
        while done < len(steps):
            done += self._advance(steps[done:])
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
        owners = self._owners
        steps, doomed, leaves = self._portion(steps[: self._stride])
        adds = steps >= 0
        slots = np.where(adds, steps, ~steps)
        before = owners[slots]
        exposed = self._shelter(np.concatenate([slots[adds], leaves]), doomed)
        taken = len(steps)
        # A contest costs the square of its size, so batches shrink while many items are exposed.
        self._stride = max(_FIELD, min(_BATCH, _FIELD * taken // (len(exposed) + 1)))
        if len(exposed) or len(doomed):
            taken = self._contest(slots, adds, exposed, doomed)
        owners[slots[:taken][~adds[:taken]]] = _ABSENT
        owners[slots[taken:][adds[taken:]]] = before[taken:][adds[taken:]]
        return taken

    def _portion(self, steps: Ints) -> tuple[Ints, Ints, Ints]:
        """The first steps, the nodes that they remove, and the leaves of those nodes."""
        owners = self._owners
        at = np.flatnonzero(steps < 0)
        at = at[owners[~steps[at]] == ~steps[at]]
        doomed = ~steps[at]
        leaves = np.flatnonzero(_among(owners, doomed)) if len(at) else NO_SLOTS
        leaves = leaves[owners[leaves] != leaves]
        if len(leaves) > _ORPHANS and len(at) > 1:
            sizes = np.bincount(owners[leaves], minlength=len(owners))[doomed]
            count = max(1, np.searchsorted(sizes.cumsum(), _ORPHANS, "right"))
            steps, doomed = steps[: at[count]], doomed[:count]
            leaves = leaves[_among(owners[leaves], doomed)]
        return steps, doomed, leaves

    def _shelter(self, slots: Ints, doomed: Ints) -> Ints:
        """Hangs items on nodes that stay. Returns those that find none, which are then loose."""
        found = np.full(len(slots), -1)
        if len(slots) and self.layers.count > len(doomed):
            index, barred = self._synced(), _among(self.layers.nodes, doomed)
            for batch in parts(len(slots), _BATCH):
                found[batch] = index.owners(slots[batch], self.resolution, barred)
        self._owners[slots] = np.where(found < 0, _LOOSE, found)
        return slots[found < 0]

    def _contest(self, slots: Ints, adds: Mask, exposed: Ints, doomed: Ints) -> int:
        """Runs the steps of these items in order, until the budget is broken; returns how many."""
        owners, ages = self._owners, self.store.ages
        field = self.store.by_age(np.concatenate([exposed, doomed]))
        order = np.flatnonzero((owners[slots] == _LOOSE) | (owners[slots] == slots))
        items, present = np.searchsorted(ages[field], ages[slots[order]]), np.ones(len(field), bool)
        present[items[adds[order]]] = False
        contest = Contest(
            self.metric, self.store.points[field], self.resolution, present, len(order)
        )
        if len(doomed):
            contest.seat(np.searchsorted(ages[field], ages[doomed]).tolist())

        others, taken = self.layers.count - len(doomed), len(slots)
        most, fewest = self._most - others, self._fewest - others if self.resolution else 0
        for at, item, add in zip(order.tolist(), items.tolist(), adds[order].tolist(), strict=True):
            contest.add(item) if add else contest.remove(item, most)
            if len(contest.nodes) > most or (not add and len(contest.nodes) < fewest):
                taken = at + 1
                break
        found = contest.owners()
        owners[field] = np.where(found < 0, _LOOSE, field[found])
        steps = np.array(contest.steps, np.int64)
        self.layers.update(
            np.where(steps < 0, ~field[np.maximum(steps, ~steps)], field[steps]), self._scan
        )
        return taken

    def _place(self, slots: Ints) -> None:
        """Makes each loose item a leaf or a node, until there are too many nodes."""
        done = 0
        while done < len(slots) and self.layers.count <= self._most:
            done += self._advance(slots[done:])

    def _unbalanced(self) -> bool:
        count = self.layers.count
        return count > self._most or (count < self._fewest and self.resolution > 0)

    def _rebalance(self, loose: bool = False) -> None:
        while loose or self._unbalanced():
            if not loose:
                self._coarsen() if self.layers.count > self._most else self._refine()
            loose = False
            self._place(self.store.by_age(np.flatnonzero(self._owners == _LOOSE))[::-1])

    def _coarsen(self) -> None:
        nodes = self.store.by_age(self.layers.nodes)
        points = self.store.points[nodes]
        kept = farthest_first(
            self.metric, points, self._budget, [int((nodes == self.layers.root).argmax())]
        )
        self._owners[_among(self._owners, np.delete(nodes, kept))] = _LOOSE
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
        self.layers.count = 0
        self.layers.update(nodes, self._scan)
        self._owners[nodes] = nodes

    def _scan(self, slots: Ints) -> Scan:
        return self._synced().scan(self.store.points[slots])

    def _synced(self) -> NodeIndex:
        self._index = self._index or NodeIndex(self.metric, self.store)
        self._index.sync(self.layers.nodes)
        return self._index

    def _rest(self) -> None:
        if self.layers.count < SMALL:
            self._index = None


def _among(values: Ints, few: Ints) -> Mask:
    if len(few) > 8:
        return np.isin(values, few)
    found = np.zeros(len(values), bool)
    for value in few.tolist():
        found |= values == value
    return found
