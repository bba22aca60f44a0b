"""The cover trees of all pools of an item table. One call takes the steps of them all.

The kernel comes back to Python only when some tree *needs* something rare or large. `Tree` does
that for one pool, and the kernel then goes on.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from ict.items.order import ENTER, EXPIRE, KINDS
from ict.items.table import Items
from ict.options import Options
from ict.space.arrays import NO_SLOTS, Floats, Ints, grown, set_state
from ict.space.blocks import Blocks
from ict.space.compiler import inner_kernel, kernel, making_kernel, unchecked
from ict.tree import backlog, parent_filter, rules
from ict.tree.backlog import RATE, Anchors
from ict.tree.rules import ABSENT, FIRST, Arrays, View, place, remove, view, within_budget
from ict.tree.tree import Tree

_STRETCH = 1024  # the most steps that the filter looks ahead
_NOTHING, _PREPARING, _CHARGING, _BALANCING = range(4)  # what a tree may need
# The next step; the end of its stretch; the end of the steps that are paid for; and their pool.
_CURSOR = np.dtype([(name, "i8") for name in ("at", "prepared", "charged", "pool")])
_Cursor = Annotated[Any, numba.from_dtype(_CURSOR)[::1]]


class _Limits(NamedTuple):
    large: int  # items, beyond which a pool's leaves may wait
    filtered: int  # items to place, from which on the parent filter may pay
    full: int  # nodes, from which on it may pay in a tree without a resolution


class Forest:
    __setstate__ = set_state

    def __init__(self, items: Items, options: Options) -> None:
        self.items = items
        self.options = options
        self.trees = np.empty(0, rules.TREE)
        self.nodes = Blocks(rules.NODE)
        self.links = np.empty(0, rules.LINK)
        self.anchors: dict[int, Anchors] = {}  # of the pools whose leaves wait
        self._limits = _Limits(backlog.LARGE, parent_filter.FEWEST_ITEMS, parent_filter.FULL_NODES)

    def tree(self, pool: int) -> Tree:
        self._make_room()
        return Tree(self, pool, NO_SLOTS)

    def arrays(self) -> Arrays:
        items = self.items
        return Arrays(
            items.pools, items.points, items.ages, items.homes, self.trees, self.nodes.places,
            self.links, float(self.options.base), self.options.seats,
        )  # fmt: skip

    def update(self, steps: Ints) -> None:
        """Takes the steps of `Items.settle`, but for those of pools that are not planted.

        An add costs a scan of the nodes. A leaf goes for free, and a node costs a scan a leaf.
        """
        self._make_room()
        if len(self.items.names) > 1:
            steps = steps[self.items.homes[steps // KINDS].argsort(kind="stable")]
        cursor = np.zeros(1, _CURSOR)
        while need := unchecked(_advance)(self.arrays(), steps, self._limits, cursor):
            at, prepared, _, pool = cursor.item()
            tree = Tree(self, pool, steps[at:])
            if need == _PREPARING:
                tree.prepare(steps[at:prepared])
            elif need == _CHARGING:
                tree.charge_for_a_node()
            else:
                tree.balance(steps.item(at - 1) // KINDS)

    def moved(self, pools: Ints, tops: Floats) -> Ints:
        """Brings a column of tops up to date for these pools. Returns the nodes that it changed."""
        return _moved(self.arrays(), pools, tops)

    def _make_room(self) -> None:
        if len(self.trees) < len(self.items.pools) or len(self.links) < len(self.items.ages):
            self.trees = grown(self.trees, len(self.items.pools), 0)
            self.links = grown(self.links, self.items.room, (-1, ABSENT, -1))


@inner_kernel
def _stretch(arrays: Arrays, steps: Ints, at: int, limits: _Limits) -> int:
    """Where the next steps for one tree end. A large full tree takes its adds on their own."""
    pool = arrays.homes[steps[at] // KINDS]
    own = arrays.trees[pool]
    apart = own.nodes >= limits.full and not own.resolution
    for end in range(at + 1, min(len(steps), at + _STRETCH)):
        turns = (steps[end] % KINDS == ENTER) != (steps[at] % KINDS == ENTER)
        if arrays.homes[steps[end] // KINDS] != pool or (apart and turns):
            return end
    return min(len(steps), at + _STRETCH)


@inner_kernel
def _needs_preparing(tree: View, steps: int, limits: _Limits) -> bool:
    own = tree.own
    if len(tree.nodes) < min(own.items + steps, own.most + 1):
        return True
    placing = max(steps, own.items // own.most)  # a node has at least that many leaves
    return bool(placing >= limits.filtered and (own.resolution > 0 or own.nodes >= limits.full))


@making_kernel
def _take(tree: View, steps: Ints, large: int, cursors: _Cursor) -> int:
    """Takes the rest of a stretch, unless the tree needs something first."""
    cursor, own = cursors[0], tree.own
    while cursor.at < cursor.prepared:
        slot, kind = divmod(steps[cursor.at], KINDS)
        if kind == ENTER:
            own.items += 1
            own.newcomers += 1
            own.clock = tree.ages[slot] + 1
            place(tree, slot)
        elif kind <= EXPIRE:
            costly = own.waiting_age or (own.resolution and own.items > large)
            if costly and tree.links[slot].owner == slot and cursor.charged <= cursor.at:
                cursor.charged = cursor.at + 1
                return _CHARGING
            own.items -= 1
            remove(tree, slot)
        cursor.at += 1
        own.debt = max(own.debt - RATE, 0.0)
        if not within_budget(tree) or (own.waiting_age and not own.debt):
            return _BALANCING
    for node in tree.nodes[: 0 if own.resolution else own.nodes]:
        node.turn = FIRST  # the filter's verdicts were for this stretch only
    return _NOTHING


@kernel
def _advance(arrays: Arrays, steps: Ints, limits: _Limits, cursors: _Cursor) -> int:
    """Takes steps until a tree needs something, and returns what."""
    cursor = cursors[0]
    while cursor.at < len(steps):
        cursor.pool = arrays.homes[steps[cursor.at] // KINDS]
        if not arrays.trees[cursor.pool].planted:
            cursor.at = cursor.prepared = cursor.at + 1
            continue
        tree = view(arrays, cursor.pool)
        if cursor.at == cursor.prepared:
            cursor.prepared = _stretch(arrays, steps, cursor.at, limits)
            if _needs_preparing(tree, cursor.prepared - cursor.at, limits):
                return _PREPARING
        need = _take(tree, steps, limits.large, cursors)
        if need:
            return need
    return _NOTHING


@kernel
def _moved(arrays: Arrays, pools: Ints, tops: Floats) -> Ints:
    count = 0
    for pool in pools:
        count += arrays.trees[pool].nodes
    slots = np.empty(count, np.int64)
    count = 0
    for pool in pools:
        tree = view(arrays, pool)
        for node in tree.nodes[: tree.own.nodes]:
            if tops[node.slot] != node.top:
                tops[node.slot] = node.top
                slots[count] = node.slot
                count += 1
    return slots[:count]
