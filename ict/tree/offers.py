"""The leaves that a selection must see besides the nodes, at a cost that follows the arrivals.

None of them depends on which node a leaf hangs on, since that depends on the filter.
"""

from typing import Annotated, Any

import numpy as np
from numba import types

from ict.selection.popular import sample_size
from ict.space.arrays import NO_SLOTS, Floats, Ints, grown, set_state
from ict.space.compiler import lean_kernel, unchecked
from ict.space.distances import Space, distance, distances, nearest
from ict.tree.store import Store, rank
from ict.tree.tree import Tree

_PER_CELL = 2
_ARRIVALS = 200  # after which the nodes' mean is taken again
_Bytes = Annotated[Any, types.uint8[::1]]


class Top:
    """The `count` items with the highest values, and up to `most`, to outlast removals."""

    __setstate__ = set_state

    def __init__(self, store: Store, count: int, most: int) -> None:
        self._store, self.count, self.most = store, count, most
        self._slots = self._ages = NO_SLOTS
        self._bar = -np.inf  # no other item has more

    def update(self, values: Floats, arrivals: Ints) -> Ints:
        """`values` are by slot. Of equals, the youngest win."""
        ages, most = self._store.ages, self.most
        top = np.empty(len(self._slots) + len(arrivals), np.int64)
        kept = unchecked(_renew)(self._slots, self._ages, arrivals, ages, values, self._bar, top)
        top = top[:kept]
        if self.count <= kept == len(self._slots) and ages[top[-1]] == self._ages[-1]:
            return self._slots  # nothing went, and nothing came
        if kept < self.count and kept < len(self._store):
            top, self._bar = np.flatnonzero(ages >= 0), -np.inf
        if len(top) > most + most // 16:
            self._bar = float(np.partition(values[top], -most)[-most])
            top = top[values[top] >= self._bar]
            top = self._store.by_age(top[np.lexsort((ages[top], values[top]))[-most:]])
        self._slots, self._ages = top, ages[top]
        return top


@lean_kernel
def _renew(
    slots: Ints, had: Ints, arrivals: Ints, ages: Ints, values: Floats, bar: float, out: Ints
) -> int:
    """Writes the slots that still hold the same item, then the arrivals above the bar."""
    count = 0
    for at in range(len(slots)):
        out[count] = slots[at]
        count += ages[slots[at]] == had[at]
    for slot in arrivals:
        out[count] = slot
        count += values[slot] > bar
    return count


class Sample:
    """The items whose ids have the highest ranks."""

    def __init__(self, store: Store, k: int, parts: int) -> None:
        """`parts` such stores make up the pool."""
        self._store, self._k, self._parts, self._seen = store, k, parts, 0
        self._whole = sample_size(k, 0)  # a pool that was never larger is its own sample
        self.top = Top(store, 0, 0)

    def slots(self) -> Ints:
        store = self._store
        arrivals, self._seen = store.since(self._seen), store.clock
        store.ranks = grown(store.ranks, len(store.ages), 0)
        store.ranks[arrivals] = [*map(rank, store.name(arrivals))]
        if not self.top.count:
            arrivals = np.flatnonzero(store.ages >= 0)
            if self._parts * len(store.ages) <= self._whole:
                return arrivals
        self.top.count = count = sample_size(self._k, self._parts * len(store)) // self._parts + 1
        self.top.most = count + count // 8 + 16
        return self.top.update(store.ranks, arrivals)


class Outermost:
    """The items farthest from the nodes' mean, which have the most room around them.

    An item is rated once, at the first selection that sees it, so ratings follow a drifting stream.
    The young, which will stay longest, get a bonus: a standard deviation for each turnover.
    """

    __setstate__ = set_state

    def __init__(self, tree: Tree, count: int) -> None:
        self._tree, self._top = tree, Top(tree.store, count, 2 * count)
        self._ratings: Floats = np.empty(0)  # by slot
        self._mean: _Bytes = np.empty(0, np.uint8)  # a point, in whichever width the store has
        self._seen = self._due = 0
        self._bonus = self._step = 0.0

    def slots(self) -> Ints:
        store = self._tree.store
        if not self._tree.resolution:
            return NO_SLOTS
        arrivals, self._seen = store.since(self._seen), store.clock
        self._ratings = grown(self._ratings, len(store.ages), 0)
        if store.clock >= self._due or len(self._mean) != store.dimension * store.dtype.itemsize:
            nodes, self._due = self._tree.nodes, store.clock + _ARRIVALS
            self._mean = store.vectors(nodes).mean(axis=0).view(np.uint8)
            spread = distances(store.space, self._mean.ctypes.data, store.points[nodes]).std()
            self._step = float(spread) / len(store)
        self._bonus = unchecked(_rate)(
            store.space, self._mean, store.points, arrivals, self._bonus, self._step, self._ratings
        )
        return self._top.update(self._ratings, arrivals)


@lean_kernel
def _rate(
    space: Space, mean: _Bytes, points: Ints, slots: Ints, bonus: float, step: float, out: Floats
) -> float:
    for at in range(len(slots) - 1, -1, -1):
        bonus += step
        out[slots[at]] = distance(space, mean.ctypes.data, points[slots[at]]) + bonus
    return bonus


class TopScored:
    """The best scores of the pool, and of each cell, so that every region has its important item.

    An item's *cell* is the node that was nearest when a selection first saw it.
    """

    __setstate__ = set_state

    def __init__(self, tree: Tree, count: int) -> None:
        self._tree, self.top = tree, Top(tree.store, count, 2 * count)
        self._cells = NO_SLOTS  # by slot: the age of the cell's node
        self._best = self._best_ages = self._best_cells = NO_SLOTS
        self._seen = 0

    def slots(self) -> Ints:
        """Costs a scan for each arrival, and a pass over the pool when a cell has lost its best."""
        store, nodes = self._tree.store, self._tree.nodes
        arrivals, self._seen = store.since(self._seen), store.clock
        self._cells = cells = grown(self._cells, len(store.ages), -1)
        cells[arrivals] = -1
        alive = store.ages[self._best] == self._best_ages
        changed = self._best_cells[~alive | ~np.isin(self._best_cells, store.ages[nodes])]
        slots = np.concatenate([arrivals, self._best[alive]])
        if len(changed):
            slots = np.union1d(slots, np.flatnonzero(np.isin(cells, changed) & (store.ages >= 0)))
        moving = slots[~np.isin(cells[slots], store.ages[nodes])]
        homes = nearest(store.space, store.points[moving], store.points[nodes])
        cells[moving] = store.ages[nodes[homes]]
        slots = slots[np.lexsort((-store.ages[slots], -store.scores[slots], cells[slots]))]
        best = slots[np.arange(len(slots)) - cells[slots].searchsorted(cells[slots]) < _PER_CELL]
        self._best, self._best_ages, self._best_cells = best, store.ages[best], cells[best]
        return np.concatenate([best, self.top.update(store.scores, arrivals)])
