"""The rules by which items join and leave the stories of one pool, and the arrays of those.

    rows     one for each story; a vacant one has size 0
             number   its id
             size     its items
             first    the slot at the head of their list, which is in no order
             shown    the slot of the item that shows it, or -1
             since    the earliest time of any item that it has had
             last     the latest time of its items
             heat     at that time
             key      log2 of its heat at time 0, which orders the stories at any time
             stale    `key` and its centre may be out of date, until `tally`
             unsure   and so may `shown`, `last` and `heat`, which takes a pass over its items
             shifted  its centre has moved since `far` was worked out
             news     it has changed since its owner last cleared this
    sums     by row: of its items' points
    centres  by row: their mean, as the bytes of a point; on a sphere, its direction
    links    by slot, for all pools
             row              its story's, or -1
             next, previous   in that story's list, or -1
             moved            it has come there by a merge since the last `tally`
             time, pinned     as its story knows them

A *gap* is a squared distance over the squared story distance. An item joins the story with the
least gap, if that is at most 1, and otherwise begins a story. Under a half-life, the gap to a story
grows by up to `_QUIET` while the story gets no item.

Two stories merge at a gap of `_MERGE`. The centre of a small story is still uncertain, so for those
the limit is higher, up to that of a single item. They are compared whenever an item is near both.
No item ever changes its story but by a merge.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba import types

from ict.space.arrays import Flags, Floats, Ints, Matrix
from ict.space.compiler import inner_kernel, lean_kernel
from ict.space.distances import Space, distance_between, distance_from, doubles, singles

_COUNTS = [(name, "i8") for name in ("number", "size", "first", "shown")]
_TIMES = [(name, "f8") for name in ("since", "last", "heat", "key")]
_FLAGS = [(name, "?") for name in ("stale", "unsure", "shifted", "news")]
ROW = np.dtype([*_COUNTS, *_TIMES, *_FLAGS], align=True)
_PLACES = [(name, "i4") for name in ("row", "next", "previous")]
LINK = np.dtype([*_PLACES, ("moved", "?"), ("pinned", "?"), ("time", "f8")], align=True)
# How far a call has come: its next slot, the next story's number, and the ends that it has noted.
CURSOR = np.dtype([(name, "i8") for name in ("at", "number", "ends")])
END = np.dtype([("number", "i8"), ("heir", "i8")])  # the heir is -1 unless it was absorbed

_MERGE = 0.5
_QUIET = 0.5
_QUIET_AFTER = 4  # half-lives
_REVIEWS = 16  # of a story's items make it `unsure` when they come or go, on average


class Arrays(NamedTuple):
    """One pool's stories, as Python hands them to a kernel."""

    rows: Annotated[Any, numba.from_dtype(ROW)[::1]]
    sums: Matrix
    centres: Annotated[Any, types.uint8[:, ::1]]
    links: Annotated[Any, numba.from_dtype(LINK)[::1]]
    space: Space  # this and the next four are the item table's
    times: Floats
    ages: Ints
    ranks: Floats
    pinned: Flags
    distance: float  # the story distance, between points
    half_life: float  # infinite if there is none
    sphere: bool
    share: float  # of the pool's items that are in stories


class Work(NamedTuple):
    cursor: Annotated[Any, numba.from_dtype(CURSOR)[::1]]
    ends: Annotated[Any, numba.from_dtype(END)[::1]]
    near: Ints  # room for the rows that an item is near


@inner_kernel
def _is_wide(arrays: Arrays) -> bool:
    return bool(arrays.centres.shape[1] == 8 * arrays.space.dimension)


@inner_kernel
def warm(arrays: Arrays, row: int, time: float, sign: int) -> None:
    """Adds the heat of an item to a story; with the sign -1, subtracts it."""
    story = arrays.rows[row]
    if time > story.last:
        story.heat *= np.exp2((story.last - time) / arrays.half_life)
        story.last = time
    story.heat += sign * np.exp2((time - story.last) / arrays.half_life)
    story.since = min(story.since, time)


@inner_kernel
def _count(arrays: Arrays, row: int, slot: int, sign: int) -> None:
    """Adds an item to a story's sums; with the sign -1, subtracts it."""
    point, total = arrays.space.points[slot], arrays.sums[row]
    if _is_wide(arrays):
        for i in range(len(total)):
            total[i] += sign * doubles(point)[i]
    else:
        for i in range(len(total)):
            total[i] += sign * np.float64(singles(point)[i])
    story = arrays.rows[row]
    story.size += sign
    story.stale = story.shifted = True
    story.unsure |= arrays.ranks[slot] * story.size < _REVIEWS * arrays.share
    story.unsure |= arrays.links[slot].pinned
    warm(arrays, row, arrays.links[slot].time, sign)


@inner_kernel
def set_centre(arrays: Arrays, row: int) -> None:
    total, centre = arrays.sums[row], int(arrays.centres[row].ctypes.data)
    length = float(arrays.rows[row].size)
    if arrays.sphere:
        length = 0.0
        for value in total:
            length += value * value
        length = math.sqrt(length)
    scale = 1 / length if length else 0.0
    if _is_wide(arrays):
        for i in range(len(total)):
            doubles(centre)[i] = total[i] * scale
    else:
        for i in range(len(total)):
            singles(centre)[i] = total[i] * scale


@inner_kernel
def _link(arrays: Arrays, row: int, slot: int) -> None:
    story, link = arrays.rows[row], arrays.links[slot]
    link.row = row
    link.next = story.first if story.size else -1
    link.previous = -1
    if story.size:
        arrays.links[story.first].previous = slot
    story.first = slot
    link.time = arrays.times[slot]
    link.pinned = arrays.pinned[slot]
    _count(arrays, row, slot, 1)


@inner_kernel
def _end(arrays: Arrays, work: Work, row: int, heir: int) -> None:
    story, cursor = arrays.rows[row], work.cursor[0]
    work.ends[cursor.ends].number = story.number
    work.ends[cursor.ends].heir = heir
    cursor.ends += 1
    story.size = 0
    story.heat = 0.0
    story.stale = story.unsure = story.news = False
    arrays.sums[row] = 0.0


@inner_kernel
def _gap(arrays: Arrays, apart: float, row: int, time: float) -> float:
    quiet = max(time - arrays.rows[row].last, 0.0) / (_QUIET_AFTER * arrays.half_life)
    return float((apart / arrays.distance) ** 2 + _QUIET * min(quiet, 1.0))


@inner_kernel
def _absorb(arrays: Arrays, work: Work, row: int, other: int) -> int:
    """The larger of two stories, or else the older, takes the other. Returns its row."""
    rows = arrays.rows
    if (rows[other].size, rows[row].number) > (rows[row].size, rows[other].number):
        row, other = other, row
    slot = rows[other].first
    while slot >= 0:
        following = arrays.links[slot].next
        _link(arrays, row, slot)
        arrays.links[slot].moved = True
        slot = following
    rows[row].since = min(rows[row].since, rows[other].since)
    rows[row].unsure = True
    _end(arrays, work, other, rows[row].number)
    set_centre(arrays, row)
    return row


@inner_kernel
def _merge(arrays: Arrays, work: Work, row: int, near: Ints, time: float) -> None:
    """Merges a story with those of `near` that are close enough, the closest first."""
    rows = arrays.rows
    while True:
        best, least = -1, math.inf
        for other in near:
            if other != row and rows[other].size:
                apart = distance_between(arrays.space, arrays.centres[row], arrays.centres[other])
                gap = _gap(arrays, apart, other, time)
                doubt = min(1 / rows[row].size + 1 / rows[other].size, 1.0)
                close = gap <= _MERGE + (1 - _MERGE) * doubt
                if close and (gap, rows[other].number) < (least, rows[best].number):
                    best, least = other, gap
        if best < 0:
            return
        row = _absorb(arrays, work, row, best)


@lean_kernel
def join(
    arrays: Arrays, work: Work, slots: Ints, far: Annotated[Any, types.boolean[:, ::1]]
) -> bool:
    """Gives each item a story, at a scan of all centres. Stops with False if it needs a row.

    `far` tells by item, for the first rows, which centres were surely beyond the story distance.
    """
    rows, cursor = arrays.rows, work.cursor[0]
    while cursor.at < len(slots):
        slot = slots[cursor.at]
        best, least = -1, math.inf
        vacant, near = -1, 0
        for row in range(len(rows)):
            if not rows[row].size:
                vacant = row if vacant < 0 else vacant
                continue
            if row < far.shape[1] and far[cursor.at, row] and not rows[row].shifted:
                continue
            apart = distance_from(arrays.space, arrays.centres[row], slot)
            if apart <= arrays.distance:
                work.near[near] = row
                near += 1
                gap = _gap(arrays, apart, row, arrays.times[slot])
                if gap <= 1 and (gap, rows[row].number) < (least, rows[best].number):
                    best, least = row, gap
        if best < 0 and vacant < 0:
            return False
        if best < 0:
            best = vacant
            rows[best].number = cursor.number
            rows[best].shown = -1
            rows[best].since = rows[best].last = arrays.times[slot]
            cursor.number += 1
        _link(arrays, best, slot)
        set_centre(arrays, best)
        _merge(arrays, work, best, work.near[:near], arrays.times[slot])
        cursor.at += 1
    return True


@lean_kernel
def leave(arrays: Arrays, work: Work, slots: Ints) -> None:
    """Takes items from their stories. Their points must still be readable."""
    for slot in slots:
        link = arrays.links[slot]
        row, story = link.row, arrays.rows[link.row]
        if link.previous < 0:
            story.first = link.next
        else:
            arrays.links[link.previous].next = link.next
        if link.next >= 0:
            arrays.links[link.next].previous = link.previous
        link.row = -1
        _count(arrays, row, slot, -1)
        if story.shown == slot:
            story.shown = -1
        story.unsure |= story.shown < 0 or (link.time == story.last and arrays.half_life < math.inf)
        if not story.size:
            _end(arrays, work, row, -1)


@lean_kernel
def stay(arrays: Arrays, slots: Ints) -> None:
    """For items whose data, time or pin may be new."""
    for slot in slots:
        link = arrays.links[slot]
        story = arrays.rows[link.row]
        story.news = True
        story.unsure |= link.time != arrays.times[slot] or link.pinned != arrays.pinned[slot]


@lean_kernel
def adopt(arrays: Arrays, slots: Ints, rows: Ints) -> None:
    """Puts each item into the story that it had."""
    for at in range(len(slots)):
        _link(arrays, rows[at], slots[at])
