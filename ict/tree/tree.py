"""One pool's cover tree, under a node budget.

Only the top of a cover tree matters for the answer, so with a budget m the tree keeps between
3m/4 and 2m nodes. At *resolution* r, nodes are at least r apart, and every other item is a leaf
within r of a node.

    add      an item within r of a node is a leaf, and any other becomes a node
    remove   a node's leaves are added again, youngest first, since those will live longest
    coarsen  above 2m nodes: keep m, farthest first, and raise r to their separation
    refine   below 3m/4 (or k): promote young leaves, farthest first, and lower r likewise

Without a budget r stays 0, only exact duplicates are leaves, and this is the paper's tree.
`rules` has the arrays and the kernels for single items; `backlog` spreads out large repairs.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ict.items.order import EXPIRE, LEAVE, slots_in
from ict.items.table import Items
from ict.options import Options
from ict.selection.gmm import farthest_first
from ict.space.arrays import NO_SLOTS, Floats, Ints, grown
from ict.space.blocks import Blocks
from ict.space.distances import Space, separation
from ict.tree import backlog, parent_filter, rules
from ict.tree.backlog import Anchors
from ict.tree.rules import ABSENT, LOOSE, Arrays

_UNLIMITED = 2**40  # nodes
_REFINE_SAMPLE = 32  # leaves to promote from, in budgets


class Trees(Protocol):
    """Where all trees are kept; see `rules` and `Forest`."""

    items: Items
    options: Options
    trees: NDArray[np.void]
    nodes: Blocks
    links: NDArray[np.void]
    anchors: dict[int, Anchors]

    def arrays(self) -> Arrays: ...


class Tree:
    """A passing view, which holds nothing of its own."""

    def __init__(self, forest: Trees, pool: int, coming: Ints) -> None:
        """`coming` are the steps that the table has taken, and the forest has yet to."""
        self._forest = forest
        self._coming = coming
        self.items = forest.items
        self.pool = pool
        self.own = forest.trees[pool]
        self.links = forest.links

    @property
    def space(self) -> Space:
        return self.items.space(self.pool)

    @property
    def count(self) -> int:
        """The number of nodes."""
        return int(self.own["nodes"])

    @property
    def size(self) -> int:
        """The number of items."""
        return int(self.own["items"])

    @property
    def budget(self) -> int:
        return int(self.own["most"]) // 2

    @property
    def rows(self) -> NDArray[np.void]:
        return self._forest.nodes[self.pool][: self.count]

    @property
    def nodes(self) -> Ints:
        """Their slots, oldest first."""
        return np.array(self.rows["slot"])

    @property
    def tops(self) -> Floats:
        return np.array(self.rows["top"])

    @property
    def resolution(self) -> float:
        return float(self.own["resolution"])

    @property
    def waiting(self) -> bool:
        """Whether some leaves wait for a node."""
        return bool(self.own["waiting_age"])

    @property
    def balanced(self) -> bool:
        return rules.is_balanced(self._forest.arrays(), self.pool)

    @property
    def reach(self) -> float:
        """Every item is this close to a node: the resolution, unless leaves are waiting."""
        anchors = self._forest.anchors.get(self.pool)
        if not anchors:
            return self.resolution
        return max(self.resolution, anchors.reach(self.items, self.nodes))

    def leaves(self, limit: int | None = None) -> Ints:
        """The youngest leaves, youngest first. Costs a pass over the pool."""
        slots = self._slots()
        links = self.links[slots]
        slots = slots[(links["next"] != ABSENT) & (links["owner"] != slots)]
        if limit and limit < len(slots):
            slots = slots[self.items.ages[slots].argpartition(-limit)[-limit:]]
        return self.items.by_age(slots)[::-1]

    def plant(self) -> None:
        """Gives the pool an empty tree, which takes its steps from now on."""
        budget = self._forest.options.tree_budget(self.space.dimension)
        self.own["planted"] = True
        self.own["most"] = 2 * min(budget or _UNLIMITED, _UNLIMITED)
        self.own["least"] = 3 * self.budget // 4
        self._make_room(0)

    def fell(self) -> None:
        if self.size:
            self.links[self._slots()] = -1, ABSENT, -1
        self._forest.trees[self.pool] = 0
        self._forest.anchors.pop(self.pool, None)
        del self._forest.nodes[self.pool]

    def restore(self, nodes: Ints, resolution: float, lenient: bool) -> None:
        """Fills an empty tree with all of the pool. `nodes` are those that it had.

        If `lenient`, too few nodes are no reason to refine at once, which could change the set.
        """
        own, slots = self.own, self._slots()
        if lenient and resolution and len(nodes) < own["least"]:
            own["least"] = 3 * len(nodes) // 4
        self.links["next"][slots] = LOOSE
        own["items"] = len(slots)
        own["clock"] = self.items.clock
        self._make_room(0)
        self._place(nodes[::-1])
        own["resolution"] = resolution
        self._cover()
        self._rebalance(NO_SLOTS)

    def catch_up(self) -> None:
        """Places some of the leaves that wait."""
        anchors = self.nodes
        backlog.widen(self.own)
        self._cover()
        self._rebalance(anchors)

    def prepare(self, steps: Ints) -> None:
        """Makes room for the next steps, and lets the parent filter look at them."""
        self._make_room(len(steps))
        parent_filter.look_ahead(self._forest.arrays(), self.items, self.pool, self.rows, steps)

    def charge_for_a_node(self) -> None:
        """For a large pool that is about to lose one."""
        self._charge(1 / self.count, self.nodes, self.resolution)

    def balance(self, last: int) -> None:
        """After a step that broke the budget or filled the credit. `last` is its slot."""
        large = self.waiting or (self.resolution and self.size > backlog.LARGE)
        # If that was a node, some of its leaves may have no other yet.
        self._rebalance(np.union1d(self.nodes, last) if large else NO_SLOTS)
        if self.waiting and not self.own["debt"]:
            self.catch_up()

    def _slots(self) -> Ints:
        """Those of all items that are in the tree, or are about to be."""
        going = slots_in(self._coming, LEAVE, EXPIRE)
        going = going[self.items.homes[going] == self.pool]
        return np.concatenate([self.items.of(self.pool), going])

    def _make_room(self, entering: int) -> None:
        block, wanted = self._forest.nodes[self.pool], self.size + entering
        room = min(wanted + wanted // 8 + 8, self.own["most"] + 1)
        if len(block) < min(wanted + 1, room):
            self._forest.nodes[self.pool] = grown(block, room, 0)

    def _place(self, slots: Ints) -> None:
        """Last first."""
        rules.place_loose(self._forest.arrays(), self.pool, np.ascontiguousarray(slots))

    def _charge(self, share: float, nodes: Ints, resolution: float) -> None:
        """Pays for placing a share of the covered items; those are `resolution` from `nodes`."""
        if backlog.charge(self.own, share, len(nodes)):
            earlier = self._forest.anchors.get(self.pool)
            slack = max(resolution, earlier.reach(self.items, nodes) if earlier else 0.0)
            anchors = Anchors(self.items.vectors(self.items.by_age(nodes)), slack)
            self._forest.anchors[self.pool] = anchors

    def _rebalance(self, anchors: Ints) -> None:
        """Keeps the budget. Leaves may have to wait only if `anchors` cover them."""
        resolution = self.resolution
        while not self.balanced:
            self._renew_nodes()
            if not self.resolution:
                self.own["waiting_age"] = 0
            elif len(anchors):
                self._charge(1, anchors, resolution)
            self._cover()
        if not self.waiting:
            self._forest.anchors.pop(self.pool, None)

    def _renew_nodes(self) -> None:
        """Coarsens or refines, which leaves every leaf loose."""
        own = self.own
        links = self.links
        slots = self._slots()
        choice = self.nodes
        first = list(range(max(self.count, 1)))
        absent = links["next"][slots] == ABSENT
        links["next"][slots[~absent]] = LOOSE
        links["owner"][slots[absent]] = -1  # proposals for the old resolution
        if self.count > own["most"]:
            first = [int(self.tops.argmax())]
            links["owner"][choice] = -1
            own["nodes"] = 0
        else:
            links["next"][choice] = links["previous"][choice] = choice
            choice = np.concatenate([choice, self.leaves(_REFINE_SAMPLE * self.budget)])
        own["resolution"] = 0.0
        own["least"] = 3 * self.budget // 4
        if len(choice) >= self.budget:
            vectors = self.items.vectors(choice)
            picks = choice[farthest_first(self.items.metric, vectors, self.budget, first)]
            self._place(picks[::-1])
            own["resolution"] = separation(self.space, picks)

    def _cover(self) -> None:
        """Makes loose items leaves or nodes, youngest first, until there are too many nodes."""
        arrays = self._forest.arrays()
        slots = self.items.by_age(rules.uncovered(arrays, self.pool, self._slots()))
        if self.resolution and self.count:
            parent_filter.propose(arrays, self.items, self.pool, slots, self.nodes)
        self._place(slots)
