"""The order in which items came, and the windows that make them go. One call serves all pools.

A change to the table is a *step*: a slot and what happens to it, in one number.

    pools   a row for each pool
            size, pinned     its live items, and how many of those are pinned
            oldest, newest   the ends of its list, or -1
            arrivals         how many items it has ever taken
            dimension, function
                             those of its `Space`
    links   a row for each slot
            older, newer     its neighbours in its pool's list, or -1
            place            in the heap, or -1
    heap    under a window that is a duration: the items that are not pinned, earliest time first
    counts  the next arrival, and the length of the heap

The other arrays are columns of the table, which `ict.items.table` describes.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from ict.space.arrays import Flags, Floats, Ints
from ict.space.compiler import inner_kernel, kernel, lean_kernel

# An item is *renewed* when it is sent again with the same vector. It *expires* under a window.
ENTER, LEAVE, EXPIRE, RENEW, PIN, UNPIN = range(6)
KINDS = 8  # a step is slot * KINDS + kind
CLOCK, _HEAP = range(2)
NO_POOL = -1  # the home of a row that is free, or only keeps a vector

_POOL_FIELDS = ("size", "pinned", "oldest", "newest", "arrivals", "dimension", "function")
POOL = np.dtype([(name, "i8") for name in _POOL_FIELDS])
LINK = np.dtype([("older", "i4"), ("newer", "i4"), ("place", "i4")])
ENTRY = np.dtype([("time", "f8"), ("slot", "i8")])
PoolRows = Annotated[Any, numba.from_dtype(POOL)[::1]]
_Links = Annotated[Any, numba.from_dtype(LINK)[::1]]


class Order(NamedTuple):
    pools: PoolRows
    links: _Links
    heap: Annotated[Any, numba.from_dtype(ENTRY)[::1]]
    counts: Ints
    homes: Ints
    ages: Ints
    arrivals: Ints
    times: Floats
    pinned: Flags
    newest: int  # the items that a count window keeps, or 0
    timed: bool  # the window is a duration


def slots_in(steps: Ints, *kinds: int) -> Ints:
    """The slots of the steps of these kinds."""
    wanted = sum(1 << kind for kind in kinds)
    slots: Ints = steps[(wanted >> steps % KINDS) & 1 == 1] // KINDS
    return slots


@inner_kernel
def _sift(order: Order, at: int, time: float, slot: int) -> None:
    """Puts an item into the heap's hole at this place, and moves it to where it belongs."""
    heap = order.heap
    length = order.counts[_HEAP]
    while True:
        other = 2 * at + 1
        if other + 1 < length and heap[other + 1].time < heap[other].time:
            other += 1
        if at and time < heap[(at - 1) // 2].time:
            other = (at - 1) // 2
        elif other >= length or time <= heap[other].time:
            break
        heap[at] = heap[other]
        order.links[heap[at].slot].place = at
        at = other
    heap[at].time = time
    heap[at].slot = slot
    order.links[slot].place = at


@inner_kernel
def _count(order: Order, slot: int, sign: int) -> None:
    """Makes an item count as pinned or as due to expire; with the sign -1, no longer."""
    if order.pinned[slot]:
        order.pools[order.homes[slot]].pinned += sign
    elif order.timed and sign > 0:
        order.counts[_HEAP] += 1
        _sift(order, order.counts[_HEAP] - 1, order.times[slot], slot)
    elif order.timed:
        order.counts[_HEAP] -= 1
        last = order.heap[order.counts[_HEAP]]
        if last.slot != slot:
            _sift(order, order.links[slot].place, last.time, last.slot)


@inner_kernel
def _append(order: Order, slot: int) -> None:
    pool = order.pools[order.homes[slot]]
    order.links[slot].older = pool.newest
    order.links[slot].newer = -1
    if pool.size:
        order.links[pool.newest].newer = slot
    else:
        pool.oldest = slot
    pool.newest = slot
    pool.size += 1
    pool.arrivals += 1
    order.arrivals[slot] = order.counts[CLOCK]
    order.counts[CLOCK] += 1
    _count(order, slot, 1)


@inner_kernel
def _unlink(order: Order, slot: int) -> None:
    pool = order.pools[order.homes[slot]]
    link = order.links[slot]
    if link.older < 0:
        pool.oldest = link.newer
    else:
        order.links[link.older].newer = link.newer
    if link.newer < 0:
        pool.newest = link.older
    else:
        order.links[link.newer].older = link.older
    pool.size -= 1
    order.arrivals[slot] = -1
    _count(order, slot, -1)


@lean_kernel
def take(order: Order, wanted: Ints, cutoff: float, taken: Ints) -> tuple[int, int]:
    """Takes the wanted steps, and then expires the items whose time is at most `cutoff`.

    It writes the steps that it has taken. Returns how many those are, and how many are expiries.
    """
    count = expired = 0
    for step in wanted:
        slot, kind = divmod(step, KINDS)
        if kind == ENTER:
            order.ages[slot] = order.counts[CLOCK]
            _append(order, slot)
        elif order.arrivals[slot] < 0:
            continue  # a count window has just passed it
        elif kind in (PIN, UNPIN):
            _count(order, slot, -1)
            order.pinned[slot] = kind == PIN
            _count(order, slot, 1)
        else:
            _unlink(order, slot)
            if kind == RENEW:
                _append(order, slot)
        taken[count] = step
        count += 1

        pool = order.pools[order.homes[slot]]
        while 0 < order.newest < pool.size - pool.pinned:
            oldest = pool.oldest
            while order.pinned[oldest]:
                oldest = order.links[oldest].newer
            _unlink(order, oldest)
            taken[count] = oldest * KINDS + EXPIRE
            count += 1
            expired += 1
    while order.counts[_HEAP] and order.heap[0].time <= cutoff:
        taken[count] = order.heap[0].slot * KINDS + EXPIRE
        _unlink(order, order.heap[0].slot)
        count += 1
        expired += 1
    return count, expired


@kernel
def bury(steps: Ints, ages: Ints, homes: Ints, pinned: Flags) -> Ints:
    """Clears the rows that have gone, and returns their slots."""
    gone = np.empty(len(steps), np.int64)
    count = 0
    for step in steps:
        if step % KINDS in (LEAVE, EXPIRE):
            gone[count] = slot = step // KINDS
            ages[slot] = -1
            homes[slot] = NO_POOL
            pinned[slot] = False
            count += 1
    return gone[:count]


@kernel
def latest(
    pools: PoolRows, links: _Links, arrivals: Ints, ages: Ints, pool: int, clock: int
) -> Ints:
    """Goes back through a pool's list, for the items whose age is at least `clock`."""
    slot = pools[pool].newest
    most = min(pools[pool].size, arrivals[slot] + 1 - clock) if slot >= 0 else 0
    found = np.empty(max(most, 0), np.int64)
    count = 0
    while slot >= 0 and arrivals[slot] >= clock:
        if ages[slot] >= clock:
            found[count] = slot
            count += 1
        slot = links[slot].older
    return found[:count]
