"""The strategy for a feed: the k largest distinct stories, each shown by a typical item.

`ict.selection.facilities` has the search.
"""

import numpy as np

from ict.selection.facilities import Facilities, Population, challengers
from ict.selection.rules import Rules, admitted
from ict.space.arrays import NO_SLOTS, Ints
from ict.strategies.interface import Candidates, Choice


def choose(candidates: Candidates, last: Choice, rules: Rules) -> Choice:
    """Its memory is the radius, and the pool size that it samples by."""
    settings = candidates.settings
    items = candidates.items
    nodes = candidates.nodes
    search, memory = last.cache, last.memory or (0.0, 0)
    if not search or (search.radius, search.size) != memory:
        search = Facilities(settings.k, *memory)
    sample = candidates.offers
    pool = Population(items.ages, items.ranks, sample, candidates.size, nodes, candidates.hints)
    k, pins = min(settings.k, candidates.count), len(rules.pinned)
    others = (
        np.concatenate([last.members, _best(candidates, k)]) if settings.relevance else NO_SLOTS
    )

    held = last.members if last.plain is None else last.plain
    plain, similar = search.choose(rules, pool, held[: max(k, pins)], others)
    if len(plain) < k:  # no challenger fits, but an outlier or the item of a rare group may
        rest = sample[items.ages[sample].argsort()][::-1] if len(rules.groups) else NO_SLOTS
        more = admitted(rules, np.concatenate([plain, nodes[::-1], rest]), k)
        if len(more) > len(plain):
            plain, similar = search.choose(rules, pool, more, others)
    members = plain
    if settings.relevance and len(plain) > pins:
        members, similar = search.trade(rules, pool, items.scores, settings.relevance, last.members)
    memory = search.radius, search.size
    return Choice(members, plain, similar.tolist(), search.radius, memory, search)


def _best(candidates: Candidates, k: int) -> Ints:
    """The offers with the highest scores, which challenge too."""
    offers, items = np.unique(candidates.offers), candidates.items
    return offers[np.lexsort((items.ages[offers], items.scores[offers]))[-2 * challengers(k) :]]
