"""The leaves that a selection under caps must see: a well-spread few of each group.

A rare group's items are all leaves, so the nodes alone might not fill a set. Only enough groups for
2k seats are *followed*, which bounds the work when there are thousands. Each keeps from half its
*quota* to twice that, much as the tree keeps its nodes. So they can fill k seats if the pool can.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ict.selection.caps import largest_groups, seats_of
from ict.selection.gmm import farthest_first
from ict.space.arrays import NO_SLOTS, Ints, set_state
from ict.space.compiler import kernel, unchecked
from ict.space.distances import Space, distance, separation
from ict.tree.tree import Tree

_SAMPLE = 16  # the young items that a spread is renewed from, in quotas


class Spread(NamedTuple):
    slots: Ints
    ages: Ints
    spacing: float  # an arrival must be farther than this from them; -1 if they are all there is


_EMPTY = Spread(NO_SLOTS, NO_SLOTS, -1.0)


class GroupSpreads:
    __setstate__ = set_state

    def __init__(self, k: int, budget: int) -> None:
        self._k = k
        self._budget = budget
        self._spreads: dict[int, Spread] = {}  # by the group's code
        self._all = True  # every group is followed
        self._slots = self._ages = self._codes = NO_SLOTS  # of all spreads, joined

    def slots(self, tree: Tree, arrivals: Ints) -> Ints:
        """Costs a pass over the pool only when a group has lost half its spread."""
        items = tree.items
        spreads = self._spreads
        k = self._k
        news = defaultdict[int, list[int]](list)
        for slot, code in zip(arrivals.tolist(), items.codes[arrivals].tolist(), strict=True):
            if self._all or code in spreads:
                news[code].append(slot)
        touched = news.keys() | self._codes[items.ages[self._slots] != self._ages].tolist()
        if not touched:
            return self._slots
        if self._all and len(spreads.keys() | touched) > 4 * k:
            self._choose_groups(tree)
        else:
            seats = sum(seats_of(code, k) for code in spreads.keys() | touched)
            for code in sorted(touched):
                self._update(tree, code, np.array(news.get(code, ()), np.int64), seats)
            filled = sum(min(seats_of(code, k), len(one.slots)) for code, one in spreads.items())
            if not self._all and filled < k:
                self._choose_groups(tree)
        self._slots = np.concatenate([NO_SLOTS, *(one.slots for one in spreads.values())])
        self._ages = items.ages[self._slots]
        self._codes = items.codes[self._slots]
        return self._slots

    def _choose_groups(self, tree: Tree) -> None:
        items = tree.items
        live = items.by_age(items.of(tree.pool))[::-1]
        chosen, self._all = largest_groups(items.codes[live], self._k)
        seats = sum(seats_of(code, self._k) for code in chosen)
        self._spreads.clear()
        for code in chosen:
            self._spreads[code] = _EMPTY._replace(spacing=0.0)
            self._update(tree, code, NO_SLOTS, seats)

    def _update(self, tree: Tree, code: int, arrivals: Ints, seats: int) -> None:
        items, old = tree.items, self._spreads.get(code, _EMPTY)
        own, spacing = seats_of(code, self._k), old.spacing
        quota = max(2 * own, self._budget * own // max(seats, 1), 2)
        slots = old.slots[items.ages[old.slots] == old.ages]
        kept = len(slots)
        if spacing >= 0 and 2 * kept < quota:
            every = items.of(tree.pool)
            others = np.setdiff1d(every[items.codes[every] == code], slots)
            arrivals = items.by_age(others)[::-1][: _SAMPLE * quota]
            spacing = -1.0
        elif spacing >= 0:
            arrivals = unchecked(_beyond)(tree.space, arrivals, slots, spacing)
        slots = np.concatenate([slots, arrivals])
        if len(slots) > 2 * quota:
            first = range(kept if 0 < 2 * kept < quota else 1)
            slots = slots[farthest_first(items.metric, items.vectors(slots), quota, first)]
            spacing = separation(tree.space, slots)
        self._spreads[code] = Spread(slots, items.ages[slots], spacing)
        if not len(slots):
            del self._spreads[code]


@kernel
def _beyond(space: Space, slots: Ints, others: Ints, spacing: float) -> Ints:
    """Those of `slots` that are farther than this from all the others."""
    found = np.empty(len(slots), np.int64)
    count = 0
    for slot in slots:
        for other in others:
            if distance(space, slot, other) <= spacing:
                break
        else:
            found[count] = slot
            count += 1
    return found[:count]
