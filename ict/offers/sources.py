"""The sources of offers, but for that of caps. Each is told the arrivals since its last call."""

import numpy as np

from ict.offers.top import Top
from ict.selection.facilities import sample_size
from ict.space.arrays import NO_SLOTS, Floats, Ints, set_state
from ict.space.compiler import lean_kernel, unchecked
from ict.space.distances import Bytes, Space, distance_from, distances_from, nearest
from ict.tree.tree import Tree

_PER_CELL = 2
_ARRIVALS = 200  # after which the nodes' mean is taken again


class Sample:
    """The items whose ids have the highest ranks."""

    def __init__(self, k: int, parts: int) -> None:
        """`parts` such trees make up the pool."""
        self._k = k
        self._parts = parts
        self.top = Top()

    def slots(self, tree: Tree, arrivals: Ints) -> Ints:
        count = sample_size(self._k, self._parts * tree.size) // self._parts + 1
        return self.top.update(tree, tree.items.ranks, arrivals, count, count + count // 8 + 16)


class Outermost:
    """The items farthest from the nodes' mean, which have the most room around them.

    An item is rated once, at the first selection that sees it, so ratings follow a drifting stream.
    The young, which will stay longest, get a bonus: a standard deviation for each turnover.
    """

    __setstate__ = set_state

    def __init__(self, count: int) -> None:
        self._count = count
        self.top = Top()
        self._mean: Bytes = np.empty(0, np.uint8)  # in whichever width the points have
        self._due = 0  # arrivals, until it is taken again
        self._bonus = self._step = 0.0

    def slots(self, tree: Tree, arrivals: Ints) -> Ints:
        items, space = tree.items, tree.space
        if not tree.resolution:
            self._mean = self._mean[:0]
            return NO_SLOTS
        if not len(self._mean):  # none has been rated
            arrivals = items.by_age(items.of(tree.pool))[::-1].copy()
            self.top = Top()
        self._due -= len(arrivals)
        width = items.shelf_of(tree.pool).dtype.itemsize
        if self._due <= 0 or len(self._mean) != space.dimension * width:
            self._due = _ARRIVALS
            self._mean = items.vectors(tree.nodes).mean(axis=0).view(np.uint8)
            self._step = float(distances_from(space, self._mean, tree.nodes).std()) / tree.size
        self._bonus = unchecked(_rate)(
            space, self._mean, arrivals, self._bonus, self._step, items.ratings
        )
        return self.top.update(tree, items.ratings, arrivals, self._count, 2 * self._count)


@lean_kernel
def _rate(space: Space, mean: Bytes, slots: Ints, bonus: float, step: float, out: Floats) -> float:
    for slot in slots[::-1]:
        bonus += step
        out[slot] = distance_from(space, mean, slot) + bonus
    return bonus


class TopScored:
    """The best scores of the pool, and of each cell, so that every region has its important item.

    An item's *cell* is the node that was nearest when a selection first saw it.
    """

    __setstate__ = set_state

    def __init__(self, count: int) -> None:
        self._count = count
        self.top = Top()
        self._best = self._best_ages = self._best_cells = NO_SLOTS

    def slots(self, tree: Tree, arrivals: Ints) -> Ints:
        """Costs a scan for each arrival, and a pass over the pool when a cell has lost its best."""
        items, nodes = tree.items, tree.nodes
        ages, cells = items.ages, items.cells
        cells[arrivals] = -1
        alive = ages[self._best] == self._best_ages
        changed = self._best_cells[~alive | ~np.isin(self._best_cells, ages[nodes])]
        slots = np.concatenate([arrivals, self._best[alive]])
        if len(changed):
            every = items.of(tree.pool)
            slots = np.union1d(slots, every[np.isin(cells[every], changed)])
        moving = slots[~np.isin(cells[slots], ages[nodes])]
        cells[moving] = ages[nodes[nearest(tree.space, moving, nodes)]]
        slots = slots[np.lexsort((-ages[slots], -items.scores[slots], cells[slots]))]
        places = np.arange(len(slots)) - cells[slots].searchsorted(cells[slots])  # in their cells
        self._best = slots[places < _PER_CELL]
        self._best_ages = ages[self._best]
        self._best_cells = cells[self._best]
        top = self.top.update(tree, items.scores, arrivals, self._count, 2 * self._count)
        return np.concatenate([self._best, top])
