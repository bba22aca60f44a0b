"""Pools that change: their items, windows, pins and trees. The library has one, a shard many."""

import math
from collections.abc import Iterable

from ict.items.table import Items
from ict.offers.offers import Offers
from ict.options import Options
from ict.space.arrays import Ints
from ict.stories.sample import next_share
from ict.tree.forest import Forest
from ict.tree.tree import Tree
from ict.window import Verdict


class Pools:
    """Events change `items`. Then `settle` lets the windows and the trees follow."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.items = Items(options, ranked=not options.traits.from_table)
        self.forest = Forest(self.items, options)
        self._offers: dict[int, Offers] = {}
        self.shares: dict[int, float] = {}  # of the pools whose stories take only a sample

    def parts(self) -> list[object]:
        """The objects that a call may change."""
        offers = [part for one in self._offers.values() for part in one.parts()]
        return [self, self.items, *self.items.shelves.values(), self.forest, *offers]

    def retime(self, verdicts: Iterable[Verdict]) -> list[Verdict]:
        """Gives items the times that count. Returns the verdicts that newly doubt an item."""
        items, doubts = self.items, []
        for id, claimed, time in verdicts:
            for slot in items.versions(id):
                if items.claims[slot] == claimed and items.times[slot] != time:
                    doubts += [(id, claimed, time)] if items.times[slot] == claimed else []
                    items.times[slot] = time
                    if self._options.seconds:
                        items.renew(slot)
                    else:
                        items.touch(slot)
        return doubts

    def settle(self, now: float = -math.inf) -> Ints:
        """Expires what the window has passed by `now`, and brings the trees up to date.

        Returns the steps since the last call, which must then go to `Items.release`.
        """
        steps = self.items.settle(now)
        self.forest.update(steps)
        return steps

    def offers(self, tree: Tree) -> Ints:
        """What a selection needs besides the nodes. It also places some of the leaves that wait."""
        pool = tree.pool
        if tree.waiting:
            tree.catch_up()
        if pool not in self._offers:
            self._offers[pool] = Offers(self._options, tree.space.dimension)
        return self._offers[pool].slots(tree)

    def share(self, pool: int) -> float:
        """That of the pool's items which its stories take from now on; 0 without stories."""
        options = self._options
        if not options.traits.clustered:
            return 0.0
        share = next_share(self.shares.pop(pool, 1.0), self.items.size(pool), options.parts)
        if share < 1:
            self.shares[pool] = share
        return share

    def fell(self, pool: int) -> None:
        """Drops a pool's tree, if it has one."""
        self.forest.tree(pool).fell()
        self._offers.pop(pool, None)
        self.shares.pop(pool, None)
