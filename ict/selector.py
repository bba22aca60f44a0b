"""From a tree to a selection: the strategy, the rules, the trade for relevance, and the bound."""

import math
from collections.abc import Collection
from copy import copy
from dataclasses import dataclass

import numpy as np

from ict.options import Options
from ict.selection.basic import basic
from ict.selection.bound import greedy_pass, upper_bound
from ict.selection.greedy import greedy
from ict.selection.inherit import inherit
from ict.selection.popular import Items, Popular, challengers
from ict.selection.relevance import most_relevant
from ict.selection.rules import MOST_PINS, Rules, admitted, conflict, filled, greedy_within, impose
from ict.selection.search import improve
from ict.selection.stable import stable
from ict.selection.table import NODES, PINS, Table, diversity, extend, kth_top, new_table, part_of
from ict.space.arrays import NO_SLOTS, Id, Ints
from ict.space.compiler import kernel, unchecked
from ict.tree.candidates import load
from ict.tree.rules import Nodes
from ict.tree.store import Store
from ict.tree.tree import Tree

_PAPER = {"basic": basic, "greedy": greedy, "inherit": inherit}
_SMALL = 200  # items, in a pool of which there may be very many
_Figures = tuple[float | None, float | None, int | None]  # diversity, bound and level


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
    similar: list[int] | None = None
    """Under `popular`, for each of `ids`: about how many other items it stands for."""
    radius: float | None = None
    """Those lie within this distance of it, and nearer to it than to any other member."""
    fresh: list[Id] | None = None
    """Under a cooldown: those of `added` that are far from every recent member."""


class Selector:
    """Remembers the last selection of a pool, so that the next can stay close to it."""

    def __init__(self, options: Options, frugal: bool = False) -> None:
        """A `frugal` one may be among very many, so for a small pool it keeps few distances."""
        self._options, self._ruled = options, bool(options.caps or options.floor)
        self._frugal = frugal and not self._ruled and not options.relevance  # those need more
        self.members: list[Id] = []
        self.plain: list[Id] = []  # the members that there would be without relevance
        self.popular = Popular(options.k) if options.strategy == "popular" else None
        self.conflict: str | None = None  # between the pins and another rule
        self._table: Table | None = None  # only a cache
        self._announced: list[Id] | None = None
        self._offers = NO_SLOTS
        self._found: tuple[object, object, Ints, bytes] = None, None, NO_SLOTS, b""
        self._basis: object = None  # what else the last selection rested on, if it kept its members
        self._measured: object = None  # and what its figures did, under `popular`
        self._figures: _Figures = None, None, None
        self._similar: tuple[dict[Id, int], float] = {}, 0.0  # with the radius

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_table": None}

    def drop_caches(self) -> None:
        self._table = None
        self.popular = copy(self.popular)

    def is_costly(self, store: Store) -> bool:
        """Whether the pool is small, and the caches take over a quarter as much as its points."""
        table, size = self._table, len(store.slots)
        if not table or size >= _SMALL:
            return False
        points = size * store.dimension * store.dtype.itemsize
        return bool(self.popular) or 4 * (table.rows.nbytes + table.candidates.nbytes) > points

    def go_back(self, members: list[Id], plain: list[Id]) -> None:
        """Takes these for the last selection."""
        self.members, self.plain, self._announced, self._basis = members, plain, None, None

    def select(
        self, tree: Tree, offers: Ints, reach: float, size: int, pins: Collection[Id] = ()
    ) -> Selection:
        """Picks from the nodes, `offers` and the members. `pins` must be among those.

        Each of the pool's `size` items is within `reach` of a node. Costs O(k) rows of distances,
        most of them cached.
        """
        store, options = tree.store, self._options
        if not tree.count:
            self.plain, self._similar = [], ({}, 0.0)
            self.drop_caches()
            return self._announce([], None, None, None)
        held = self._find_plain(store)
        if self._table and self._table.space is not store.space:
            self._table = None
        # In a large pool most events touch no candidate, and then the answer stands.
        basis = tree.changes, reach, self._found[3], tuple(pins), self.popular and size
        if self._table and offers is self._offers and basis == self._basis:
            return self._announce(self.plain, *self._figures)
        self._offers, self._basis, self.conflict = offers, None, None
        before, rules, pinned = self.plain, None, NO_SLOTS
        scored = store.find(self.members) if options.relevance else NO_SLOTS
        if pins or self._ruled:
            rules = Rules(store.space, store.points, store.groups, options.floor)
            pinned = store.by_age(store.find(pins))
            self.conflict = conflict(rules, pinned, options.k)
            pinned = pinned[: max(options.k, MOST_PINS)]
            held = admitted(rules, pinned, held, options.k)
            scored = admitted(rules, pinned, scored, options.k) if options.relevance else scored
        if self.popular:
            rules = rules or Rules(store.space, store.points, NO_SLOTS, 0.0)
            items = Items(store.ages, store.ranks, offers, size, tree.nodes)
            selection = self._select_popular(tree, items, reach, rules, len(pinned), held, scored)
        else:
            selection = self._select_diverse(tree, offers, reach, rules, len(pinned), held, scored)
        self._basis = basis if self.plain is before and not options.relevance else None
        return selection

    def _select_diverse(
        self, tree: Tree, offers: Ints, reach: float, rules: Rules | None, pins: int, held: Ints,
        scored: Ints,
    ) -> Selection:  # fmt: skip
        options, store, kept = self._options, tree.store, len(held)
        held = np.concatenate([held, scored]) if options.relevance else held
        steady = options.strategy == "stable"
        table, (plain, bar, *radii, spread, top) = self._assess(
            tree, offers, held, kept, steady and kept > 0 and not reach
        )
        k, level = len(plain), self._level(top)
        if rules:
            impose(table, rules, pins)
            plain = self._within(table, rules, held[:kept], plain, bar, reach)
            spread = diversity(table, plain)
            if (names := store.name(table.candidates["slot"][plain])) != self.plain:
                self.plain = names
        elif steady and kept == len(self.plain) == k and spread >= self._eased(bar, k):
            plain = held[:k]
        else:
            if steady:
                members, bar = held[: min(kept, k)], self._eased(bar, k)
                plain = self._changed(table, members, plain, bar, reach)
            elif level is not None and 1 < k <= tree.count:
                plain = _PAPER[options.strategy](table, level, k, options.seed)
            self.plain = store.name(table.candidates["slot"][plain])
            spread = unchecked(diversity)(table, plain)
        names, chosen = self.plain, plain
        if options.relevance and len(plain) > pins:
            chosen = self._relevant(table, store, plain, held[kept:], spread)
            names = store.name(table.candidates["slot"][chosen])
        if pins or chosen is not plain:
            table.counts[PINS] = 0
            spread = diversity(table, chosen)
        if len(chosen) != k:
            radii = list(greedy_pass(table, max(len(chosen), 1))[1:])
        figures = self._bounded(store, len(chosen), spread, radii, reach)
        return self._announce(names, *figures, level)

    def _select_popular(
        self, tree: Tree, items: Items, reach: float, rules: Rules, pins: int, held: Ints,
        scored: Ints,
    ) -> Selection:  # fmt: skip
        options, store, popular = self._options, tree.store, self.popular
        assert popular
        k, others = min(options.k, len(store.slots)), scored
        if options.relevance:
            offers = np.unique(items.offers)
            order = np.lexsort((store.ages[offers], store.scores[offers]))
            others = np.concatenate([scored, offers[order[-2 * challengers(k) :]]])
        held = held[: max(k, pins)]
        slots, similar = popular.choose(rules, items, held, pins, others)
        if len(slots) < k:  # no challenger fits, but an outlier or the item of a rare group may
            rest = store.by_age(items.offers)[::-1] if options.caps else NO_SLOTS
            more = admitted(rules, held[:pins], np.concatenate([slots, tree.nodes[::-1], rest]), k)
            if len(more) > len(slots):
                slots, similar = popular.choose(rules, items, more, pins, others)
        ages = store.ages[slots].tobytes()
        if ages != self._found[3] or len(slots) != len(self.plain):
            self.plain = store.name(slots)
        names = self.plain
        if options.relevance and len(slots) > pins:
            slots, similar = popular.trade(
                rules, items.size, store.scores, options.relevance, scored
            )
            names, ages = store.name(slots), store.ages[slots].tobytes()
        counts = dict(zip(names, similar.tolist(), strict=True))
        self._similar = counts, store.metric.to_user(popular.radius)
        measured = tree.changes, reach, ages
        if measured == self._measured and self._table:
            return self._announce(names, *self._figures)
        count, self._measured = len(slots), measured
        table, (picks, _, *radii, spread, top) = self._assess(tree, NO_SLOTS, slots, count, False)
        if count != len(picks):
            spread, radii = diversity(table, slots), list(greedy_pass(table, max(count, 1))[1:])
        figures = self._bounded(store, count, spread, radii, reach)
        return self._announce(names, *figures, self._level(top))

    def _assess(
        self, tree: Tree, offers: Ints, held: Ints, kept: int, twice: bool
    ) -> tuple[Table, tuple[Ints, float, float, float, float, float]]:
        store, count, table = tree.store, tree.count, self._table
        live = len(store.slots)
        size, k = min(count + len(offers) + len(held), live), min(int(self._options.k), live)
        if not table or len(table.candidates) < size:
            rows = 2 * k + 4 if self._frugal and live < _SMALL else 4 * k + 32
            table = self._table = new_table(store.space, NO_SLOTS, size + size // 8 + 2, rows)
        return table, unchecked(_assess)(
            table, tree.rows, count, store.points, store.ages, offers, held, kept, k, twice
        )

    def _level(self, top: float) -> int | None:
        return None if top == math.inf else int(top) + (self._options.k == 1)

    def _eased(self, bar: float, k: int) -> float:
        tolerance, metric = self._options.tolerance, self._options.metric
        if not tolerance or k < 2:
            return bar
        return metric.from_user((1 - tolerance) * metric.to_user(bar))

    def _bounded(
        self, store: Store, k: int, spread: float, radii: list[float], reach: float
    ) -> tuple[float | None, float | None]:
        """Diversity and bound for the user. `radii` are those of a greedy pass with k picks."""
        if k < 2:
            return None, None
        metric, safely = store.metric, 1 + store.rounding
        bound = upper_bound(metric, k, (radii[0] + reach) * safely, (radii[1] + reach) * safely)
        return metric.to_user(spread), metric.to_user(max(bound, spread))

    def _within(
        self, table: Table, rules: Rules, members: Ints, free: Ints, bar: float, reach: float
    ) -> Ints:
        """`stable` under rules. `free` and `bar` are what a greedy pass reaches without them."""
        k, pins = len(free), table.counts.item(PINS)
        if pins >= k:
            return members
        best, bar = greedy_within(table, rules, members[:pins], free, bar, self._seed)
        bar = max(self._eased(bar, len(best)), rules.floor)
        if rules.floor and len(best) < k:  # more members count for more than more distance
            members, bar = filled(table, rules, members, k), rules.floor
        if len(members) < len(best) or diversity(table, members) < bar:
            members = self._changed(table, members, best, bar, reach)
        return filled(table, rules, members, k)

    @property
    def _seed(self) -> int:
        return int(self._options.seed) % 2**62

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
        self.drop_caches()  # they know items by age, and the next store counts ages anew
        return self._announce(self.plain, None, None, None)

    def _changed(self, table: Table, members: Ints, first: Ints, bar: float, reach: float) -> Ints:
        seed, count = self._seed, table.counts.item(0)
        if len(members) > table.counts[PINS]:
            return unchecked(stable)(table, members, first, bar, reach, seed)
        if self.plain:  # all have gone at once, and their successors may well go too
            moves = 200_000 // len(first) ** 2
        else:
            many = count > 64 * max(len(first), 16)  # as from several shards; more moves add 0.3%
            moves = 2000 if many else 10_000
        if not self.plain or count < _SMALL:
            table = part_of(table, np.arange(count))
        moves = min(moves, 4 * len(first) + count**2 // 16)
        return improve(table, first, moves, seed) if len(first) > 1 else first

    def _relevant(self, table: Table, store: Store, plain: Ints, held: Ints, spread: float) -> Ints:
        metric, scores = store.metric, store.scores[table.candidates["slot"][: table.counts[0]]]
        floor = (1 - self._options.relevance) * metric.to_user(spread) if len(plain) > 1 else 0.0
        floor = max(metric.from_user(floor) * (1 + 2 * store.rounding), self._options.floor)
        return most_relevant(table, scores, floor, plain, held)

    def _announce(
        self, names: list[Id], spread: float | None, bound: float | None, level: int | None
    ) -> Selection:
        before, self._figures = self.members, (spread, bound, level)
        added: list[Id] = []
        removed: list[Id] = []
        if names is not self._announced:
            self._announced, old, new = names, set(before), set(names)
            added = [id for id in names if id not in old]
            removed = [id for id in before if id not in new]
            if added or removed:  # or else the order stays, too
                self.members = names if self.popular else [id for id in before if id in new] + added
        if not self.popular:
            return Selection(list(self.members), spread, bound, level, added, removed)
        counts, radius = self._similar
        similar = [counts[id] for id in self.members]
        return Selection(list(self.members), spread, bound, level, added, removed, similar, radius)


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
