"""The greedy pass over the nodes, and the bound that it gives. docs/algorithm.md proves it."""

import math

import numpy as np

from ict.selection.table import ALL_NODES, COUNT, Table, extend, fetch
from ict.space.arrays import Ints
from ict.space.compiler import kernel
from ict.space.metrics import Metric


@kernel
def greedy_pass(table: Table, k: int) -> tuple[Ints, float, float]:
    """GMM from the root: the picks, the last one's distance, and the root's to the farthest.

    With fewer distinct points than k, duplicates fill the set.
    """
    root = np.empty(1, np.int64)
    nodes, radius = 0, 0.0
    for at in range(table.counts[COUNT]):
        nodes += table.candidates[at].top >= ALL_NODES
        root[0] = at if table.candidates[at].top == math.inf else root[0]
    for apart in table.rows[fetch(table, root[0]), : table.counts[COUNT]]:
        radius = max(radius, apart)
    picks, cover = extend(table, root, min(k, nodes), ALL_NODES, math.inf)
    if nodes < k:
        picks, cover = extend(table, picks, k, -math.inf, math.inf)[0], 0.0
    return picks, cover, radius


def upper_bound(metric: Metric, k: int, cover: float, radius: float) -> float:
    """`cover`: k - 1 points have every item this close. `radius`: one point has.

    Of any k items, two share one of the k - 1 points. And k points in a Euclidean ball are at best
    the corners of a regular simplex, which is the tighter bound for embeddings.
    """
    radius = min(radius, metric.radius)
    across = radius * math.sqrt(2 * k / (k - 1)) if metric.euclidean else 2 * radius
    return min(2 * cover, across, metric.diameter)
