"""Local search on a whole matrix, which is too wide for the search to take at once.

The search runs on a spread of the points. Then the candidates are renewed from all the points,
around the members that it found, and it goes on.
"""

import numpy as np

from ict.selection.gmm import farthest_first
from ict.selection.search import improve
from ict.selection.table import Table, extend, new_table, row_of
from ict.space.arrays import Ints, Vectors
from ict.space.distances import addresses, separation
from ict.space.metrics import Metric

_SPREAD = 500  # points, at least
_FRESH = 500  # new candidates a round
_ROUNDS = 4
_STARTS = 12
_WORK = 8e8  # coordinates that one round of all starts may read


def best_set(metric: Metric, vectors: Vectors, greedy: Ints, seed: int) -> Ints:
    """At least as diverse as `greedy`, which has two members or more."""
    k, space, points = len(greedy), metric.space(vectors), addresses(vectors)
    whole = new_table(space, points)
    if len(points) <= max(_SPREAD, 4 * k):
        return improve(whole, greedy, 50_000, seed)
    spread = farthest_first(metric, vectors, max(_SPREAD, 4 * k), greedy.tolist())
    coarse, found = new_table(space, points[spread]), []
    for start in range(
        int(np.clip(_WORK / (k * len(points) * (vectors.shape[1] + 16)), 1, _STARTS))
    ):
        first = extend(coarse, np.array([start]), k, -np.inf, np.inf)[0]
        members = spread[improve(coarse, first, 5000, seed + start)]
        for _ in range(_ROUNDS):
            rows = np.union1d(spread, _around(whole, members))
            table = new_table(space, points[rows])
            members = rows[improve(table, rows.searchsorted(members), 2000, seed + start)]
        found.append(members)
    return max([*found, greedy], key=lambda members: separation(space, points[members]))


def _around(whole: Table, members: Ints) -> Ints:
    """Each member's nearest points, and its best places: those farthest from the other members."""
    count = max(1, _FRESH // (2 * len(members)))
    home = np.zeros(whole.counts[0], np.int64)
    first, second = np.full((2, len(home)), np.inf)
    for seat, member in enumerate(members.tolist()):
        row = row_of(whole, member)
        home[row < first] = home[member] = seat
        np.minimum(second, np.maximum(first, row), out=second)
        np.minimum(first, row, out=first)
    fresh = [members]
    for cell in np.split(np.argsort(home, kind="stable"), np.bincount(home).cumsum()[:-1]):
        rank = min(count, len(cell) - 1)
        for key in (first[cell], -second[cell]):
            fresh.append(cell[key <= np.partition(key, rank)[rank]][: 2 * count])
    return np.concatenate(fresh)
