"""Checks a tree against its definition, by measuring everything again."""

import numpy as np

from ict.space.distances import distance, distances
from ict.tree.rules import ABSENT, LOOSE, loose_items
from ict.tree.tree import Tree


def check(tree: Tree) -> None:
    """Raises `AssertionError` if an invariant is broken. Measures every pair of nodes."""
    _check_nodes(tree)
    _check_leaves(tree)
    if not tree.fewest <= tree.count <= tree.most:
        raise AssertionError(f"{tree.count} nodes are outside the budget")


def _check_nodes(tree: Tree) -> None:
    store, nodes, tops = tree.store, tree.nodes, tree.tops
    reach = np.array([tree.base**top for top in tops.tolist()])
    position = {slot: at for at, slot in enumerate(nodes.tolist())}
    if tree.count and np.count_nonzero(tops == np.inf) != 1:
        raise AssertionError("the tree has no single root")
    for at, id in enumerate(store.name(nodes)):
        apart = distances(store.space, store.points[nodes[at]], store.points[nodes])
        apart[at] = np.nan
        if (apart * (1 + store.rounding) <= np.minimum(reach, reach[at])).any():
            raise AssertionError(f"separation is broken at node {id!r}")
        if (apart * (1 + store.rounding) < tree.resolution).any():
            raise AssertionError(f"node {id!r} is closer to another than the resolution")
        parent = position.get(int(tree.rows["parent"][at]))
        if tops[at] < np.inf and (
            parent is None
            or tops[parent] <= tops[at]
            or apart[parent] * (1 - store.rounding) > tree.base ** (float(tops[at]) + 1)
        ):
            raise AssertionError(f"covering is broken at node {id!r}")


def _check_leaves(tree: Tree) -> None:
    store, nodes, links, reach = tree.store, tree.nodes, tree.links, tree.reach
    if not np.array_equal(links["next"] != ABSENT, store.ages >= 0):
        raise AssertionError("the tree and the store hold different items")
    loose, hanging = np.flatnonzero(links["next"] == LOOSE), np.flatnonzero(links["next"] >= 0)
    owners, after = links["owner"][hanging], links[links["next"][hanging]]
    if (after["previous"] != hanging).any() or (after["owner"] != owners).any():
        raise AssertionError("a ring of leaves is broken")
    if not np.isin(owners, nodes).all() or len(loose_items(tree.view())):
        raise AssertionError("a leaf has no node")
    for leaf, owner in zip(store.points[hanging], store.points[owners], strict=True):
        if distance(store.space, leaf, owner) * (1 - store.rounding) > tree.resolution:
            raise AssertionError("a leaf is farther from its node than the resolution")
    for leaf in store.points[loose]:
        if distances(store.space, leaf, store.points[nodes]).min() * (1 - store.rounding) > reach:
            raise AssertionError("a waiting leaf is farther from the nodes than their reach")
