"""The searches of `popular`: again and again, the one swap of a member that has most merit.

A move weighs every challenger for every seat. So that the rules add no factor k to that, what they
say of a challenger is worked out when it is first needed, and then kept up to date.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from ict.selection.caps import CAP
from ict.selection.coverage import NEW, PINNED, Coverage, take_seat
from ict.selection.kinds import Kinds, distinct_from
from ict.selection.rules import Rules
from ict.space.arrays import Floats
from ict.space.compiler import inner_kernel, kernel, lean_kernel
from ict.space.distances import distance

_WORK = 2**31  # the most swaps that one search weighs
_VACANCY = 2.0**50  # so that even a challenger that adds nothing has merit

_STANDING = np.dtype(
    [
        ("known", "q"),  # whether the next four are
        ("group", "q"),
        ("room", "q"),  # how many more members its group may have
        ("near", "q"),  # the members within the minimum distance
        ("near_seats", "q"),  # the sum of their seats, which tells the seat of an only one
        ("move", "q"),  # for which the rest holds
        ("kind_seat", "q"),  # of the member with the smallest kind that it is in
        ("extent", "d"),  # of that kind
        ("next_extent", "d"),  # of the next smallest
    ]
)


class _Search(NamedTuple):
    cover: Coverage
    rules: Rules
    kinds: Kinds
    standings: Annotated[Any, numba.from_dtype(_STANDING)[::1]]  # by column
    merits: Floats  # by column, for one seat


class _Swap(NamedTuple):
    """Of two with equal merit, the younger challenger wins, and then the older member goes."""

    merit: float
    age: int
    seniority: int  # the member's age, negated
    seat: int
    column: int


_NO_SWAP = _Swap(0.0, 2**62, 0, -1, -1)


@lean_kernel
def total_worth(cover: Coverage) -> float:
    total = 0
    for own in cover.rows:
        total += own.best if own.age >= 0 else 0
    return float(total)


@inner_kernel
def _group(search: _Search, column: int) -> int:
    groups = search.rules.groups
    return int(groups[search.cover.columns[column].slot]) if len(groups) else 0


@inner_kernel
def _apart(cover: Coverage, column: int, other: int) -> float:
    return distance(cover.space, cover.columns[column].slot, cover.columns[other].slot)


@inner_kernel
def _count(search: _Search, column: int, seat: int, sign: int) -> None:
    """Adds a seat's member to a column's standing. The sign -1 takes it out."""
    member = search.cover.seats[seat]
    own = search.standings[column]
    if member >= 0:
        own.room -= sign if own.group and _group(search, member) == own.group else 0
        if search.rules.floor and _apart(search.cover, column, member) < search.rules.floor:
            own.near += sign
            own.near_seats += sign * seat


@inner_kernel
def _count_for_all(search: _Search, seat: int, sign: int) -> None:
    for column in range(len(search.standings)):
        if search.standings[column].known:
            _count(search, column, seat, sign)


@inner_kernel
def _learn(search: _Search, column: int) -> None:
    own = search.standings[column]
    own.known = True
    own.group = _group(search, column)
    own.room = own.group & CAP if own.group else 1
    for seat in range(len(search.cover.seats) if own.group or search.rules.floor else 0):
        _count(search, column, seat, 1)


@inner_kernel
def _crowds(search: _Search, seat: int, column: int, move: int) -> bool:
    """Whether a swap would give a kind a second member, and leave a distinct item with none."""
    cover = search.cover
    leaving = cover.seats[seat]
    gap = max(search.kinds.farthest, search.kinds.gaps[leaving])
    if leaving < 0 or not gap:
        return False
    own = search.standings[column]
    if own.move != move:
        own.move = move
        own.extent = own.next_extent = math.inf
        for other, member in enumerate(cover.seats):
            extent = search.kinds.extents[member] if member >= 0 else math.inf
            if extent < own.next_extent and np.float32(_apart(cover, column, member)) <= extent:
                own.next_extent = max(own.extent, extent)
                if extent < own.extent:
                    own.extent = extent
                    own.kind_seat = other
    shared = own.next_extent if own.kind_seat == seat else own.extent
    return bool(gap > distinct_from(cover, shared))


@inner_kernel
def _better(search: _Search, seat: int, move: int, best: _Swap) -> _Swap:
    """The best of a swap, and those for a seat that have `merits` and are allowed."""
    columns = search.cover.columns
    member = search.cover.seats[seat]
    seniority = -columns[member].age if member >= 0 else 1
    group = _group(search, member) if member >= 0 else 0
    standings = search.standings
    for column, merit in enumerate(search.merits):
        if merit < best.merit or merit <= 0:
            continue
        own = columns[column]
        ahead = (merit, own.age, seniority) > (best.merit, best.age, best.seniority)
        if not ahead or own.age < 0 or own.seat >= 0:
            continue
        standing = standings[column]
        if not standing.known:
            _learn(search, column)
        has_room = standing.room + (standing.group == group) > 0
        apart = standing.near == 0 or (standing.near == 1 and standing.near_seats == seat)
        if has_room and apart and not _crowds(search, seat, column, move):
            best = _Swap(merit, own.age, seniority, seat, column)
    return best


@inner_kernel
def _make(search: _Search, swap: _Swap) -> None:
    _count_for_all(search, swap.seat, -1)
    take_seat(search.cover, swap.seat, swap.column)
    _count_for_all(search, swap.seat, 1)


@inner_kernel
def _movable(cover: Coverage, seat: int) -> bool:
    return bool(cover.seats[seat] >= 0 and cover.columns[cover.seats[seat]].hold != PINNED)


@inner_kernel
def _weigh(search: _Search, seat: int, bonus: float) -> None:
    """Sets the merits to what the set would gain if each column took a seat, plus a bonus."""
    member = search.cover.seats[seat]
    added = search.cover.gains[-1]
    saved = search.cover.gains[seat]
    loss = saved[member] if member >= 0 else 0
    merits = search.merits
    for column in range(len(merits)):
        merits[column] = (added[column] + saved[column] - loss) + bonus


@inner_kernel
def _best_for_vacancy(search: _Search, move: int) -> _Swap:
    for seat, member in enumerate(search.cover.seats):
        if member < 0:  # one vacancy stands for all
            _weigh(search, seat, _VACANCY)
            return _better(search, seat, move, _NO_SWAP)
    return _NO_SWAP


@inner_kernel
def _best_for_worth(search: _Search, hurdle: float, move: int) -> _Swap:
    cover = search.cover
    added = 0.0
    members = 0
    for seat, member in enumerate(cover.seats):
        if member >= 0:
            added += cover.gains[seat, member]
            members += 1
    best = _NO_SWAP
    for seat, member in enumerate(cover.seats):
        if _movable(cover, seat):
            new = cover.columns[member].hold == NEW
            _weigh(search, seat, 0.0 if new else -hurdle * added / members)
            best = _better(search, seat, move, best)
    return best


@kernel
def is_settled(cover: Coverage, rules: Rules, hurdle: float) -> bool:
    """Whether `settle` would change nothing, whatever the members' kinds."""
    count = len(cover.columns)
    gaps = np.zeros(count)
    no_kinds = Kinds(gaps[:0], gaps, 0.0)
    search = _Search(cover, rules, no_kinds, np.zeros(count, _STANDING), np.empty(count))
    return _best_for_vacancy(search, 1).seat < 0 and _best_for_worth(search, hurdle, 1).seat < 0


@kernel
def settle(cover: Coverage, rules: Rules, kinds: Kinds, hurdle: float) -> bool:
    """Fills the vacancies, and then swaps. Tells whether it changed a seat, with work to spare.

    A swap must gain `hurdle` times what the mean member adds, unless that member is new anyway.
    """
    count = len(cover.columns)
    search = _Search(cover, rules, kinds, np.zeros(count, _STANDING), np.empty(count))
    work = 0
    for move in range(1, 5 * len(cover.seats) + 21):
        swap = _best_for_vacancy(search, move)
        if swap.seat < 0 and work < _WORK:
            swap = _best_for_worth(search, hurdle, move)
            work += len(cover.seats) * count
        if swap.seat < 0:
            return move > 1 and work < _WORK
        _make(search, swap)
    return True


@inner_kernel
def _price(
    merits: Floats, scores: Floats, own: float, slack: float, spare: float, tiny: float
) -> None:
    """Turns gains of worth into merits: worth for score below the floor, and else the reverse."""
    if slack < 0:
        for column in range(len(merits)):
            merits[column] /= max(own - scores[column], tiny)
    else:
        for column in range(len(merits)):
            gain = merits[column]
            merits[column] = (scores[column] - own) / max(-gain, 1.0) if gain >= -spare else 0.0


@kernel
def climb(
    cover: Coverage, rules: Rules, scores: Floats, floor: float, reserve: float, tiny: float
) -> bool:
    """Swaps back up to the floor of worth, and then for higher scores, each time at the best price.

    `scores` are by column, and less than `tiny` is no loss. Tells whether it is at the floor.
    """
    count = len(cover.columns)
    no_kinds = Kinds(scores[:0], np.zeros(count), 0.0)
    search = _Search(cover, rules, no_kinds, np.zeros(count, _STANDING), np.empty(count))
    seats = len(cover.seats)
    for move in range(1, min(20 * seats, _WORK // (seats * count) + 1) + 1):
        slack = total_worth(cover) - floor
        spare = max(slack - reserve, 0.0)
        swap = _NO_SWAP
        for seat, member in enumerate(cover.seats):
            if _movable(cover, seat):
                _weigh(search, seat, 0.0)
                _price(search.merits, scores, scores[member], slack, spare, tiny)
                swap = _better(search, seat, move, swap)
        if swap.seat < 0:
            break
        _make(search, swap)
    return total_worth(cover) >= floor
