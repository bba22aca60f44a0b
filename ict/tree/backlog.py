"""The leaves of a large pool that wait for a node, so that no call has to place them all.

Placing leaves is paid from a *credit*, which each step adds to. When it runs out, as when all the
first nodes of a window expire together, only a sample of the items is kept covered. The others
come back a few *slices* at a time; an item's slice is a hash of its age.

The price of a repair is what it would cost on average, never what it did cost. The real cost
depends on which node each leaf hangs on, and so on the filter, and answers must not.

Meanwhile the bound rests on *anchors*, a copy of the nodes from when the waiting began: every
waiting item is within `slack` of an anchor.

A tree's row has:

    debt            the credit that is spent
    waiting_age     the leaves below this age may wait; 0 if none does
    covered_slices  but not those of the first so many slices
    newcomers       the items that have come since the waiting began
"""

import math
from typing import NamedTuple

import numpy as np

from ict.items.table import Items
from ict.space.arrays import Ints, Vectors
from ict.space.compiler import lean_kernel
from ict.space.distances import Space, distance
from ict.tree.rules import SLICES

LARGE = 65_536  # in a pool of no more items, none ever starts to wait
BURST = 8192  # the most credit, in placements
RATE = 4  # the credit for a step


class Anchors(NamedTuple):
    vectors: Vectors
    slack: float

    def reach(self, items: Items, nodes: Ints) -> float:
        """Every waiting item is this close to one of `nodes`."""
        both = np.concatenate([self.vectors, items.vectors(nodes)])
        return self.slack + _farthest(items.metric.space(both), len(self.vectors))


def charge(tree: np.void, share: float, nodes: int) -> bool:
    """Pays for placing a share of the covered items. Tells whether a new wait begins."""
    items = covered = int(tree["items"])
    slices = tree["covered_slices"] if tree["waiting_age"] else SLICES
    if tree["waiting_age"]:
        covered = min(items, items * slices / SLICES + tree["newcomers"])
    credit = max(BURST, 4 * items / nodes)  # the loss of a few nodes is always affordable
    short = bool(tree["debt"] + share * covered > credit and covered > BURST)
    if short:
        tree["waiting_age"] = tree["clock"]
        tree["covered_slices"] = min(slices, _portion(items))
        tree["newcomers"] = 0
        covered = items * tree["covered_slices"] / SLICES
    tree["debt"] = min(tree["debt"] + share * covered, credit)
    return short


def widen(tree: np.void) -> None:
    """Ends the wait of the next slices."""
    tree["covered_slices"] += _portion(int(tree["items"]))
    if tree["covered_slices"] >= SLICES:
        tree["waiting_age"] = 0
    tree["debt"] = max(tree["debt"], BURST / 2)


def _portion(items: int) -> int:
    """As many slices as hold half a burst."""
    return max(1, SLICES * BURST // (2 * max(items, 1)))


@lean_kernel
def _farthest(space: Space, anchors: int) -> float:
    """The largest distance from one of the first points to the nearest of the others."""
    others = len(space.points) - anchors
    largest, at = 0.0, 0
    for anchor in range(anchors):
        nearest = math.inf
        for _ in range(others):  # both are in order of age, so a match is often the next
            at = (at + 1) % others
            nearest = min(nearest, distance(space, anchor, anchors + at))
            if nearest <= largest:
                break
        largest = max(largest, nearest)
    return largest
