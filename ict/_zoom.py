"""Local search on a whole matrix, which is too wide for the search to take at once.

The search runs on a spread of the points. Then the candidates are renewed from all the points,
around the members that it found, and it goes on.
"""

import numpy as np

from ict._greedy import farthest_first
from ict._metrics import Metric
from ict._scan import diversity
from ict._search import Search
from ict._table import Table
from ict._types import Floats, Ints

_SPREAD = 500  # points, at least
_FRESH = 1000  # new candidates a round
_ROUNDS = 4
_STARTS = 8
_WORK = 8e8  # coordinates that one round of all starts may read


def best_set(metric: Metric, points: Floats, greedy: Ints, seed: int) -> Ints:
    """At least as diverse as `greedy`, which has two members or more."""
    k, whole = len(greedy), Table(metric, points, np.arange(len(points)))
    if len(points) <= max(_SPREAD, 4 * k):
        return np.array(Search(whole, seed).improve(greedy.tolist(), 10_000))
    spread = farthest_first(metric, points, max(_SPREAD, 4 * k), greedy.tolist())
    coarse, found = Table(metric, points, spread), []
    for start in range(int(np.clip(_WORK / (k * points.size), 1, _STARTS))):
        first = coarse.extend([start], k)[0] if start else list(range(k))
        members = spread[Search(coarse, seed + start).improve(first, 1000)]
        for _ in range(_ROUNDS):
            slots = np.unique(np.concatenate([spread, _around(whole, members)]))
            search = Search(Table(metric, points, slots), seed + start)
            members = slots[search.improve(np.searchsorted(slots, members).tolist(), 300)]
        found.append(members)
    return max([*found, greedy], key=lambda members: diversity(metric, points[members]))


def _around(whole: Table, members: Ints) -> Ints:
    """Each member's nearest points, and its best places: those farthest from the other members."""
    count = max(1, _FRESH // (2 * len(members)))
    home = np.zeros(len(whole), np.int64)
    first, second = np.full((2, len(whole)), np.inf)
    for seat, member in enumerate(members.tolist()):
        row = whole.row(member)
        home[row < first] = home[member] = seat
        np.minimum(second, np.maximum(first, row), out=second)
        np.minimum(first, row, out=first)
    fresh = [members]
    for cell in np.split(np.argsort(home, kind="stable"), np.bincount(home).cumsum()[:-1]):
        rank = min(count, len(cell) - 1)
        for key in (first[cell], -second[cell]):
            fresh.append(cell[key <= np.partition(key, rank)[rank]][: 2 * count])
    return np.concatenate(fresh)
