"""How hot each story is, which item shows it, and which stories make the set.

An item is *typical* unless most of a *jury* are nearer to the centre. The jury are the story's
items with the lowest ranks, and so do not depend on the order of its list.
"""

import math

import numpy as np

from ict.selection.rules import Rules, fits
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel
from ict.space.distances import distance_from
from ict.stories.rules import Arrays, set_centre

_JURY = 16  # items, on average
_TIE = 1e-4  # distances that differ by a smaller share of the story distance count as equal
_UNIT = 2**40  # heat is summed in whole parts of this size, so that the order changes nothing


@inner_kernel
def _apart(arrays: Arrays, row: int, slot: int) -> float:
    return distance_from(arrays.space, arrays.centres[row], slot)


@inner_kernel
def _is_typical(arrays: Arrays, row: int, candidate: int) -> bool:
    own = _apart(arrays, row, candidate) - _TIE * arrays.distance
    bar = _JURY * arrays.share / arrays.rows[row].size
    slot, votes = arrays.rows[row].first, 0
    while slot >= 0:
        if arrays.ranks[slot] < bar:
            votes += 1 if _apart(arrays, row, slot) < own else -1
        slot = arrays.links[slot].next
    return votes <= 0


@inner_kernel
def _most_typical(arrays: Arrays, row: int, rules: Rules, members: Ints) -> int:
    """Of the story's items that fit in beside the members, or -1. Of equals, the youngest."""
    slot = arrays.rows[row].first
    best, least = -1, math.inf
    while slot >= 0:
        if fits(rules, members, -1, slot):
            apart = np.floor(_apart(arrays, row, slot) / (_TIE * arrays.distance))
            if (apart, arrays.ages[best]) < (least, arrays.ages[slot]):
                best, least = slot, apart
        slot = arrays.links[slot].next
    return best


@inner_kernel
def _warm(arrays: Arrays, row: int) -> None:
    story = arrays.rows[row]
    slot, parts = story.first, story.size * _UNIT
    if arrays.half_life < math.inf:
        parts = 0
        while slot >= 0:
            parts += round(_UNIT * np.exp2((arrays.times[slot] - story.last) / arrays.half_life))
            slot = arrays.links[slot].next
    story.heat = parts / _UNIT
    story.key = math.log2(story.heat) + story.last / arrays.half_life


@kernel
def tally(arrays: Arrays) -> Ints:
    """Brings the stale stories up to date, at a pass over each. Returns the items that moved."""
    rows, count = arrays.rows, 0
    for story in rows:
        count += story.size * story.stale
    moved, count = np.empty(count, np.int64), 0
    no_rules = Rules(arrays.space, moved[:0], 0.0, moved[:0])
    for row in range(len(rows)):
        story = rows[row]
        if not story.stale:
            continue
        slot, pin = story.first, -1
        story.last = -math.inf
        while slot >= 0:
            story.since = min(story.since, arrays.times[slot])
            story.last = max(story.last, arrays.times[slot])
            if arrays.pinned[slot] and (pin < 0 or arrays.ages[slot] < arrays.ages[pin]):
                pin = slot
            moved[count] = slot
            count += arrays.links[slot].moved
            arrays.links[slot].moved = False
            slot = arrays.links[slot].next
        _warm(arrays, row)
        set_centre(arrays, row)
        if pin >= 0:
            story.shown = pin
        elif story.shown < 0 or not _is_typical(arrays, row, story.shown):
            story.shown = _most_typical(arrays, row, no_rules, moved[:0])
        story.stale = False
        story.news = True
    return moved[:count]


@kernel
def items_of(arrays: Arrays, row: int) -> Ints:
    """In no order."""
    slots = np.empty(arrays.rows[row].size, np.int64)
    slot = arrays.rows[row].first
    for at in range(len(slots)):
        slots[at] = slot
        slot = arrays.links[slot].next
    return slots


@kernel
def seat(arrays: Arrays, order: Ints, rules: Rules, k: int) -> Ints:
    """The pins, and then an item for each of these stories that the rules admit, up to k.

    If only a cap bars the item that shows a story, another typical item shows it from now on.
    """
    count = len(rules.pinned)
    members = np.empty(count + len(order), np.int64)
    for at in range(count):
        members[at] = rules.pinned[at]
    uncapped = Rules(rules.space, rules.groups[:0], rules.floor, rules.pinned)
    for row in order:
        story, seated = arrays.rows[row], members[:count]
        if count >= k:
            break
        if not fits(uncapped, seated, -1, story.shown):  # as when it is a pin itself
            continue
        if not fits(rules, seated, -1, story.shown):
            other = _most_typical(arrays, row, rules, seated)
            if other < 0 or not _is_typical(arrays, row, other):
                continue
            story.shown = other
            story.news = True
        members[count] = story.shown
        count += 1
    return members[:count]
