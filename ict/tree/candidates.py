"""From a tree's nodes and some of its leaves to the candidates of a selection."""

import math

import numpy as np

from ict.selection.table import CANDIDATE, Table, renew
from ict.space.arrays import Ints
from ict.space.compiler import kernel
from ict.tree.rules import Nodes
from ict.tree.store import sort_by_age


@kernel
def load(
    table: Table, nodes: Nodes, count: int, points: Ints, ages: Ints, offers: Ints, held: Ints
) -> None:
    """Merges the candidates by age. Each of `held` turns from a slot into a candidate's number."""
    others = np.empty(len(offers) + len(held), np.int64)
    for at in range(len(others)):
        others[at] = offers[at] if at < len(offers) else held[at - len(offers)]
    sort_by_age(others, ages)
    fresh, node, other, size = np.empty(count + len(others), CANDIDATE), 0, 0, 0
    while node < count or other < len(others):
        if other == len(others) or (node < count and ages[nodes[node].slot] <= ages[others[other]]):
            slot, top, node = nodes[node].slot, nodes[node].top, node + 1
        else:
            slot, top, other = others[other], -math.inf, other + 1
        if not size or fresh[size - 1].slot != slot:
            own, size = fresh[size], size + 1
            own.slot, own.age, own.point, own.top = slot, ages[slot], points[slot], top
    for seat in range(len(held)):
        low, high = 0, size
        while high - low > 1:
            at = (low + high) // 2
            low, high = (low, at) if fresh[at].age > ages[held[seat]] else (at, high)
        held[seat] = low
    renew(table, fresh[:size])
