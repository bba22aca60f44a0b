"""The `Candidates` that a strategy gets; `ict.strategies.interface` describes them."""

import math

import numpy as np

from ict.options import Options
from ict.selection.coverage import Places
from ict.selection.rules import Rules
from ict.selection.table import COUNT, PINS, Table, diversity
from ict.selector.answer import Request
from ict.selector.caches import Caches
from ict.selector.survey import Found, numbers_of
from ict.space.arrays import Ints
from ict.space.compiler import unchecked
from ict.space.distances import separation
from ict.strategies.interface import Choice, Columns, Settings
from ict.tree.forest import Forest


def level_of(top: float, options: Options) -> int | None:
    """That of the termination layer, given the k-th highest top."""
    return None if top == math.inf else int(top) + (options.k == 1)


class Surveyed:
    def __init__(
        self, forest: Forest, caches: Caches, request: Request, found: Found, greedy: Ints
    ) -> None:
        self._forest = forest
        self._caches = caches
        self._pool = request.pool
        self.settings: Settings = forest.options
        self.items: Columns = forest.items
        self.table: Table = caches.table(request.pool, forest.items.space(request.pool))
        self.slots: Ints = self.table.candidates["slot"][: self.table.counts.item(COUNT)].copy()
        self.k = found.picks
        self.count = forest.items.size(request.pool)
        self.size = request.size
        self.reach = request.reach
        self.first = not request.last.plain
        self.offers = request.offers
        self.stories = request.stories
        self.now = request.now
        self.greedy = greedy
        self.bar = found.bar
        self.spread = found.spread
        self.level = level_of(found.top, forest.options)

    @property
    def nodes(self) -> Ints:
        return self._forest.tree(self._pool).nodes

    @property
    def hints(self) -> Places:
        return self._caches.hints()

    def checked(self, choice: object, rules: Rules) -> Choice:
        """A slip in a strategy must not publish another pool's items."""
        options, homes = self._forest.options, self._forest.items.homes
        if isinstance(choice, Choice):
            members = np.ascontiguousarray(choice.members, np.int64)
            count, most = len(members), max(options.seats, len(rules.pinned))
            distinct = len(set(members.tolist())) == count <= most
            if distinct and homes[members].tolist().count(self._pool) == count:
                return Choice(members, *choice[1:])
        raise ValueError(
            f"strategy {options.strategy!r} must return a Choice of at most k different slots "
            f"from its candidates, not {choice!r}"
        )

    def diversity(self, members: Ints) -> float:
        """Of any slots. The table's rows serve if the strategy takes its members from there."""
        if not self._forest.options.traits.from_table:
            return unchecked(separation)(self.table.space, members)
        self.table.counts[PINS] = 0
        return unchecked(diversity)(self.table, self.numbers(members))

    def numbers(self, slots: Ints) -> Ints:
        return unchecked(numbers_of)(self.table, self.items.ages, np.ascontiguousarray(slots))
