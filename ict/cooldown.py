"""The members that a pool has had lately, to tell which new members are really news."""

import math
from typing import NamedTuple, cast

import numpy as np

from ict.items.order import NO_POOL
from ict.items.rows import Rows
from ict.items.table import Items
from ict.options import Options
from ict.selector.answer import Answer
from ict.space.arrays import Id
from ict.space.distances import distances

_FEWEST, _PER_SEAT = 2048, 32  # the former members that are remembered, at most


class Told(NamedTuple):
    id: Id
    slot: int  # a row of the item table that is in no pool, and keeps the member's point
    until: float  # when it ceased to be a member; infinity while it is one
    story: str | None = None  # that it showed


class Cooldown:
    def __init__(self, items: Items, options: Options, told: dict[int, Told] | None = None) -> None:
        """`told` goes on from a stored one."""
        self._items = items
        self._options = options
        self._most = max(_FEWEST, _PER_SEAT * options.k)
        entries = sorted((told or {}).items(), key=lambda entry: (entry[1].until, entry[0]))
        self.told = dict(entries)  # by serial number; former members in the order of their leaving
        self._members = {one.id: serial for serial, one in entries if one.until == math.inf}
        self._former = {serial: None for serial, one in entries if one.until < math.inf}
        self._next = max(self.told, default=-1) + 1
        self.changed: list[int] = []  # the serial numbers that the last call touched

    def fresh(self, pool: int, answer: Answer, now: float) -> list[Id]:
        """Takes the new set. Returns those of the added that are unlike all that was told."""
        items, index = self._items, self._items.shelf_of(pool).index
        slots = {one.id: index[one.id] for one in answer.members}
        stories = {one.id: one.story.id for one in answer.members if one.story}
        self.changed = []
        self._bring_back(now)
        for id, serial in list(self._members.items()):
            told = self.told[serial]
            stays = id in slots and items.same_point(slots[id], told.slot)
            if not stays or told.story != stories.get(id):
                self._former[self._members.pop(id)] = None
                self._set_until(serial, now)
        self._forget(now)
        added = self._of_untold_stories(answer) if stories and answer.added else answer.added
        fresh = self._far(pool, [slots[id] for id in added]) if added else []
        self._remember([slot for id, slot in slots.items() if id not in self._members], stories)
        return fresh

    def advance(self, now: float) -> None:
        """Lets time pass with no new set."""
        self.changed = []
        self._forget(now)

    def _set_until(self, serial: int, until: float) -> None:
        self.told[serial] = self.told[serial]._replace(until=until)
        self.changed.append(serial)

    def _bring_back(self, now: float) -> None:
        """Nothing has left later than now, though the clock may once have believed so."""
        for serial in reversed(self._former):
            if self.told[serial].until <= now:
                break
            self._set_until(serial, now)

    def _forget(self, now: float) -> None:
        cutoff = now - cast(float, self._options.cooldown_seconds)
        while self._former:
            oldest = next(iter(self._former))
            if self.told[oldest].until > cutoff and len(self._former) <= self._most:
                break
            del self._former[oldest]
            self._items.discard([self.told.pop(oldest).slot])
            self.changed.append(oldest)

    def _of_untold_stories(self, answer: Answer) -> list[Id]:
        """The added members, but for those that only give a story another headline."""
        told = {one.story for one in self.told.values()}
        return [
            one.id
            for one in answer.members
            if one.id in answer.added
            and one.story
            and told.isdisjoint([one.story.id, *one.story.merged])
        ]

    def _far(self, pool: int, new: list[int]) -> list[Id]:
        items, space = self._items, self._items.space(pool)
        # A pool may have changed its dimension.
        told = [t.slot for t in self.told.values() if items.dimension(t.slot) == space.dimension]
        old, floor = np.array(told, np.int64), self._options.floor
        return [items.ids[slot] for slot in new if (distances(space, slot, old) >= floor).all()]

    def _remember(self, members: list[int], stories: dict[Id, str]) -> None:
        if not members:
            return
        items, slots = self._items, np.array(members)
        ids = items.name(slots)
        copies = items.stage(Rows(ids, items.vectors(slots), NO_POOL))
        for id, slot in zip(ids, copies.tolist(), strict=True):
            self._members[id] = self._next
            self.told[self._next] = Told(id, slot, math.inf, stories.get(id))
            self.changed.append(self._next)
            self._next += 1
