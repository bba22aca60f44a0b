"""The leaves that lie farthest from the middle of the pool.

In many dimensions these are the ones with the most room around them, and a tree's nodes hold no
more of them than chance gives. An item is rated once, against the nodes' mean at the first
selection that sees it, so the ratings follow a drifting stream.
"""

import numpy as np

from ict._metrics import squared_norms
from ict._store import grow
from ict._top import Top
from ict._tree import Tree
from ict._types import Floats, Ints


class Rim:
    def __init__(self, tree: Tree, count: int) -> None:
        self._tree, self._top = tree, Top(tree.store, count)
        self._ratings: Floats = np.empty(0)  # by slot
        self._seen = 0

    def slots(self) -> Ints:
        store = self._tree.store
        arrivals, self._seen = store.since(self._seen), store.clock
        if len(arrivals):
            grow(self._ratings, len(store.ages), 0)
            middle = store.points[store.by_age(self._tree.layers.nodes)].mean(axis=0)
            for batch in np.array_split(arrivals, len(arrivals) // 512 + 1):
                points = store.points.take(batch, axis=0)
                self._ratings[batch] = squared_norms(np.subtract(points, middle, out=points))
        return self._top.update(self._ratings, arrivals)
