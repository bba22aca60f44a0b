"""Checks a tree against its definition, by measuring everything again."""

import numpy as np

from ict.space.distances import distances
from ict.space.metrics import rounding
from ict.tree.forest import Forest
from ict.tree.rules import ABSENT, LOOSE, uncovered
from ict.tree.tree import Tree


def check(forest: Forest, pool: int) -> None:
    """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
    tree = forest.tree(pool)
    _check_nodes(tree, float(forest.options.base))
    _check_leaves(tree)
    if len(uncovered(forest.arrays(), pool, tree.items.of(pool))):
        raise AssertionError("a leaf has no node")
    if not tree.balanced:
        raise AssertionError(f"{tree.count} nodes are outside the budget")


def _check_nodes(tree: Tree, base: float) -> None:
    nodes, tops = tree.nodes, tree.tops
    error = rounding(tree.space.dimension)
    reach = np.array([base**top for top in tops.tolist()])
    position = {slot: at for at, slot in enumerate(nodes.tolist())}
    if tree.count and np.count_nonzero(tops == np.inf) != 1:
        raise AssertionError("the tree has no single root")
    for at, id in enumerate(tree.items.name(nodes)):
        apart = distances(tree.space, nodes[at], nodes)
        apart[at] = np.nan
        if (apart * (1 + error) <= np.minimum(reach, reach[at])).any():
            raise AssertionError(f"separation is broken at node {id!r}")
        if (apart * (1 + error) < tree.resolution).any():
            raise AssertionError(f"node {id!r} is closer to another than the resolution")
        parent = position.get(int(tree.rows["parent"][at]))
        if tops[at] < np.inf and (
            parent is None
            or tops[parent] <= tops[at]
            or apart[parent] * (1 - error) > base ** (float(tops[at]) + 1)
        ):
            raise AssertionError(f"covering is broken at node {id!r}")


def _check_leaves(tree: Tree) -> None:
    space = tree.space
    nodes = tree.nodes
    links = tree.links
    reach = tree.reach
    shrunk = 1 - rounding(space.dimension)
    slots = tree.items.of(tree.pool)
    if len(slots) != tree.size or (links["next"][slots] == ABSENT).any():
        raise AssertionError("the tree and the table hold different items")
    hanging = slots[links["next"][slots] >= 0]
    owners, after = links["owner"][hanging], links[links["next"][hanging]]
    if (after["previous"] != hanging).any() or (after["owner"] != owners).any():
        raise AssertionError("a ring of leaves is broken")
    if not np.isin(owners, nodes).all():
        raise AssertionError("a leaf has no node")
    for node in nodes:
        if distances(space, node, hanging[owners == node]).max() * shrunk > tree.resolution:
            raise AssertionError("a leaf is farther from its node than the resolution")
    for leaf in slots[links["next"][slots] == LOOSE]:
        if distances(space, leaf, nodes).min() * shrunk > reach:
            raise AssertionError("a waiting leaf is farther from the nodes than their reach")
