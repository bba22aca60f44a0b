"""The cover tree's rules, one item at a time, and the arrays of all pools' trees.

An item in a tree is a *node*, or a *leaf* that hangs on a node within the *resolution*.

    trees  a row for each pool
           planted       whether it has a tree
           nodes, items  how many it has
           most, least   the nodes that its budget allows
           resolution    0 while every distinct point is a node
           clock         the age after that of its youngest item
           debt, ...     see `backlog`
    nodes  a block for each pool, with a row for each node, oldest first
           slot    in the item table
           top     its highest level; layer i is the nodes with at least i; the root's is inf
           reach   base ** top
           parent  its parent's slot; the root's is -1
           turn    when a scan tries it: FIRST, LAST if the parent filter has tried it, or NEVER
    links  a row for each slot
           owner   a node's own slot, a leaf's node, or else a node that is worth trying first
           next, previous
                   a node and its leaves form a ring; outside one, `next` is LOOSE or ABSENT

For a base b the paper's three invariants read:

    nesting     holds by construction
    covering    top(parent) > top(node) and d(node, parent) <= b ** (top(node) + 1)
    separation  d(p, q) > b ** min(top(p), top(q))

One rule keeps them. Of the nodes q that reach p, the nearest is p's parent, and p's top is the
highest level at which the two are still separate. That is one scan and no recursion. (The paper's
recursive insertion stops early, which breaks separation for small bases.)
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba import carray

from ict.items.order import PoolRows
from ict.space.arrays import Ints
from ict.space.blocks import Places, pointer
from ict.space.compiler import inner_kernel, kernel, making_kernel, pasted_kernel
from ict.space.distances import Space, distance, expect

_COUNTS = ("planted", "nodes", "items", "most", "least", "clock")
_BACKLOG = [("debt", "f8"), ("waiting_age", "i8"), ("covered_slices", "i8"), ("newcomers", "i8")]
TREE = np.dtype([*((name, "i8") for name in _COUNTS), ("resolution", "f8"), *_BACKLOG])
NODE = np.dtype([("slot", "i8"), ("top", "f8"), ("reach", "f8"), ("parent", "i4"), ("turn", "i4")])
LINK = np.dtype([("owner", "i4"), ("next", "i4"), ("previous", "i4")])
Links = Annotated[Any, numba.from_dtype(LINK)[::1]]

LOOSE = -1  # in the tree, and waiting for a node
ABSENT = -2  # not in the tree
NEVER, LAST, FIRST = range(3)
SLICES = 256


class Arrays(NamedTuple):
    """All trees, as Python hands them to a kernel. The first four are the item table's."""

    pools: PoolRows
    points: Ints
    ages: Ints
    homes: Ints
    trees: Annotated[Any, numba.from_dtype(TREE)[::1]]
    nodes: Places
    links: Links
    base: float
    k: int


class View(NamedTuple):
    """One tree, within a kernel."""

    space: Space
    ages: Ints
    homes: Ints
    own: Annotated[Any, numba.from_dtype(TREE)]
    nodes: Annotated[Any, numba.from_dtype(NODE)[::1]]
    links: Links
    base: float
    k: int


@pasted_kernel
def view(arrays: Arrays, pool: int) -> View:
    """For a pool that is planted. It is valid until a block or a column grows."""
    space = Space(arrays.pools[pool].function, arrays.pools[pool].dimension, arrays.points)
    nodes = carray(pointer(arrays.nodes[pool, 0]), arrays.nodes[pool, 1], NODE)
    own = arrays.trees[pool]
    return View(space, arrays.ages, arrays.homes, own, nodes, arrays.links, arrays.base, arrays.k)


@inner_kernel
def sort_by_age(slots: Ints, ages: Ints) -> None:
    """Shell's sort, since numpy's take seconds to compile."""
    gap = len(slots)
    while gap > 1:
        gap = gap // 6 | 1
        for end in range(gap, len(slots)):
            slot = slots[end]
            at = end
            while at >= gap and ages[slots[at - gap]] > ages[slot]:
                slots[at] = slots[at - gap]
                at -= gap
            slots[at] = slot


@inner_kernel
def _scan(tree: View, slot: int, above: float, enough: float) -> tuple[int, float]:
    """Of the nodes higher than `above`, one within `enough`, or else the nearest that reaches.

    Young nodes come first, since in a window they stay longest.
    """
    best, least = -1, math.inf
    cold = not tree.own.resolution  # with one, scans are short and nodes stay in the cache
    for turn in (FIRST, LAST):
        for at in range(tree.own.nodes - 1, -1, -1):
            node = tree.nodes[at]
            if node.turn == turn and node.top > above:
                if cold and at > 1 and tree.nodes[at - 2].top > above:
                    expect(tree.space, tree.nodes[at - 2].slot)
                apart = distance(tree.space, slot, node.slot)
                if apart <= enough:
                    return node.slot, apart
                if apart <= node.reach and apart < least:
                    best, least = node.slot, apart
    return best, least


@inner_kernel
def _attach(tree: View, at: int, parent: int, apart: float) -> None:
    """Gives a node its parent, and the top with `b ** top < apart <= b ** (top + 1)`."""
    top = math.inf
    if parent >= 0:
        apart = max(apart, 1e-300)  # only a function that is no metric gives 0 here
        top = float(math.ceil(math.log(apart) / math.log(tree.base)))
        while math.pow(tree.base, top) >= apart:
            top -= 1
    node = tree.nodes[at]
    node.parent = parent
    node.top = top
    node.reach = math.pow(tree.base, top)


@inner_kernel
def _unhang(links: Links, slot: int, state: int) -> None:
    link = links[slot]
    if link.next >= 0:
        links[link.next].previous = link.previous
        links[link.previous].next = link.next
    link.next = state


@inner_kernel
def hang(links: Links, slot: int, owner: int) -> None:
    """Moves an item into its owner's ring."""
    _unhang(links, slot, slot)
    links[slot].owner = owner
    links[slot].next = links[owner].next
    links[slot].previous = owner
    links[links[slot].next].previous = slot
    links[owner].next = slot


@inner_kernel
def place(tree: View, slot: int) -> None:
    """An item within the resolution of a node is its leaf. Any other becomes a node."""
    own = tree.own
    node, apart = tree.links[slot].owner, math.inf
    # While a leaf waited, that slot may have passed to another pool.
    if node >= 0 and tree.links[node].owner == node and tree.homes[node] == tree.homes[slot]:
        confirmed = tree.links[slot].next == ABSENT  # an arrival has one only from the filter
        apart = 0.0 if confirmed else distance(tree.space, slot, node)
    if apart > own.resolution:
        node, apart = _scan(tree, slot, -math.inf, own.resolution)
    if apart <= own.resolution:
        hang(tree.links, slot, node)
        return
    at = own.nodes
    while at and tree.ages[tree.nodes[at - 1].slot] > tree.ages[slot]:
        tree.nodes[at] = tree.nodes[at - 1]
        at -= 1
    tree.nodes[at].slot = slot
    tree.nodes[at].turn = FIRST
    own.nodes += 1
    hang(tree.links, slot, slot)
    _attach(tree, at, node, apart)


@inner_kernel
def _remove_node(tree: View, slot: int) -> None:
    """Its children attach again, highest first, and keep their level or rise.

    Among equals the youngest comes first. The oldest would be the next to go in a window: a root
    with hundreds of children, again and again.
    """
    nodes, count = tree.nodes, 0
    for at in range(tree.own.nodes):
        if nodes[at].slot != slot:
            nodes[count] = nodes[at]
            count += 1
    tree.own.nodes = count
    top = math.inf
    while top > -math.inf:
        lower = -math.inf
        for at in range(count - 1, -1, -1):
            if nodes[at].parent == slot and nodes[at].top == top:
                parent, apart = _scan(tree, nodes[at].slot, top, math.pow(tree.base, top + 1))
                _attach(tree, at, parent, apart)
            elif nodes[at].parent == slot and nodes[at].top > lower:
                lower = nodes[at].top
        top = lower


@inner_kernel
def waits(tree: View, slot: int) -> bool:
    """Whether a leaf may be without a node for now. Other pools take ages too, hence the hash."""
    age = tree.ages[slot]
    own_slice = (age * 2654435761 >> 16) % SLICES
    return bool(age < tree.own.waiting_age and own_slice >= tree.own.covered_slices)


@inner_kernel
def _place_loose(tree: View, slots: Ints) -> None:
    for at in range(len(slots) - 1, -1, -1):
        if tree.links[slots[at]].next == LOOSE and tree.own.nodes <= tree.own.most:
            place(tree, slots[at])


@kernel
def place_loose(arrays: Arrays, pool: int, slots: Ints) -> None:
    """Places those items that are loose, last first, until there are too many nodes."""
    _place_loose(view(arrays, pool), slots)


@kernel
def uncovered(arrays: Arrays, pool: int, slots: Ints) -> Ints:
    """Those items that should have a node, and have none."""
    tree = view(arrays, pool)
    found = np.empty(len(slots) + 1, np.int64)
    count = 0
    for slot in slots:
        found[count] = slot
        count += tree.links[slot].next == LOOSE and not waits(tree, slot)
    return found[:count]


@making_kernel
def remove(tree: View, slot: int) -> None:
    """A lost node's leaves are added again, youngest first, since those will live longest."""
    links = tree.links
    was_node = links[slot].owner == slot
    links[slot].owner = -1
    if was_node:
        _remove_node(tree, slot)
        count, leaf = 0, links[slot].next
        while leaf != slot:
            count += 1
            leaf = links[leaf].next
        leaves, count = np.empty(count, np.int64), 0
        while links[slot].next != slot:
            leaves[count] = leaf = links[slot].next
            _unhang(links, leaf, LOOSE)
            count += not waits(tree, leaf)
        sort_by_age(leaves[:count], tree.ages)
        _place_loose(tree, leaves[:count])
    _unhang(links, slot, ABSENT)


@inner_kernel
def within_budget(tree: View) -> bool:
    own = tree.own
    least = own.least // 3 if own.waiting_age else own.least  # the waiting leaves will bring more
    return bool(own.nodes <= own.most and (own.nodes >= max(least, tree.k) or not own.resolution))


@kernel
def is_balanced(arrays: Arrays, pool: int) -> bool:
    return within_budget(view(arrays, pool))
