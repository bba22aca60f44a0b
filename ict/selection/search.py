"""Local search for a diverse set: raise a threshold, then repair the pairs that fall below it.

A *clash* is a pair of members no farther apart than the threshold. Each move takes one member out
of a clash and puts in the candidate that would clash least. A clash that survives a move weighs
more from then on, which pushes the search out of dead ends. Searches are seeded and bounded in
work, so they are reproducible. No move takes out a pinned member, or breaks a cap.

    cost   by candidate: the weight of its clashes with the members, plus its price
    seats  by candidate: how many more members its group may have
    first  by candidate: the first of its entries in `pairs`, or 0
    pairs  linked lists of (other candidate, extra weight, next entry)
    state  the random number, the moves made, the entries of `pairs` in use, and the pairs that
           this repair has looked at
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import types

from ict.selection.table import COUNT, PINS, Table, clear_seats, diversity, fetch, use_seat
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel

CLASH = 1024  # the weight of a new clash; noise is up to a quarter of it
_TAKEN = 2**40  # the cost of a candidate that is a member already
_WORK = 2**29  # the most moves of one search, times the candidates
_PAIRS = 2**14
_LOOKS = 2**25  # the most pairs that one repair looks at; with many clashes, a move takes k³
_RANDOM, MOVES, _ENTRIES, _LOOKED = range(4)
_OTHER, _WEIGHT, _NEXT = range(3)


class Search(NamedTuple):
    cost: Ints
    seats: Ints
    first: Ints
    pairs: Annotated[Any, types.int64[:, ::1]]
    state: Ints


@kernel
def new_search(count: int, seed: int) -> Search:
    state = np.zeros(4, np.int64)
    state[_RANDOM] = seed
    pairs = np.empty((min(_PAIRS, count * count + 2), 3), np.int64)
    cost, seats = np.empty(count, np.int64), np.empty(count, np.int64)
    return Search(cost, seats, np.zeros(count, np.int64), pairs, state)


@inner_kernel
def forget_weights(search: Search) -> None:
    for candidate in range(len(search.first)):
        search.first[candidate] = 0
    search.state[_ENTRIES] = 0


@inner_kernel
def _draw(search: Search) -> int:
    """A number below 2 ** 31, from Knuth's linear congruential generator."""
    search.state[_RANDOM] = search.state[_RANDOM] * 6364136223846793005 + 1442695040888963407
    number: int = search.state[_RANDOM] >> 33 & 2**31 - 1
    return number


@inner_kernel
def _count(table: Table, search: Search, member: int, threshold: float, sign: int) -> None:
    """Adds to every cost what a member brings, or with a negative sign takes it away."""
    row, cost = table.rows[fetch(table, member)], search.cost
    for other in range(len(cost)):
        cost[other] += sign * CLASH if row[other] <= threshold else 0
    cost[member] += sign * (_TAKEN - (CLASH if row[member] <= threshold else 0))
    use_seat(table, search.seats, member, sign)
    entry = search.first[member]
    while entry:
        other = search.pairs[entry, _OTHER]
        cost[other] += sign * search.pairs[entry, _WEIGHT] if row[other] <= threshold else 0
        entry = search.pairs[entry, _NEXT]


@inner_kernel
def _weigh(search: Search, member: int, other: int) -> None:
    """Makes a clash heavier for `other`, unless there is no room to note that."""
    pairs, entry = search.pairs, search.first[member]
    while entry and pairs[entry, _OTHER] != other:
        entry = pairs[entry, _NEXT]
        search.state[_LOOKED] += 1
    if not entry and search.state[_ENTRIES] + 1 < len(pairs):
        entry = search.state[_ENTRIES] = search.state[_ENTRIES] + 1
        pairs[entry, _OTHER], pairs[entry, _WEIGHT] = other, 0
        pairs[entry, _NEXT], search.first[member] = search.first[member], entry
    if entry:
        pairs[entry, _WEIGHT] += CLASH
        search.cost[other] += CLASH


@inner_kernel
def _pick_clash(
    table: Table, search: Search, members: Ints, threshold: float, price: Ints, weigh: int
) -> tuple[int, int]:
    """The seats of a random clash, or -1. With `weigh`, all clashes get heavier."""
    one = -1
    two = -1
    seen = 0
    for seat in range(len(members)):
        member = members[seat]
        if search.cost[member] > _TAKEN + price[member]:
            row = table.rows[fetch(table, member)]
            pins = table.counts[PINS]
            search.state[_LOOKED] += len(members)
            for other in range(pins if seat < pins else 0, len(members)):
                if other != seat and row[members[other]] <= threshold:
                    if weigh:
                        _weigh(search, members[other], member)
                    seen += 1
                    if _draw(search) % seen == 0:
                        one, two = seat, other
    return one, two


@inner_kernel
def _cheapest(search: Search, barred: int, banned: int) -> tuple[int, int]:
    """The candidate with the least cost plus noise, and that sum."""
    best = -1
    least = _TAKEN // 2
    draw = _draw(search)
    for candidate in range(len(search.cost)):
        if search.cost[candidate] < least and candidate != barred and candidate != banned:
            noisy = search.cost[candidate] + ((candidate + draw) * 2654435761 >> 24 & 255)
            if noisy < least and search.seats[candidate] > 0:
                best, least = candidate, noisy
    return best, least


@inner_kernel
def repair(
    table: Table, search: Search, members: Ints, threshold: float, moves: int, price: Ints
) -> bool:
    """Swaps members until no pair clashes, preferring a low price. Tells whether it got there."""
    cost = search.cost
    last_in = -1
    last_out = -1
    if len(cost) == len(members):
        return False
    for candidate in range(len(cost)):
        cost[candidate] = price[candidate]
    clear_seats(table, search.seats)
    search.state[_LOOKED] = 0
    for member in members:
        _count(table, search, member, threshold, 1)
    for move in range(moves + 1):
        clash = _pick_clash(table, search, members, threshold, price, move)
        if clash[0] < 0 or move == moves or search.state[_LOOKED] > _LOOKS:
            return clash[0] < 0
        banned = last_out if len(cost) > len(members) + 1 else -1
        leaving = -1
        entrant = -1
        least = _TAKEN
        for turn in range(4):  # the last move may be undone only where the rules leave no other
            seat, strict = clash[turn % 2], turn < 2
            member = members[seat]
            if turn == 2 and entrant >= 0:
                break
            if seat >= table.counts[PINS] and not (strict and member == last_in):
                _count(table, search, member, threshold, -1)
                candidate, offer = _cheapest(search, member, banned if strict else -1)
                if candidate >= 0 and offer - cost[member] < least:
                    leaving = seat
                    entrant = candidate
                    least = offer - cost[member]
                _count(table, search, member, threshold, 1)
        if entrant < 0:
            return False
        last_out = members[leaving]
        last_in = entrant
        members[leaving] = entrant
        _count(table, search, last_out, threshold, -1)
        _count(table, search, last_in, threshold, 1)
        search.state[MOVES] += 1
    return False


@kernel
def improve(table: Table, start: Ints, moves: int, seed: int) -> Ints:
    """The most diverse set that the moves reach. Starting a repair counts as k / 4 of them."""
    count = table.counts[COUNT]
    search, free = new_search(count, seed), np.zeros(count, np.int64)
    best = start.copy()
    trial = start.copy()
    left = min(moves, _WORK // count)
    while left > search.state[MOVES]:
        if search.state[_ENTRIES] > _PAIRS // 2:
            forget_weights(search)
        threshold = diversity(table, best)
        if not repair(table, search, trial, threshold, left - search.state[MOVES], free):
            break
        best = trial.copy()
        left -= len(start) // 4 + 1
    return best


@kernel
def approach(table: Table, start: Ints, target: float, moves: int, seed: int) -> Ints:
    """A set above `target`, or else the best that bisection finds. It has `moves` for each try."""
    count = table.counts[COUNT]
    search, free = new_search(count, seed), np.zeros(count, np.int64)
    best = start
    trial = start.copy()
    threshold = target
    for _ in range(6):
        forget_weights(search)
        if repair(table, search, trial, threshold, min(moves, _WORK // (6 * count)), free):
            best = trial.copy()
        else:
            target = threshold
        threshold = (diversity(table, best) + target) / 2
        if threshold >= target:
            break
    return best
