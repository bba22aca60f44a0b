"""The default strategy: as diverse as a greedy pass, with as few new members as that allows.

A set changes only when a member has gone, or when it falls below the *bar* that a greedy pass over
the nodes sets. Subscribers are then disturbed anyway, so the change is made to count: it takes
young candidates, which stay longest, and leaves some room above the bar.
"""

import math

import numpy as np

from ict.selection.rules import Rules, filled, greedy_within, impose
from ict.selection.search import CLASH, MOVES, forget_weights, improve, new_search, repair
from ict.selection.table import COUNT, PINS, Table, diversity, extend, part_of
from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel, unchecked
from ict.strategies.diverse import with_relevance
from ict.strategies.interface import Candidates, Choice

# Greedy on the whole pool has a wider choice than on the nodes. Its lead, in resolutions:
_LEAD = 0.03
_TRIES = 20
_RESEATS = 4096  # the most new members times k, since each costs a greedy pass
_FEW = 200  # candidates, all of whose distances are worth measuring for a search


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    plain = last.members if last.plain is None else last.plain
    k, bar = candidates.k, _eased(candidates, candidates.bar, candidates.k)
    if rules.binding:
        plain = candidates.slots[_within(candidates, rules, candidates.numbers(plain))]
    elif len(plain) != k or candidates.spread < bar:
        members, greedy = candidates.numbers(plain[:k]), candidates.numbers(candidates.greedy)
        plain = candidates.slots[_changed(candidates, members, greedy, bar)]
    return with_relevance(candidates, last, rules, plain)


def _eased(candidates: Candidates, bar: float, k: int) -> float:
    tolerance, metric = candidates.settings.tolerance, candidates.settings.metric
    if not tolerance or k < 2:
        return bar
    return metric.from_user((1 - tolerance) * metric.to_user(bar))


def _within(candidates: Candidates, rules: Rules, members: Ints) -> Ints:
    """Under rules the bar is lower, and the set may be smaller."""
    table, k = candidates.table, candidates.k
    impose(table, rules)
    pinned = members[: len(rules.pinned)]
    if len(pinned) >= k:
        return members
    free, seed = candidates.numbers(candidates.greedy), candidates.settings.search_seed
    best, bar = greedy_within(table, rules, pinned, free, candidates.bar, seed)
    bar = max(_eased(candidates, bar, len(best)), rules.floor)
    if rules.floor and len(best) < k:  # more members count for more than more distance
        members, bar = filled(table, rules, members, k), rules.floor
    if len(members) < len(best) or diversity(table, members) < bar:
        members = _changed(candidates, members, best, bar)
    return filled(table, rules, members, k)


def _changed(candidates: Candidates, members: Ints, greedy: Ints, bar: float) -> Ints:
    """A set as large as `greedy`. With no member to keep, it is the best that a search finds."""
    table, seed = candidates.table, candidates.settings.search_seed
    k, count = len(greedy), table.counts.item(COUNT)
    if len(members) > table.counts.item(PINS):
        return unchecked(_mend)(table, members, greedy, bar, candidates.reach, seed)
    if candidates.first:
        many = count > 64 * max(k, 16)  # as from several shards; more moves add 0.3%
        moves = 2000 if many else 10_000
    else:  # all have gone at once, and their successors may well go too
        moves = 200_000 // k**2
    if candidates.first or count < _FEW:
        table = part_of(table, np.arange(count))
    return improve(table, greedy, min(moves, 4 * k + count**2 // 16), seed) if k > 1 else greedy


@inner_kernel
def _total(price: Ints, members: Ints) -> tuple[int, int]:
    """What a set costs, and how many of its members are new."""
    total = new = 0
    for member in members:
        total, new = total + price[member], new + (price[member] > 0)
    return total, new


@kernel
def _mend(table: Table, members: Ints, greedy: Ints, bar: float, reach: float, seed: int) -> Ints:
    """A set as large as `greedy`, whose diversity is at least `bar`."""
    k, count = len(greedy), table.counts[COUNT]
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
        start, chosen = chosen, greedy
        least = 2**62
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
