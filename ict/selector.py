"""From a tree to a selection: the strategy, the trade for relevance, and the bound."""

import math
from dataclasses import dataclass

import numpy as np

from ict.options import Options
from ict.selection.basic import basic
from ict.selection.bound import greedy_pass, upper_bound
from ict.selection.greedy import greedy
from ict.selection.inherit import inherit
from ict.selection.relevance import most_relevant
from ict.selection.search import improve
from ict.selection.stable import stable
from ict.selection.table import NODES, Table, diversity, extend, kth_top, new_table
from ict.space.arrays import NO_SLOTS, Id, Ints
from ict.space.compiler import kernel, unchecked
from ict.tree.candidates import load
from ict.tree.rules import Nodes
from ict.tree.store import Store
from ict.tree.tree import Tree

_PAPER = {"basic": basic, "greedy": greedy, "inherit": inherit}


@dataclass(frozen=True, slots=True)
class Selection:
    """A diverse set. Distances are in the metric's own unit, and `None` below two members."""

    ids: list[Id]
    diversity: float | None
    """The smallest distance between two members."""
    upper_bound: float | None
    """No set of this size in the pool is more diverse than this."""
    level: int | None
    """The termination layer's level; `None` without two distinct points, or without a tree."""
    added: list[Id]
    """The members that the previous selection did not have."""
    removed: list[Id]
    """The members of the previous selection that this one does not have."""


class Selector:
    """Remembers the last selection of a pool, so that the next can stay close to it."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.members: list[Id] = []
        self.plain: list[Id] = []  # the members that there would be without relevance
        self.table: Table | None = None  # only a cache
        self._announced: list[Id] | None = None
        self._offers = NO_SLOTS
        self._found: tuple[object, object, Ints, bytes] = None, None, NO_SLOTS, b""
        self._basis: object = None  # what else the last selection rested on, if it kept its members
        self._figures: tuple[float | None, float | None, int | None] = None, None, None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"table": None}

    def go_back(self, members: list[Id], plain: list[Id]) -> None:
        """Takes these for the last selection."""
        self.members, self.plain, self._announced, self._basis = members, plain, None, None

    def select(self, tree: Tree, offers: Ints, reach: float) -> Selection:
        """Picks from the nodes, `offers` and the members.

        Each item is within `reach` of a node. Costs O(k) rows of distances, most of them cached.
        """
        options, store, metric, count = self._options, tree.store, tree.store.metric, tree.count
        if not count:
            self.plain = []
            return self._announce([], None, None, None)
        held = self._find_plain(store)
        table = self.table if self.table and self.table.space is store.space else None
        kept, k = len(held), min(int(options.k), len(store.slots))
        if options.relevance:
            held = np.concatenate([held, store.find(self.members)])
        # In a large pool most events touch no candidate, and then the answer stands.
        basis = tree.changes, reach, self._found[3]
        if table and offers is self._offers and basis == self._basis:
            return self._announce(self.plain, *self._figures)
        self._offers, self._basis = offers, None
        size = count + len(offers) + len(held)
        if not table or len(table.candidates) < size:
            table = self.table = new_table(store.space, NO_SLOTS, size + size // 8, 4 * k + 32)
        steady = options.strategy == "stable"
        twice = steady and kept > 0 and not reach
        plain, bar, cover, radius, spread, top = unchecked(_assess)(
            table, tree.rows, count, store.points, store.ages, offers, held, kept, k, twice
        )
        k, level = len(plain), None if top == math.inf else int(top) + (options.k == 1)
        if options.tolerance and k > 1:
            bar = metric.from_user((1 - options.tolerance) * metric.to_user(bar))

        if steady and kept == len(self.plain) == k and spread >= bar:
            plain, self._basis = held[:k], None if options.relevance else basis
        else:
            if steady:
                plain = self._changed(table, held[: min(kept, k)], plain, bar, reach)
            elif level is not None and 1 < k <= count:
                plain = _PAPER[options.strategy](table, level, k, options.seed)
            self.plain = store.name(table.candidates["slot"][plain])
            spread = diversity(table, plain)
        names = self.plain
        if options.relevance:
            chosen = self._relevant(table, store, plain, held[kept:], spread)
            names, spread = store.name(table.candidates["slot"][chosen]), diversity(table, chosen)
        if k == 1:
            return self._announce(names, None, None, level)
        safely = 1 + store.rounding
        bound = upper_bound(metric, k, (cover + reach) * safely, (radius + reach) * safely)
        spread, bound = metric.to_user(spread), metric.to_user(max(bound, spread))
        return self._announce(names, spread, bound, level)

    def _find_plain(self, store: Store) -> Ints:
        """The slots of those of `plain` that live. Their ages tell faster that all still do."""
        names, where, slots, ages = self._found
        if names is not self.plain or where is not store or store.ages[slots].tobytes() != ages:
            slots = store.find(self.plain)
            whole = self.plain if len(slots) == len(self.plain) else None
            self._found = whole, store, slots, store.ages[slots].tobytes()
        return slots.copy()

    def select_only(self, id: Id) -> Selection:
        """For a pool of one item, which needs no tree."""
        self.plain, self._basis = [id], None
        return self._announce(self.plain, None, None, None)

    def _changed(self, table: Table, members: Ints, first: Ints, bar: float, reach: float) -> Ints:
        seed, count = int(self._options.seed) % 2**62, table.counts.item(0)
        if len(members):
            return unchecked(stable)(table, members, first, bar, reach, seed)
        if self.plain:  # all have gone at once, and their successors may well go too
            moves = 200_000 // len(first) ** 2
        else:
            table, moves = new_table(table.space, table.candidates["point"][:count]), 10_000
        moves = min(moves, 4 * len(first) + count**2 // 16)
        return improve(table, first, moves, seed) if len(first) > 1 else first

    def _relevant(self, table: Table, store: Store, plain: Ints, held: Ints, spread: float) -> Ints:
        metric, scores = store.metric, store.scores[table.candidates["slot"][: table.counts[0]]]
        floor = (1 - self._options.relevance) * metric.to_user(spread) if len(plain) > 1 else 0.0
        floor = metric.from_user(floor) * (1 + 2 * store.rounding)
        return most_relevant(table, scores, floor, plain, held)

    def _announce(
        self, names: list[Id], spread: float | None, bound: float | None, level: int | None
    ) -> Selection:
        before, self._figures = self.members, (spread, bound, level)
        if names is self._announced:
            return Selection(list(before), spread, bound, level, [], [])
        self._announced, old, new = names, set(before), set(names)
        added = [id for id in names if id not in old]
        removed = [id for id in before if id not in new]
        self.members = [id for id in before if id in new] + added
        return Selection(list(self.members), spread, bound, level, added, removed)


@kernel
def _assess(
    table: Table, nodes: Nodes, count: int, points: Ints, ages: Ints, offers: Ints, held: Ints,
    kept: int, k: int, twice: bool,
) -> tuple[Ints, float, float, float, float, float]:  # fmt: skip
    """All that most selections need, in one call, since a call costs more than its work.

    That is greedy's set, the bar, the two radii for the bound, the diversity of the first `kept` of
    `held`, and the termination level.
    """
    load(table, nodes, count, points, ages, offers, held)
    picks, cover, radius = greedy_pass(table, min(k, table.counts[0]))
    spread, bar = diversity(table, held[: min(kept, len(picks))]), cover
    if twice and 1 < len(picks) <= count:
        # In a small pool an unlucky root shows, so a pass from its far end also counts.
        other, reach = extend(table, picks[1:2], len(picks), NODES, math.inf)
        if reach > cover:
            picks, bar = other, reach
    return picks, bar, cover, radius, spread, kth_top(table, max(k, 2))
