"""From a tree to a selection: the strategy, the relevance trade, and the certificate."""

from dataclasses import dataclass

import numpy as np

from ict._bound import upper_bound
from ict._options import Options
from ict._relevance import most_relevant
from ict._scan import diversity
from ict._stable import stable
from ict._strategies import PAPER
from ict._table import Table
from ict._tree import SMALL, Tree
from ict._types import Id, Ints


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

    __slots__ = ("_measured", "_options", "_table", "members", "plain")

    def __init__(self, options: Options) -> None:
        self._options = options
        self.members: list[Id] = []
        self.plain: list[Id] = []  # the members that there would be without relevance
        self.forget_distances()

    def forget_distances(self) -> None:
        """For when the next selection comes from another store."""
        self._table: Table | None = None
        self._measured = (b"", 0.0)

    def select(self, tree: Tree, offers: Ints, resolution: float) -> Selection:
        """Picks from the nodes, `offers` and the members. Each item is `resolution` from a node.

        Costs O(k) rows of distances among the candidates, most of them cached.
        """
        store, metric = tree.store, tree.metric
        nodes, held = tree.layers.nodes, store.find([*self.members, *self.plain])
        slots = store.by_age(np.unique(np.concatenate([nodes, offers, held])))
        k = min(self._options.k, len(slots))
        level = tree.layers.termination(self._options.k)
        chosen, plain, spread, bound = slots, slots, None, None
        if k:
            table = Table(metric, store.points, slots, store.ages[slots])
            if self._table:
                table.inherit(self._table)
            self._table = table if len(slots) >= SMALL else None
            chosen, plain, cover, radius = self._pick(tree, table, k, level, resolution)
        if k > 1:
            spread = self._diversity(tree, chosen)
            safely = 1 + metric.rounding(store.points)
            bound = upper_bound(
                metric, k, cover * safely + resolution, radius * safely + resolution
            )
            spread, bound = metric.to_user(spread), metric.to_user(max(bound, spread))

        before, self.members, self.plain = self.members, store.name(chosen), store.name(plain)
        old, new = set(before), set(self.members)
        added = [id for id in self.members if id not in old]
        removed = [id for id in before if id not in new]
        self.members = [id for id in before if id in new] + added
        return Selection(list(self.members), spread, bound, level, added, removed)

    def _pick(
        self, tree: Tree, table: Table, k: int, level: int | None, resolution: float
    ) -> tuple[Ints, Ints, float, float]:
        """The chosen and the plain set, and the two radii of a greedy pass over the nodes."""
        options, store, metric = self._options, tree.store, tree.metric
        ages = store.ages[table.slots]

        def candidates(slots: Ints) -> list[int]:
            found: list[int] = np.searchsorted(ages, store.ages[slots]).tolist()
            return found

        nodes = tree.layers.nodes
        eligible = np.full(len(table), -1.0)
        eligible[np.searchsorted(ages, store.ages[nodes])] = np.inf
        root = candidates(np.array([tree.layers.root]))
        greedy, cover = table.extend(root, min(k, len(nodes)), eligible)
        if len(nodes) < k:  # fewer distinct points than k: duplicates fill the set
            greedy, cover = table.extend(greedy, k)[0], 0.0
        radius = float(table.row(root[0]).max())

        if options.strategy == "stable":
            held, bar = candidates(store.find(self.plain)), cover
            if held and not resolution and 1 < k <= len(nodes):
                # In a small pool an unlucky root shows, so a pass from its far end also counts.
                other, reach = table.extend(greedy[1:2], k, eligible)
                greedy, bar = (other, reach) if reach > bar else (greedy, bar)
            if options.tolerance:
                bar = metric.from_user((1 - options.tolerance) * metric.to_user(bar))
            plain = stable(table, held, greedy, bar, resolution, options.seed)
        elif level is None or len(nodes) < k or k == 1:
            plain = greedy
        else:
            plain = candidates(PAPER[options.strategy](tree, level, k, options.seed))

        chosen = plain
        if options.relevance:
            floor = 0.0
            if k > 1:
                floor = metric.from_user(
                    (1 - options.relevance) * metric.to_user(table.diversity(plain))
                )
            floor *= 1 + 2 * metric.rounding(store.points)
            members = candidates(store.find(self.members))
            chosen = most_relevant(table, store.scores[table.slots], floor, plain, members)
        return table.slots[chosen], table.slots[plain], cover, radius

    def _diversity(self, tree: Tree, members: Ints) -> float:
        key = np.sort(tree.store.ages[members]).tobytes()
        if key != self._measured[0]:
            self._measured = key, diversity(tree.metric, tree.store.points[members])
        return self._measured[1]
