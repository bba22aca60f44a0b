"""The part of a selection that every strategy needs. One call does it for many pools.

It brings each pool's table of distances up to date, and runs a greedy pass over its nodes. That
gives the bar that a set should reach, and the bound.

A pool's *version* is a hash of its candidates, in which an item's age stands for the item. In a
large pool most events touch no candidate, so the version stays, and the last answer with it.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba import types

from ict.selection.bound import greedy_pass
from ict.selection.table import (
    ALL_NODES,
    CANDIDATE,
    COUNT,
    Table,
    diversity,
    extend,
    kth_top,
    renew,
)
from ict.selector.caches import Cached, Seats, seats_of, table_of
from ict.space.arrays import Flags, Floats, Ints
from ict.space.compiler import inner_kernel, kernel, making_kernel
from ict.tree.rules import Arrays, View, sort_by_age, view

_MIX = 6364136223846793005  # any large odd number
# A request is NEW, and may be UNREADY until its caches are PREPARED. Then the survey finds that the
# last answer HOLDS, that its set STAYS with new figures, or that the choice is OPEN.
NEW, UNREADY, PREPARED, HOLDS, STAYS, OPEN = range(6)

# A row for each request. `offers` is where its stretch of a list of slots ends, `exact` that every
# item is a node or a duplicate, and `salt` a hash of what else its answer depends on.
ASKED = np.dtype([(name, "i8") for name in ("pool", "serial", "offers", "exact", "salt")])


class Found(NamedTuple):
    """A row of the result. The rest follows only if the state is not HOLDS, and there are nodes."""

    state: int
    version: int
    picks: int  # of the greedy pass
    layer: int  # stands for the ids of the termination layer
    top: float  # the k-th highest of the nodes'
    cover: float  # the last pick's distance to the others
    radius: float  # the root's to the farthest candidate
    bar: float
    spread: float  # the diversity of the last members, without relevance


FOUND = np.dtype([(name, np.dtype(kind)) for name, kind in Found.__annotations__.items()])
_Asked = Annotated[Any, numba.from_dtype(ASKED)[::1]]


class Settings(NamedTuple):
    k: int
    sampled: bool  # the offers are a sample, which stays out of the table
    extreme: bool  # a pool without leaves gets a second greedy pass
    steady: bool  # a full set stays while it reaches the bar, unless there are pins


@inner_kernel
def _is_seated(seats: Seats, arrivals: Ints) -> bool:
    """Whether no member has gone, or been renewed."""
    for seat in seats:  # noqa: SIM110
        if arrivals[seat.slot] != seat.arrival:
            return False
    return True


@inner_kernel
def _mixed(version: int, value: int) -> int:
    version = (version + value + 1) * _MIX
    return version ^ version >> 32


@inner_kernel
def _version(tree: View, pinned: Flags, offers: Ints, version: int) -> int:
    version = _mixed(version, tree.space.function)
    for node in tree.nodes[: tree.own.nodes]:
        version = _mixed(version, 2 * tree.ages[node.slot] + pinned[node.slot])
        version += int(min(node.top, 2.0**62))
    for slot in offers:
        version = _mixed(version, 2 * tree.ages[slot] + pinned[slot])
    return version


@making_kernel
def _load(table: Table, tree: View, others: Ints) -> None:
    """Makes the nodes and some other slots the table's candidates, in order of age."""
    count = len(others)
    ages, nodes = tree.ages, tree.nodes[: tree.own.nodes]
    sort_by_age(others, ages)
    fresh = np.empty(len(nodes) + count, CANDIDATE)
    node = other = size = 0
    while node < len(nodes) or other < count:
        if other == count or (node < len(nodes) and ages[nodes[node].slot] <= ages[others[other]]):
            slot, top = nodes[node].slot, nodes[node].top
            node += 1
        else:
            slot, top = others[other], -math.inf
            other += 1
        if not size or fresh[size - 1].slot != slot:
            fresh[size].slot = slot
            fresh[size].age = ages[slot]
            fresh[size].top = top
            size += 1
    renew(table, fresh[:size])


@kernel
def numbers_of(table: Table, ages: Ints, slots: Ints) -> Ints:
    """The positions of some candidates."""
    numbers = np.empty(len(slots), np.int64)
    for at in range(len(slots)):
        low, high = 0, table.counts[COUNT]
        while high - low > 1:
            middle = (low + high) // 2
            if table.candidates[middle].age > ages[slots[at]]:
                high = middle
            else:
                low = middle
        if table.candidates[low].slot != slots[at]:
            raise ValueError("a strategy has named a slot that is not among its candidates")
        numbers[at] = low
    return numbers


@inner_kernel
def _layer(table: Table, ranks: Floats, level: float) -> int:
    total = 0.0
    for own in table.candidates[: table.counts[COUNT]]:
        total += ranks[own.slot] if own.top >= level else 0
    return int(total * 2**32)


@kernel
def survey(
    forest: Arrays, arrivals: Ints, ranks: Floats, pinned: Flags, cached: Cached,
    settings: Settings, serial: int, asked: _Asked, all_offers: Ints,
    found: Annotated[Any, numba.from_dtype(FOUND)[::1]],
    greedy: Annotated[Any, types.int64[:, ::1]],
) -> int:  # fmt: skip
    """Fills a row of `found` for each request, and one of `greedy` with the slots of its picks.

    `serial` is that of the answers to come. Returns how many requests are UNREADY.
    """
    unready = 0
    for at in range(len(asked)):
        ask, out = asked[at], found[at]
        if out.state > PREPARED:
            continue
        tree, own = view(forest, ask.pool), cached.pools[ask.pool]
        offers = all_offers[asked[at - 1].offers if at else 0 : ask.offers]
        loaded = 0 if settings.sampled else len(offers)
        known = out.state == NEW and own.serial == ask.serial > 0
        if known:
            seats = seats_of(cached, ask.pool)
            needed = min(tree.own.nodes + len(seats) + loaded, forest.pools[ask.pool].size)
            known = needed <= cached.candidates[ask.pool, 1] and _is_seated(seats, arrivals)
        if out.state == NEW and not known:
            out.state = UNREADY
            unready += 1
            continue

        own.serial = serial
        out.version = _version(tree, pinned, offers, ask.salt)
        out.state = HOLDS if known and out.version == own.version else OPEN
        if out.state == HOLDS or not tree.own.nodes:
            continue

        seats = seats_of(cached, ask.pool)
        others = np.empty(len(seats) + loaded, np.int64)
        for other in range(len(others)):
            others[other] = seats[other].slot if other < len(seats) else offers[other - len(seats)]
        table = table_of(cached, ask.pool, tree.space)
        _load(table, tree, others.copy())
        out.picks = k = min(settings.k, table.counts[COUNT])
        picks, out.cover, out.radius = greedy_pass(table, k)
        out.spread = diversity(table, numbers_of(table, tree.ages, others[: min(own.plain, k)]))
        out.bar = out.cover
        if settings.extreme and ask.exact and own.plain and 1 < k <= tree.own.nodes:
            # In a small pool an unlucky root shows, so a pass from its far end also counts.
            second, bar = extend(table, picks[1:2], k, ALL_NODES, math.inf)
            if bar > out.bar:
                picks, out.bar = second, bar
        for seat in range(k):
            greedy[at, seat] = table.candidates[picks[seat]].slot
        out.top = kth_top(table, max(k, 2))
        out.layer = _layer(table, ranks, out.top + (settings.k == 1))
        steady = settings.steady and known and not forest.pools[ask.pool].pinned
        if steady and own.plain == k and out.spread >= out.bar:
            out.state = STAYS
            own.version = out.version
    return unready
