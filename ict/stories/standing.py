"""How hot each story is, which item shows it, and which stories make the set.

A story's *jury* is a sample of its items, in which each has a chance by its heat. So it stands for
the story as it is now. It goes by the items' ranks, and not by the order of their list. An item is
*typical* unless over a third of the jurors are nearer to the jury than it is. The item that shows a
story stays while it is typical, and then gives way to the nearest juror.
"""

import math
from typing import NamedTuple

import numpy as np

from ict.selection.rules import Rules, fits
from ict.space.arrays import Floats, Ints
from ict.space.compiler import inner_kernel, kernel, making_kernel
from ict.space.distances import distance
from ict.stories.rules import Arrays, set_centre, warm

_JURORS = 16  # on average
_MOST_JURORS = 64
_NEARER = 1 / 3
_STEPS = 10_000  # in which gaps are compared, so that rounding breaks no tie


class _Jury(NamedTuple):
    slots: Ints
    gaps: Floats  # each one's mean gap to the others, in steps


@inner_kernel
def _gap(arrays: Arrays, slot: int, other: int) -> float:
    return float(np.rint(_STEPS * (distance(arrays.space, slot, other) / arrays.distance) ** 2))


@making_kernel
def _jurors(arrays: Arrays, row: int) -> Ints:
    story, slots = arrays.rows[row], np.empty(_MOST_JURORS, np.int64)
    slot, count = story.first, 0
    while slot >= 0 and count < _MOST_JURORS:
        bar = arrays.ranks[slot] * story.heat / (_JURORS * arrays.share)
        if bar < 1 and bar < np.exp2((arrays.links[slot].time - story.last) / arrays.half_life):
            slots[count] = slot
            count += 1
        slot = arrays.links[slot].next
    if not count:
        slots[0] = story.first
    return slots[: max(count, 1)]


@making_kernel
def _jury(arrays: Arrays, slots: Ints) -> _Jury:
    gaps = np.zeros(len(slots))
    for at in range(len(slots)):
        for other in range(at):
            gap = _gap(arrays, slots[at], slots[other])
            gaps[at] += gap
            gaps[other] += gap
    for at in range(len(slots)):
        gaps[at] /= max(len(slots) - 1, 1)
    return _Jury(slots, gaps)


@inner_kernel
def _is_typical(arrays: Arrays, jury: _Jury, slot: int) -> bool:
    total, others = 0.0, 0
    for juror in jury.slots:
        total += _gap(arrays, slot, juror)
        others += juror != slot
    nearer = 0
    for gap in jury.gaps:
        nearer += gap < total / max(others, 1)
    return nearer <= max(_NEARER * len(jury.slots), 1)


@inner_kernel
def _nearest(arrays: Arrays, jury: _Jury, rules: Rules, members: Ints) -> int:
    """Of the jurors that fit in beside the members, or -1. Of equals, the youngest."""
    best, least = -1, math.inf
    for at, slot in enumerate(jury.slots):
        ahead = (jury.gaps[at], arrays.ages[best]) < (least, arrays.ages[slot])
        if ahead and fits(rules, members, -1, slot):
            best, least = slot, jury.gaps[at]
    return best


@making_kernel
def _review(arrays: Arrays, row: int, moved: Ints) -> int:
    """A pass over a story's items. It writes those that have moved, and returns how many."""
    story = arrays.rows[row]
    slot = story.first
    pin = -1
    count = 0
    story.heat = 0.0
    story.last = arrays.times[slot]
    while slot >= 0:
        link = arrays.links[slot]
        link.time = arrays.times[slot]
        link.pinned = arrays.pinned[slot]
        warm(arrays, row, link.time, 1)
        if link.pinned and (pin < 0 or arrays.ages[slot] < arrays.ages[pin]):
            pin = slot
        moved[count] = slot
        count += link.moved
        link.moved = False
        slot = link.next
    if pin >= 0:
        story.shown = pin
        return count
    jury = _jury(arrays, _jurors(arrays, row))
    if story.shown < 0 or not _is_typical(arrays, jury, story.shown):
        no_slots = moved[:0]
        story.shown = _nearest(arrays, jury, Rules(arrays.space, no_slots, 0.0, no_slots), no_slots)
    return count


@making_kernel
def _stand_in(arrays: Arrays, row: int, rules: Rules, members: Ints) -> int:
    """A typical juror that fits in beside the members, or -1."""
    jurors = _jurors(arrays, row)
    for slot in jurors:
        if fits(rules, members, -1, slot):
            jury = _jury(arrays, jurors)
            best = _nearest(arrays, jury, rules, members)
            return best if _is_typical(arrays, jury, best) else -1
    return -1


@kernel
def tally(arrays: Arrays) -> Ints:
    """Brings the stale stories up to date. Returns the items that merges have moved."""
    rows, count = arrays.rows, 0
    for story in rows:
        count += story.size * story.unsure
    moved, count = np.empty(count, np.int64), 0
    for row, story in enumerate(rows):
        if story.stale or story.unsure:
            set_centre(arrays, row)
            if story.unsure:
                count += _review(arrays, row, moved[count:])
            # Rounded, since its last digits depend on the order of a sum, and would break ties.
            heat = np.float64(np.float32(story.heat))
            story.key = math.log2(heat) + story.last / arrays.half_life
            story.stale = story.unsure = False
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
            other = _stand_in(arrays, row, rules, seated)
            if other < 0:
                continue
            story.shown = other
            story.news = True
        members[count] = story.shown
        count += 1
    return members[:count]
