"""The paper's full tree, built once and then used for every k and strategy."""

import numpy as np

import ict

STRATEGIES = {"Basic": "basic", "Greedy": "greedy", "Inherit": "inherit"}


def full_tree(points: np.ndarray, k: int = 2, **options) -> ict.Diversifier:
    """Inserts the rows in order, with no budget; ids are row numbers."""
    pool = ict.Diversifier(k, budget=None, **options)
    pool.add(range(len(points)), points)
    return pool


def top_levels(pool: ict.Diversifier) -> np.ndarray:
    """Each row's top level. A duplicate is in no layer, and has minus infinity."""
    levels = pool.tree.levels()
    return np.array([levels.get(row, -np.inf) for row in range(len(pool))])


def termination_layer(tops: np.ndarray, k: int) -> np.ndarray:
    """The rows of the first layer with at least k nodes, in their order of insertion.

    A node's level depends only on its parent, which is higher. So inserting just these rows
    rebuilds the tree down to this layer exactly, and the paper's strategies see no more than that.
    """
    return np.flatnonzero(tops >= np.sort(tops)[-k])
