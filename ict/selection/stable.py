"""The default strategy: as diverse as a greedy pass, with as few new members as that allows.

A set changes only when a member has gone, or when it falls below the *bar* that a greedy pass over
the nodes sets. Subscribers are then disturbed anyway, so the change is made to count: it takes
young candidates, which stay longest, and leaves some room above the bar.
"""

import math

import numpy as np

from ict.selection.search import CLASH, MOVES, forget_weights, new_search, repair
from ict.selection.table import Table, diversity, extend
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel

# Greedy on the whole pool has a wider choice than on the nodes. Its lead, in resolutions:
_LEAD = 0.03
_TRIES = 20
_RESEATS = 4096  # the most new members times k, since each costs a greedy pass


@inner_kernel
def _total(price: Ints, members: Ints) -> tuple[int, int]:
    """What a set costs, and how many of its members are new."""
    total = new = 0
    for member in members:
        total, new = total + price[member], new + (price[member] > 0)
    return total, new


@kernel
def stable(table: Table, members: Ints, greedy: Ints, bar: float, reach: float, seed: int) -> Ints:
    """A set as large as `greedy`, whose diversity is at least `bar`."""
    k, count = len(greedy), table.counts[0]
    if len(members) == k and diversity(table, members) >= bar:
        return members

    # A new member costs one change now, and every member costs one when it goes.
    price = np.empty(count, np.int64)
    for candidate in range(count):
        price[candidate] = CLASH - CLASH * candidate // count
    for member in members:
        price[member] -= CLASH
    aim, search = bar + _LEAD * reach, new_search(count, seed)
    room = max(aim, diversity(table, greedy[: max(2, 4 * k // 5)]))
    chosen = extend(table, members, k, -math.inf, room)[0]
    if diversity(table, chosen) < bar:  # then the cheapest of some repairs, or else greedy's set
        start, chosen, least = chosen, greedy, 2**62
        for _ in range(min(_TRIES, count // 32 + 2)):
            trial, moves = start.copy(), min(1000, 2 * count) - search.state[MOVES]
            forget_weights(search)
            if not repair(table, search, trial, bar, moves, price):
                break
            if _total(price, trial)[0] < least:
                chosen, least = trial, _total(price, trial)[0]

    # New members can be picked again for free. Below the aim, each vacancy also buys one swap.
    allowed, failures = _total(price, chosen)[1] + k - len(members), 0
    for _ in range(20):
        spread, trial = diversity(table, chosen), chosen.copy()
        if spread >= room or failures > (2 if reach else 0):
            break
        allowed = _total(price, chosen)[1] if spread >= aim else allowed
        forget_weights(search)
        if repair(table, search, trial, spread, 20, price) and _total(price, trial)[1] <= allowed:
            chosen = trial
        else:
            failures += 1

    # The search looks only at the closest pair, so each new member is offered a roomier seat.
    for seat in range(k if reach and _total(price, chosen)[1] * k <= _RESEATS else 0):
        if price[chosen[seat]] > 0:
            chosen[seat], chosen[-1] = chosen[-1], chosen[seat]
            chosen[-1] = extend(table, chosen[:-1], k, -math.inf, room)[0][-1]
            chosen[seat], chosen[-1] = chosen[-1], chosen[seat]
    return chosen
