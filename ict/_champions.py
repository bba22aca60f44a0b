"""The high-scoring leaves that a selection must see besides the nodes.

Two kinds: the best of the whole pool, and the best of each *cell*, so that every region has its
important item. An item's cell is the node that was nearest when a selection first saw it. (Its
owner in the tree would not do, since that depends on the filter.)
"""

import numpy as np

from ict._scan import nearest
from ict._store import grow
from ict._top import Top
from ict._tree import Tree
from ict._types import NO_SLOTS, Ints

_PER_CELL = 2


class Champions:
    def __init__(self, tree: Tree, count: int) -> None:
        self._tree, self._top = tree, Top(tree.store, count)
        self._cells: Ints = np.empty(0, np.int64)  # by slot: the age of the cell's node
        self._local, self._local_ages, self._local_cells = NO_SLOTS, NO_SLOTS, NO_SLOTS
        self._seen = 0

    def slots(self) -> Ints:
        """Costs a scan for each arrival, and a pass over the pool's ages when a champion went."""
        store = self._tree.store
        arrivals, self._seen = store.since(self._seen), store.clock
        self._update_cells(arrivals)
        return np.concatenate([self._local, self._top.update(store.scores, arrivals)])

    def _update_cells(self, arrivals: Ints) -> None:
        store = self._tree.store
        nodes = store.by_age(self._tree.layers.nodes)
        grow(self._cells, len(store.ages), -1)
        self._cells[arrivals] = -1
        alive = store.ages[self._local] == self._local_ages
        shaken = self._local_cells[~alive | ~np.isin(self._local_cells, store.ages[nodes])]
        contenders = np.concatenate([arrivals, self._local[alive]])
        if len(shaken):
            mates = np.flatnonzero(np.isin(self._cells, shaken) & (store.ages >= 0))
            contenders = np.union1d(contenders, mates)
        homeless = contenders[~np.isin(self._cells[contenders], store.ages[nodes])]
        for start in range(0, len(homeless), 8192):
            batch = homeless[start : start + 8192]
            homes = nearest(self._tree.metric, store.points[batch], store.points[nodes])[0]
            self._cells[batch] = store.ages[nodes[homes]]
        ranked = self._ranked(contenders)
        ranked = ranked[np.argsort(self._cells[ranked], kind="stable")]
        cells = self._cells[ranked]
        self._local = ranked[np.arange(len(ranked)) - np.searchsorted(cells, cells) < _PER_CELL]
        self._local_ages, self._local_cells = store.ages[self._local], self._cells[self._local]

    def _ranked(self, slots: Ints) -> Ints:
        """Best first, and the youngest of equals."""
        store = self._tree.store
        return slots[np.lexsort((-store.ages[slots], -store.scores[slots]))]
