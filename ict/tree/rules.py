"""The cover tree's rules, one item at a time.

An item in the tree is a *node*, or a *leaf* that hangs on a node within the *resolution*.

    nodes  a row for each node, oldest first
           slot    in the store
           top     its highest level; layer i is the nodes with at least i; the root's is inf
           reach   base ** top
           parent  its parent's slot; the root's is -1
           fresh   1 if the parent filter left it out when it last ran, else 0; or RULED_OUT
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

from ict.space.arrays import Ints
from ict.space.compiler import inner_kernel, kernel, lean_kernel
from ict.space.distances import Space, distance, expect
from ict.tree.store import sort_by_age

NODE = np.dtype({"names": ["slot", "top", "reach", "parent", "fresh"], "formats": [*"qddii"]})
LINK = np.dtype({"names": ["owner", "next", "previous"], "formats": [*"iii"]})
Nodes = Annotated[Any, numba.from_dtype(NODE)[::1]]
Links = Annotated[Any, numba.from_dtype(LINK)[::1]]

SLICES = 256
LOOSE = -1  # in the tree, and waiting for a node
RULED_OUT = -1  # no parent of any item in this batch
ABSENT = -2  # not in the tree
# In `counts`. The clock is the age after the youngest item; a change is a node that came or went.
NODES, ITEMS, CLOCK, CHANGES = range(4)


class Arrays(NamedTuple):
    """A tree as the kernels see it. `points` and `ages` are the store's."""

    space: Space
    points: Ints
    ages: Ints
    nodes: Nodes
    links: Links
    counts: Ints
    base: float
    resolution: float
    fewest: int  # nodes, within the budget
    most: int
    waiting: tuple[int, int]  # the leaves below this age, from this slice on; see `backlog`


@inner_kernel
def _scan(tree: Arrays, slot: int, above: float, enough: float) -> tuple[int, float]:
    """Of the nodes higher than `above`, one within `enough`, or else the nearest that reaches.

    Young nodes come first, since in a window they stay longest; but those that the filter has
    already failed with come last.
    """
    best, least = -1, math.inf
    for fresh in (1, 0):
        for at in range(tree.counts[NODES] - 1, -1, -1):
            node = tree.nodes[at]
            if node.fresh == fresh and node.top > above:
                if at > 1 and not tree.resolution:  # with one, scans are short and nodes cached
                    expect(tree.space, tree.points[tree.nodes[at - 2].slot])
                apart = distance(tree.space, tree.points[slot], tree.points[node.slot])
                if apart <= enough:
                    return node.slot, apart
                if apart <= node.reach and apart < least:
                    best, least = node.slot, apart
    return best, least


@inner_kernel
def _attach(tree: Arrays, at: int, parent: int, apart: float) -> None:
    """Gives a node its parent, and the top with `b ** top < apart <= b ** (top + 1)`."""
    top = math.inf
    if parent >= 0:
        apart = max(apart, 1e-300)  # only a function that is no metric gives 0 here
        top = float(math.ceil(math.log(apart) / math.log(tree.base)))
        while math.pow(tree.base, top) >= apart:
            top -= 1
    node = tree.nodes[at]
    node.parent, node.top, node.reach = parent, top, math.pow(tree.base, top)


@inner_kernel
def _unhang(links: Links, slot: int, state: int) -> None:
    link = links[slot]
    if link.next >= 0:
        links[link.next].previous, links[link.previous].next = link.previous, link.next
    link.next = state


@inner_kernel
def hang(links: Links, slot: int, owner: int) -> None:
    """Moves an item into its owner's ring."""
    _unhang(links, slot, slot)
    links[slot].owner, links[slot].next, links[slot].previous = owner, links[owner].next, owner
    links[links[slot].next].previous = slot
    links[owner].next = slot


@inner_kernel
def _place(tree: Arrays, slot: int) -> None:
    """An item within the resolution of a node is its leaf. Any other becomes a node."""
    node, apart = tree.links[slot].owner, math.inf
    if node >= 0 and tree.links[node].owner == node:
        confirmed = tree.links[slot].next == ABSENT  # an arrival has one only from the filter
        apart = 0.0 if confirmed else distance(tree.space, tree.points[slot], tree.points[node])
    if apart > tree.resolution:
        node, apart = _scan(tree, slot, -math.inf, tree.resolution)
    if apart <= tree.resolution:
        hang(tree.links, slot, node)
        return
    at = tree.counts[NODES]
    while at and tree.ages[tree.nodes[at - 1].slot] > tree.ages[slot]:
        tree.nodes[at] = tree.nodes[at - 1]
        at -= 1
    tree.nodes[at].slot, tree.nodes[at].fresh = slot, 1
    tree.counts[NODES] += 1
    tree.counts[CHANGES] += 1
    hang(tree.links, slot, slot)
    _attach(tree, at, node, apart)


@inner_kernel
def _remove_node(tree: Arrays, slot: int) -> None:
    """Its children attach again, highest first, and keep their level or rise.

    Among equals the youngest comes first. The oldest would be the next to go in a window: a root
    with hundreds of children, again and again.
    """
    nodes, count = tree.nodes, 0
    for at in range(tree.counts[NODES]):
        if nodes[at].slot != slot:
            nodes[count] = nodes[at]
            count += 1
    tree.counts[NODES] = count
    tree.counts[CHANGES] += 1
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
def waits(tree: Arrays, slot: int) -> bool:
    return bool(tree.ages[slot] < tree.waiting[0] and tree.ages[slot] % SLICES >= tree.waiting[1])


@lean_kernel
def place_all(tree: Arrays, slots: Ints) -> None:
    """Places the items that are loose, last first, until there are too many nodes."""
    for at in range(len(slots) - 1, -1, -1):
        if tree.counts[NODES] <= tree.most and tree.links[slots[at]].next == LOOSE:
            _place(tree, slots[at])


@kernel
def _release_leaves(tree: Arrays, slot: int) -> None:
    """Adds a lost node's leaves again, youngest first, since those will live longest."""
    count, leaf = 0, tree.links[slot].next
    while leaf != slot:
        count, leaf = count + 1, tree.links[leaf].next
    leaves, count = np.empty(count, np.int64), 0
    while tree.links[slot].next != slot:
        leaves[count] = leaf = tree.links[slot].next
        _unhang(tree.links, leaf, LOOSE)
        count += not waits(tree, leaf)
    sort_by_age(leaves[:count], tree.ages)
    place_all(tree, leaves[:count])


@lean_kernel
def take_steps(tree: Arrays, steps: Ints, large: int) -> tuple[int, bool]:
    """Adds each `slot` and removes each `~slot`. Returns how many, and whether the budget is kept.

    It stops once that is not, and with more than `large` items also before it would remove a node.
    """
    links, counts = tree.links, tree.counts
    for at in range(len(steps)):
        slot = max(steps[at], ~steps[at])
        if steps[at] >= 0:
            counts[ITEMS], counts[CLOCK] = counts[ITEMS] + 1, tree.ages[slot] + 1
            _place(tree, slot)
        else:
            was_node = links[slot].owner == slot
            if was_node and counts[ITEMS] > large:
                return at, True
            counts[ITEMS], links[slot].owner = counts[ITEMS] - 1, -1
            if was_node:
                _remove_node(tree, slot)
                _release_leaves(tree, slot)
            _unhang(links, slot, ABSENT)
        if not tree.fewest <= counts[NODES] <= tree.most:
            return at + 1, False
    return len(steps), True


@kernel
def loose_items(tree: Arrays) -> Ints:
    """Those that should have a node, and have none."""
    found, count = np.empty(len(tree.links) + 1, np.int64), 0
    for slot in range(len(tree.links)):
        found[count] = slot
        count += tree.links[slot].next == LOOSE and not waits(tree, slot)
    return found[:count]
