"""The highest-scoring set whose members keep a least distance.

A tabu search over swaps. It may pass through sets with pairs that are too close, at a price that
rises while it is among them and falls while it is not, so it works along the boundary, which is
where the best sets lie.
"""

import numpy as np

from ict._table import Table
from ict._types import Floats, Ints


def most_relevant(
    table: Table, scores: Floats, floor: float, plain: list[int], members: list[int]
) -> list[int]:
    """A set as large as `plain`, which is the fallback. `members` stay unless a set scores more."""
    k = len(plain)
    order = np.argsort(-scores, kind="stable")
    starts = [plain]
    if len(members) == k and table.diversity(members) >= floor:
        starts.insert(0, members)
    if len(packed := _pack(table, order, floor, [], k)) == k:
        starts.append(packed)
    if len(mended := _pack(table, order, floor, members, k)) == k:
        starts.insert(1, mended)
    best = max(starts, key=lambda start: _total(scores, start))
    if _total(scores, best) >= _total(scores, order[:k].tolist()):
        return best
    return _climb(table, scores, floor, best, moves=100 if members else 1000)


def _total(scores: Floats, members: list[int]) -> float:
    return float(np.sort(scores[members]).sum())  # sorted, so that a set has one total


def _pack(table: Table, order: Ints, floor: float, first: list[int], k: int) -> list[int]:
    """Takes `first` and then the best-scoring candidates, as long as they keep their distance."""
    free, picks = np.ones(len(table), bool), list[int]()
    waiting = first[::-1]
    while len(picks) < k and free.any():
        pick = waiting.pop() if waiting else int(order[free[order].argmax()])
        if free[pick]:
            picks.append(pick)
            free &= table.row(pick) >= floor
            free[pick] = False
    return picks


def _climb(table: Table, scores: Floats, floor: float, start: list[int], moves: int) -> list[int]:
    best, members = start, list(start)
    record = _total(scores, best)
    worth = ((scores - scores.min()) / np.ptp(scores)).astype(np.float32)
    close = (table.rows(members) < floor).astype(np.float32)
    close[np.arange(len(members)), members] = 0
    clashes = close.sum(axis=0)
    free_at = np.zeros(len(table), np.int64)  # the move from which a candidate may go in or out
    price = 0.25
    for move in range(moves):
        value = worth - np.float32(price) * clashes
        leaving = np.where(free_at[members] > move, np.inf, value[members]).astype(np.float32)
        value[free_at > move] = value[members] = -np.inf
        gains = np.float32(price) * close + value - leaving[:, None]
        seat, entrant = divmod(int(gains.argmax()), len(table))
        if gains[seat, entrant] == -np.inf:
            continue
        free_at[members[seat]], free_at[entrant] = move + 5 + move % 7, move + 1 + move % 3
        members[seat] = entrant
        clashes -= close[seat]
        close[seat] = table.row(entrant) < floor
        close[seat, entrant] = 0
        clashes += close[seat]
        if clashes[members].any():
            price = min(price * 1.3, 4.0)
        else:
            price = max(price / 1.3, 1e-6)
            if (total := _total(scores, members)) > record:
                best, record = list(members), total
    return best
