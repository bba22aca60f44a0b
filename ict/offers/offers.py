"""All offers of one pool."""

import math

import numpy as np

from ict.offers.groups import GroupSpreads
from ict.offers.sources import Outermost, Sample, TopScored
from ict.options import Options
from ict.space.arrays import NO_SLOTS, Ints, set_state
from ict.space.metrics import LOW_DIMENSION
from ict.tree.tree import Tree

_FEWEST_SCORED = 256  # without a budget
_SHARING = 4  # shards, at most, that share one pool's spreads


class Offers:
    __setstate__ = set_state

    def __init__(self, options: Options, dimension: int) -> None:
        self._k = k = options.k
        self._sampled = options.traits.sampled
        self._small = options.nodes or math.inf
        self._seen = 0  # the table's clock at the last call
        self._spares = self._spare_ages = NO_SLOTS
        wide = dimension > LOW_DIMENSION
        self._sources: list[Sample | Outermost | TopScored | GroupSpreads] = []
        if options.traits.sampled:
            self._sources.append(Sample(k, options.parts))
        if wide and options.metric.euclidean and options.nodes and options.traits.extreme:
            self._sources.append(Outermost(options.nodes // 2))
        if options.relevance:
            self._sources.append(TopScored(options.nodes or max(_FEWEST_SCORED, k)))
        if options.caps and not options.traits.clustered:
            budget = (options.tree_budget(dimension) or 0) // (2 if wide else 1)
            self._sources.append(GroupSpreads(k, budget // min(options.parts, _SHARING)))

    def parts(self) -> list[object]:
        """The objects that a call may change."""
        tops = [one.top for one in self._sources if not isinstance(one, GroupSpreads)]
        return [self, *self._sources, *tops]

    def slots(self, tree: Tree) -> Ints:
        """Some may be nodes too, or stand twice."""
        items = tree.items
        count = tree.count
        size = tree.size
        if not self._sampled and (count == size or (size <= self._small and not tree.resolution)):
            # As for a merger, all items are candidates. The sources catch up when they are needed.
            return NO_SLOTS if count == size else tree.leaves()[::-1].copy()
        arrivals = items.since(tree.pool, self._seen) if self._sources else NO_SLOTS
        self._seen = items.clock
        parts = [source.slots(tree, arrivals) for source in self._sources]
        if tree.pool in items.pins:
            parts.append(np.array(items.pins[tree.pool]))
        if count < min(self._k, size):
            parts.append(self._duplicates(tree))
        return parts[0] if len(parts) == 1 else np.concatenate([NO_SLOTS, *parts])

    def _duplicates(self, tree: Tree) -> Ints:
        """Enough leaves to make up k, in a pool with fewer distinct points."""
        ages = tree.items.ages
        spares = np.setdiff1d(self._spares[ages[self._spares] == self._spare_ages], tree.nodes)
        if len(spares) < self._k - tree.count:
            spares = tree.leaves(self._k - tree.count).copy()  # which makes it contiguous
        self._spares = spares
        self._spare_ages = ages[spares]
        return spares
