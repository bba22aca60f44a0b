"""The paper's three ways to pick k nodes from the termination layer, which holds at least k."""

import numpy as np

from ict._greedy import farthest_first
from ict._tree import Tree
from ict._types import Ints


def basic(tree: Tree, level: int, k: int, seed: int) -> Ints:
    """Any k nodes of the layer."""
    return np.random.default_rng(seed).permutation(tree.layers.layer(level))[:k]


def greedy(tree: Tree, level: int, k: int, seed: int) -> Ints:
    """GMM on the layer, from a random node."""
    layer = tree.layers.layer(level)
    start = int(np.random.default_rng(seed).integers(len(layer)))
    return layer[farthest_first(tree.metric, tree.store.points[layer], k, [start])]


def inherit(tree: Tree, level: int, k: int, seed: int) -> Ints:
    """The whole layer above, and then GMM on the layer."""
    layer = tree.layers.layer(level)
    above = np.flatnonzero(np.isin(layer, tree.layers.layer(level + 1))).tolist()
    return layer[farthest_first(tree.metric, tree.store.points[layer], k, above)]


PAPER = {"basic": basic, "greedy": greedy, "inherit": inherit}
