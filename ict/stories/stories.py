"""The stories of all pools of an item table. Their numbers never recur."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ict.items.order import KINDS
from ict.items.table import Items
from ict.options import Options
from ict.space.arrays import Id, Ints, grown, set_state
from ict.stories import rules
from ict.stories.clusters import Clusters

_MOST_MERGED = 10_000  # the latest, so that a story that never ends still fits a record
NO_STORY = 0


@dataclass(frozen=True, slots=True)
class Story:
    """A lasting cluster of a pool's items."""

    id: str
    ids: list[Id]
    """Its items: the one that shows it, and then the others, youngest first."""
    heat: float
    """The sum of `2 ** (-age / half_life)` over its items; without a half-life, their number."""
    since: float
    """The earliest time of any item that it has had, in seconds since 1970; 0 without times."""
    merged: list[str]
    """The ids of all the stories that it has absorbed."""


class Changes(NamedTuple):
    slots: list[Ints]  # of the items that have another story now, or none
    numbers: list[int]  # of the stories whose entry in `merged` is new, or gone


class Stories:
    __setstate__ = set_state

    def __init__(self, items: Items, options: Options) -> None:
        self.items = items
        self.options = options
        self.links = np.empty(0, rules.LINK)
        self.merged: dict[int, tuple[str, ...]] = {}  # by number, for those that have absorbed any
        self.numbered = NO_STORY + 1  # the next story's number
        self._pools: dict[int, Clusters] = {}
        self._doubted = False

    def of(self, pool: int) -> Clusters:
        self.links = grown(self.links, self.items.room, (-1, -1, -1, False, False, 0))
        if pool not in self._pools:
            self._pools[pool] = Clusters(self, pool)
        return self._pools[pool]

    def forget(self, pool: int) -> None:
        """For a pool that has no items."""
        self._pools.pop(pool, None)

    def numbers(self, slots: Ints) -> list[int]:
        """Those of the items' stories."""
        rows, homes = self.links["row"][slots].tolist(), self.items.homes[slots].tolist()
        return [
            self._pools[pool].rows["number"].item(row) if row >= 0 else NO_STORY
            for pool, row in zip(homes, rows, strict=True)
        ]

    def update(self, steps: Ints, shares: Mapping[int, float]) -> Changes:
        """Takes the steps of `Items.settle`, and the pools that may have a new share."""
        items, changes = self.items, Changes([], [])
        touched, slots = defaultdict[int, dict[int, None]](dict), steps // KINDS
        for pool, slot in zip(items.homes[slots].tolist(), slots.tolist(), strict=True):
            touched[pool][slot] = None
        for pool in {**touched, **shares}:
            clusters, slots = self.of(pool), np.fromiter(touched[pool], np.int64)
            if shares.get(pool, clusters.share) != clusters.share:
                clusters.share = shares[pool]
                slots = np.union1d(slots, items.of(pool))
            if len(slots):
                self._follow(clusters, slots, changes)
        return changes

    def listing(self, pool: int, now: float) -> list[Story]:
        """Hottest first."""
        clusters = self.of(pool)
        rows = clusters.hottest()
        stories = []
        for row, one in zip(rows.tolist(), clusters.standings(rows, now), strict=True):
            ids = self.items.name(clusters.items_of(row))
            stories.append(Story(one.id, ids, one.heat, one.since, list(one.merged)))
        return stories

    def doubt(self, pool: int) -> str | None:
        """A notice if the story distance does not seem to suit; once for all pools."""
        doubt = None if self._doubted else self.of(pool).doubt()
        self._doubted |= bool(doubt)
        return doubt

    def _follow(self, clusters: Clusters, slots: Ints, changes: Changes) -> None:
        items = self.items
        sampled = (items.ranks[slots] < clusters.share) | items.pinned[slots]
        # After a change of strategy, a merger's candidates have no times until they are told again.
        wanted = sampled & (items.arrivals[slots] >= 0) & ~np.isnan(items.times[slots])
        present = self.links["row"][slots] >= 0
        joining, leaving = slots[wanted & ~present], slots[present & ~wanted]
        if len(joining) > 1:  # shards send theirs one after the other
            joining = joining[np.lexsort((items.ages[joining], items.times[joining]))]
        moved, ends = clusters.change(joining, leaving, slots[present & wanted])
        changes.slots.extend([joining, moved, leaving])
        for number, heir in ends:
            absorbed = self.merged.pop(number, ())
            if absorbed:
                changes.numbers.append(number)
            if heir >= 0:
                absorbed = *self.merged.get(heir, ()), *absorbed, str(number)
                self.merged[heir] = absorbed[-_MOST_MERGED:]
                changes.numbers.append(heir)
