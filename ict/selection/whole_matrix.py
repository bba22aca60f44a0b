"""Local search on a whole matrix, which is too wide for the search to take at once.

The search runs on a spread of the points. Then the candidates are renewed from all the points,
around the members that it found, and it goes on.
"""

import numpy as np

from ict.selection.caps import CAP, largest_groups, seats_of
from ict.selection.gmm import farthest_first
from ict.selection.search import improve
from ict.selection.table import COUNT, PINS, Table, diversity, extend, part_of, row_of
from ict.space.arrays import Ints, Vectors
from ict.space.metrics import Metric

_SPREAD = 500  # points, at least
_FRESH = 500  # new candidates a round
_ROUNDS = 4
_STARTS = 12
_WORK = 8e8  # coordinates that one round of all starts may read


def best_set(metric: Metric, vectors: Vectors, whole: Table, greedy: Ints, seed: int) -> Ints:
    """At least as diverse as `greedy`, under the rules of `whole`, the table of all the vectors."""
    k = len(greedy)
    pins = whole.counts.item(PINS)
    groups = whole.candidates["group"]
    if k < 2 or k <= pins:
        return greedy
    if len(vectors) <= max(_SPREAD, 4 * k):
        return improve(whole, greedy, 50_000, seed)
    spread = farthest_first(metric, vectors, max(_SPREAD, 4 * k), greedy.tolist())
    if capped := bool(groups.any()):
        extra = _of_each_group(metric, vectors, groups, k, len(spread))
        spread = np.concatenate([spread, np.setdiff1d(extra, spread)])
    coarse, found = part_of(whole, spread), []
    starts = min(_WORK / (k * len(vectors) * (vectors.shape[1] + 16)), _STARTS)
    for start in range(max(int(starts) // (2 if capped else 1), 1)):  # caps double the candidates
        first = np.arange(pins) if pins else np.array([start % k if capped else start])
        first = extend(coarse, first, k, -np.inf, np.inf)[0]
        members = spread[improve(coarse, first, 5000, seed + start)]
        for _ in range(_ROUNDS):
            rows = np.union1d(spread, _around(whole, members))
            table = part_of(whole, rows)
            members = rows[improve(table, rows.searchsorted(members), 2000, seed + start)]
        found.append(members)
    return max([*found, greedy], key=lambda members: spread_of(whole, members))


def spread_of(whole: Table, members: Ints) -> float:
    """As `diversity`, without measuring the other points."""
    return diversity(part_of(whole, members), np.arange(len(members)))


def _of_each_group(metric: Metric, vectors: Vectors, groups: Ints, k: int, count: int) -> Ints:
    codes, spreads = largest_groups(groups, k)[0], []
    seats = max(sum(seats_of(code, k) for code in codes), 1)
    for code in codes:
        rows, quota = np.flatnonzero(groups == code), count * seats_of(code, k) // seats + 1
        spreads.append(rows[farthest_first(metric, vectors[rows], quota, [0])])
    return np.concatenate(spreads)


def _around(whole: Table, members: Ints) -> Ints:
    """Each member's nearest points, and its best places: those farthest from the other members."""
    count = max(1, _FRESH // (2 * len(members)))
    home = np.zeros(whole.counts[COUNT], np.int64)
    first, second = np.full((2, len(home)), np.inf)
    for seat, member in enumerate(members.tolist()):
        row = row_of(whole, member)
        home[row < first] = home[member] = seat
        np.minimum(second, np.maximum(first, row), out=second)
        np.minimum(first, row, out=first)
    fresh, groups = [members], whole.candidates["group"]
    codes, held = np.unique(groups[members], return_counts=True)
    if len(full := codes[(codes != 0) & (held >= codes & CAP)]):
        # A point of a full group can only replace one of that group, wherever that is.
        foreign = np.isin(groups, full) & (groups != groups[members][home])
        home[foreign] = len(members) + full.searchsorted(groups[foreign])
        second[foreign] = first[foreign]
    for cell in np.split(np.argsort(home, kind="stable"), np.bincount(home).cumsum()[:-1]):
        rank = min(count, len(cell) - 1)
        for key in (first[cell], -second[cell]) if len(cell) else ():
            fresh.append(cell[key <= np.partition(key, rank)[rank]][: 2 * count])
    return np.concatenate(fresh)
