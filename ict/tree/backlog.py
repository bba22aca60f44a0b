"""The leaves of a large pool that wait for a node, so that no call has to place them all.

Placing leaves is paid from a *credit*, which each step adds to. When it runs out, as when all the
first nodes of a window expire together, only a sample of the items is kept covered. The others
come back a few *slices* at a time; an item's slice is its age modulo 256.

The price of a repair is what it would cost on average, never what it did cost. The real cost
depends on which node each leaf hangs on, and so on the filter, and answers must not.

Meanwhile the bound rests on *anchors*, a copy of the nodes from when the waiting began: every
waiting item is within `_slack` of an anchor.
"""

import math

from ict.space.arrays import Ints, Vectors
from ict.space.compiler import lean_kernel
from ict.space.distances import Space, addresses, distance
from ict.tree.rules import SLICES
from ict.tree.store import Store

LARGE = 65_536  # in a pool of no more items, none ever starts to wait
BURST = 8192  # the most credit, in placements
RATE = 4  # the credit for a step


class Backlog:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.debt = 0.0  # the credit that is spent
        self.waiting: tuple[int, int] | None = None  # those below this age, from this slice on
        self.anchors: Vectors | None = None
        self._slack = 0.0

    def charge(self, share: float, items: int, clock: int, nodes: Ints, resolution: float) -> None:
        """Pays for placing a share of the covered items; those are `resolution` from `nodes`."""
        before, slices = self.waiting or (clock, SLICES)
        covered = min(items, items * slices / SLICES + clock - before)
        credit = max(BURST, 4 * items / len(nodes))  # the loss of a few nodes is always affordable
        if self.debt + share * covered > credit and covered > BURST:
            self._slack = max(resolution, self.reach(nodes))
            self.anchors = self._store.vectors(nodes)
            self.waiting = clock, min(slices, _portion(items))
            covered = items * self.waiting[1] / SLICES
        self.debt = min(self.debt + share * covered, credit)

    def widen(self, items: int) -> None:
        """Ends the wait of the next slices."""
        assert self.waiting
        before, slices = self.waiting[0], self.waiting[1] + _portion(items)
        self.waiting = (before, slices) if slices < SLICES else None
        self.debt = max(self.debt, BURST / 2)

    def reach(self, nodes: Ints) -> float:
        """Every waiting item is this close to one of `nodes`."""
        if self.anchors is None:
            return 0.0
        store, anchors = self._store, self.anchors.astype(self._store.dtype, copy=False)
        return self._slack + _farthest(store.space, addresses(anchors), store.points[nodes])


def _portion(items: int) -> int:
    """As many slices as hold half a burst."""
    return max(1, SLICES * BURST // (2 * max(items, 1)))


@lean_kernel
def _farthest(space: Space, points: Ints, others: Ints) -> float:
    """The largest distance from one of `points` to the nearest of `others`."""
    largest, at = 0.0, 0
    for row in range(len(points)):
        nearest = math.inf
        for _ in range(len(others)):  # both are in order of age, so a match is often the next
            at = (at + 1) % len(others)
            nearest = min(nearest, distance(space, points[row], others[at]))
            if nearest <= largest:
                break
        largest = max(largest, nearest)
    return largest
