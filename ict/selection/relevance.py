"""The highest-scoring set whose members keep a least distance.

A tabu search over swaps. It may pass through sets with pairs that are too close, at a price that
rises while it is among them and falls while it is not, so it works along the boundary, which is
where the best sets lie.
"""

import math

import numpy as np

from ict.selection.caps import CAP
from ict.selection.table import PINS, Table, clear_seats, diversity, fetch, row_of, use_seat
from ict.space.arrays import Floats, Ints
from ict.space.compiler import inner_kernel, kernel

_WORK = 2**28  # the most swaps that one search weighs


def most_relevant(table: Table, scores: Floats, floor: float, plain: Ints, members: Ints) -> Ints:
    """A set as large as `plain`, which is the fallback. `members` stay unless a set scores more."""
    k, order = len(plain), np.argsort(-scores, kind="stable")

    def total(chosen: Ints) -> float:
        return float(np.sort(scores[chosen]).sum())  # sorted, so that a set has one total

    starts = [members] if len(members) == k and diversity(table, members) >= floor else [plain]
    starts += [_pack(table, order, floor, members.tolist(), k), plain]
    starts += [_pack(table, order, floor, plain[: table.counts[PINS]].tolist(), k)]
    best = max((start for start in starts if len(start) == k), key=total)
    if total(best) >= total(order[:k]):
        return best
    moves = min(100 if len(members) else 1000, _WORK // (k * len(scores)))
    worth = (scores - scores.min()) / np.ptp(scores)
    return max(best, _climb(table, worth, floor, best, moves), key=total)


def _pack(table: Table, order: Ints, floor: float, first: list[int], k: int) -> Ints:
    """Takes `first` and then the best-scoring candidates, as long as they keep the rules."""
    free, picks = np.ones(len(order), bool), list[int]()
    waiting, groups = first[::-1], table.candidates["group"][: len(order)]
    free &= (groups == 0) | (groups & CAP > 0)
    while len(picks) < k and (waiting or free.any()):
        pick = waiting.pop() if waiting else int(order[free[order].argmax()])
        if free[pick] or len(picks) < table.counts[PINS]:
            picks.append(pick)
            free &= row_of(table, pick) >= floor
            free[pick], group = False, groups[pick]
            if group and np.count_nonzero(groups[picks] == group) >= group & CAP:
                free &= groups != group
    return np.array(picks, np.int64)


@inner_kernel
def _count(table: Table, clashes: Ints, member: int, floor: float, sign: int) -> None:
    row = table.rows[fetch(table, member)]
    for other in range(len(clashes)):
        clashes[other] += sign if row[other] < floor and other != member else 0


@kernel
def _climb(table: Table, worth: Floats, floor: float, start: Ints, moves: int) -> Ints:
    best = start
    members = start.copy()
    price = 0.25
    ahead = 0.0
    clashes = np.zeros(len(worth), np.int64)  # by candidate: the members that are too close
    free_at = np.zeros(len(worth), np.int64)  # the move from which a candidate may go in or out
    value = np.empty(len(worth))
    seats = np.empty(len(worth), np.int64)
    pins = table.counts[PINS]
    clear_seats(table, seats)
    for member in members:
        _count(table, clashes, member, floor, 1)
        use_seat(table, seats, member, 1)
    for move in range(moves):
        for other in range(len(worth)):
            value[other] = (
                -math.inf if free_at[other] > move else worth[other] - price * clashes[other]
            )
        for member in members:
            value[member] = -math.inf
        leaving = -1
        entrant = -1
        most = -math.inf
        for seat in range(pins, len(members)):
            member, group = members[seat], table.candidates[members[seat]].group
            if free_at[member] <= move:
                row, loss = (
                    table.rows[fetch(table, member)],
                    worth[member] - price * clashes[member],
                )
                for other in range(len(worth)):
                    gain = value[other] - loss + (price if row[other] < floor else 0.0)
                    if gain > most and (seats[other] > 0 or table.candidates[other].group == group):
                        leaving = seat
                        entrant = other
                        most = gain
        if leaving < 0:
            continue
        member, members[leaving] = members[leaving], entrant
        free_at[member], free_at[entrant] = move + 5 + move % 7, move + 1 + move % 3
        _count(table, clashes, member, floor, -1)
        _count(table, clashes, entrant, floor, 1)
        use_seat(table, seats, member, -1)
        use_seat(table, seats, entrant, 1)
        ahead += worth[entrant] - worth[member]
        feasible = True
        for member in members[pins:]:
            feasible = feasible and not clashes[member]
        price = max(price / 1.3, 1e-6) if feasible else min(price * 1.3, 4.0)
        if feasible and ahead > 0:
            best, ahead = members.copy(), 0.0
    return best
