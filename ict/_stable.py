"""The default strategy: as diverse as a greedy pass, with as few new members as that allows.

A set changes only when a member has gone, or when it falls below the *bar* that a greedy pass over
the nodes sets. Subscribers are then disturbed anyway, so the change is made to count: it takes
young candidates, which stay longest, and leaves some room above the bar.
"""

import numpy as np

from ict._search import Search
from ict._table import Table
from ict._types import Floats

# Greedy on the whole pool has a wider choice than on the nodes. Its lead, in resolutions:
_LEAD = 0.02
_TRIES = 6


def stable(
    table: Table, members: list[int], greedy: list[int], bar: float, resolution: float, seed: int
) -> list[int]:
    """A set as large as `greedy`, whose diversity is at least `bar`. Candidates ascend by youth."""
    k, members = len(greedy), members[: len(greedy)]
    if k == 1:
        return members or greedy
    if len(members) == k and table.diversity(members) >= bar:
        return members
    search = Search(table, seed)
    if not members:
        return search.improve(greedy, min(2000, 2 * k + len(table) ** 2 // 64))

    # A new member costs one change now, and every member costs one when it goes.
    price = np.linspace(1, 0, len(table), dtype=np.float32)
    price[members] -= 1
    aim = bar + _LEAD * resolution
    roomy = max(aim, table.diversity(greedy[: max(2, 4 * k // 5)]))
    chosen = _fill(table, members, k, roomy)
    if table.diversity(chosen) < bar:
        chosen = _cheapest(search, chosen, bar, price) or greedy

    # New members can be picked again for free. Below the aim, each vacancy also buys one swap.
    allowed = _changes(members, chosen) + k - len(members)
    for _ in range(20):
        spread = table.diversity(chosen)
        if spread >= aim:
            allowed = _changes(members, chosen)
        better = spread < roomy and search.repair(chosen, spread, 20, price)
        if not better or _changes(members, better) > allowed:
            break
        chosen = better
    return chosen


def _fill(table: Table, members: list[int], k: int, roomy: float) -> list[int]:
    """Each vacancy gets the youngest candidate that has room, or else the farthest."""
    chosen, gap = list(members), table.rows(members).min(axis=0)
    while len(chosen) < k:
        gap[chosen] = -1
        clear = np.flatnonzero(gap > roomy)
        chosen.append(int(clear[-1] if len(clear) else gap.argmax()))
        np.minimum(gap, table.row(chosen[-1]), out=gap)
    return chosen


def _cheapest(search: Search, start: list[int], bar: float, price: Floats) -> list[int] | None:
    found: list[list[int]] = []
    while len(found) < _TRIES and (one := search.repair(start, bar, 300 - search.spent, price)):
        found.append(one)
    return min(found, key=lambda members: price[members].sum(), default=None)


def _changes(members: list[int], chosen: list[int]) -> int:
    return len(set(chosen).difference(members))
