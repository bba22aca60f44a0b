"""The rules that a set must keep: its pins, the caps of its groups, and a minimum distance.

Pinned members come first in every list of members. They are never refused, and never moved.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ict.selection.caps import CAP
from ict.selection.search import approach
from ict.selection.table import COUNT, PINS, Table, diversity, extend
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel, unchecked
from ict.space.distances import Space, distance

MOST_PINS = 500  # that a set with a smaller k shows
_NEAR = 0.8  # a search seldom lifts a greedy pass that reaches a smaller share of its target
_FREE = 0.98  # caps that leave a greedy pass this share of its diversity are worth no search


class Rules(NamedTuple):
    space: Space
    groups: Ints  # their codes, by slot; empty without caps
    floor: float  # the minimum distance
    pinned: Ints  # slots, oldest first

    @property
    def binding(self) -> bool:
        """Whether there is any rule."""
        return bool(self.floor or len(self.groups) or len(self.pinned))


@inner_kernel
def fits(rules: Rules, members: Ints, seat: int, slot: int) -> bool:
    """Whether an item may take this seat. A vacant seat holds -1."""
    group = rules.groups[slot] if len(rules.groups) else 0
    room = group & CAP if group else 1
    for other in range(len(members)):
        member = members[other]
        if other != seat and member >= 0:
            room -= group != 0 and rules.groups[member] == group
            if member == slot or room <= 0:
                return False
            if rules.floor:
                apart = distance(rules.space, slot, member)
                if apart < rules.floor:
                    return False
    return room > 0


@kernel
def _admit(rules: Rules, slots: Ints, pins: int, k: int) -> Ints:
    """The positions of the first `pins` items, and of those that fit in after them, up to k."""
    members = np.empty(len(slots), np.int64)
    places = np.empty(len(slots), np.int64)
    count = 0
    for at in range(len(slots)):
        if at < pins or (count < k and fits(rules, members[:count], count, slots[at])):
            members[count] = slots[at]
            places[count] = at
            count += 1
    return places[:count]


def admitted(rules: Rules, others: Ints, k: int) -> Ints:
    """The pinned slots, and as many of the others as fit in after them, up to k."""
    pinned = rules.pinned
    slots = np.concatenate([pinned, others])
    return slots[unchecked(_admit)(rules, slots, len(pinned), min(k, len(slots)))]


def impose(table: Table, rules: Rules) -> None:
    """Makes the searches on a table keep the caps and pins."""
    table.counts[PINS] = len(rules.pinned)
    candidates = table.candidates[: table.counts[COUNT]]
    if len(rules.groups):
        candidates["group"] = rules.groups[candidates["slot"]]


def conflict(rules: Rules, k: int, most: float = MOST_PINS) -> str | None:
    """What the pins break. They win all the same."""
    pins = rules.pinned
    if len(pins) > max(k, most):
        return f"more than {max(k, most)} items are pinned, so the set holds only the oldest"
    if len(pins) > k:
        return f"more than k = {k} items are pinned, so the set holds them all and no others"
    groups = Counter(rules.groups[pins].tolist() if len(rules.groups) else ())
    if any(code and count > code & CAP for code, count in groups.items()):
        return (
            "a group has more pinned items than its cap, so the set holds them and no others of it"
        )
    return None


def filled(table: Table, rules: Rules, members: Ints, k: int) -> Ints:
    """The members, and the farthest candidates for as long as one fits."""
    if not 0 < len(members) < k:
        return members
    picks = extend(table, members, k, -math.inf, math.inf)[0]
    return picks[_admit(rules, table.candidates["slot"][picks], table.counts[PINS], k)]


def first_picks(table: Table, pinned: Ints, start: int) -> Ints:
    """Where a greedy pass begins: at the pins, or at `start` unless a cap of 0 bars that."""
    groups = table.candidates["group"][: table.counts[COUNT]]
    if len(pinned) or not groups[start] or groups[start] & CAP:
        return pinned if len(pinned) else np.array([start])
    return np.flatnonzero((groups == 0) | (groups & CAP > 0))[:1]


def greedy_within(
    table: Table, rules: Rules, pinned: Ints, free: Ints, bar: float, seed: int
) -> tuple[Ints, float]:
    """A set that keeps the rules, and the bar that it sets. `free` sets `bar` without them.

    Under caps greedy alone can be far off, as it leaves the rare groups for last. So where a rule
    holds it back, a short search follows.
    """
    k, first = len(free), first_picks(table, pinned, free.item(0))
    if not len(first):
        return first, 0.0
    picks = free
    spread = bar
    capped = len(rules.groups) > 0
    if len(pinned) or capped:
        picks = extend(table, first, k, -math.inf, math.inf)[0]
        spread = diversity(table, picks)
    hopeless = len(picks) == k and bar < _NEAR * rules.floor  # even without the caps
    held_back = capped and spread < _FREE * bar and not hopeless
    searched = held_back or _NEAR * rules.floor <= spread < rules.floor
    if searched:
        picks = approach(table, picks, max(bar if capped else 0, rules.floor), 2 * k + 20, seed)
        spread = diversity(table, picks)
    if spread < rules.floor:
        return filled(table, rules, first, k), rules.floor
    # A repair that had to beat a search would often fail, and then the whole set would change.
    spread *= _FREE if searched else 1
    return picks, min(spread, bar) if capped and len(picks) == k else spread
