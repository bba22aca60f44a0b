"""A merger's candidates in its state topic.

A candidate's record is written once, and holds its first *place*: its kind, level, time, pin and
story. Data, or a later change, takes a second record.
"""

import math
from collections.abc import Callable, Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ict.engine import (
    ENTER,
    KINDS,
    LEAVE,
    NO_POOL,
    NO_SLOTS,
    NO_STORY,
    Flags,
    Floats,
    Ints,
    grown,
    slots_in,
)
from stream.core.merger.candidates import Arrival, CandidateStore
from stream.core.points import to_bytes
from stream.core.summary import NODE, Change
from stream.state.codec import Entry, Journal, Values
from stream.state.merger import CANDIDATE, PLACE, REPORT, CandidateRecord, PlaceRecord, ReportRecord


class _Staged(NamedTuple):
    slot: int
    place: Values  # its first


class CandidateRecords:
    def __init__(self, candidates: CandidateStore, journal: Journal) -> None:
        self._candidates = candidates
        self._items = candidates.items
        self._journal = journal
        self._tops: Floats = np.empty(0)  # by slot, as in the journal
        self._placed: Flags = np.empty(0, bool)  # by slot: it has a second record
        self._staged: dict[Values, _Staged] = {}  # while loading: the candidates, oldest first
        self._others: dict[Values, Values] = {}  # and the places and reports

    def save(self, steps: Ints) -> None:
        """Takes the steps of `CandidateStore.settle`."""
        candidates = self._candidates
        items = self._items
        journal = self._journal
        self._make_room()
        for pool, shard in candidates.reported:
            key = items.names[pool], items.shelf_of(pool).dimension, shard
            journal[REPORT, *key] = candidates.reports[pool].get(shard)
        gone, new = slots_in(steps, LEAVE), slots_in(steps, ENTER)
        stored = gone[~np.isin(gone, new)]
        journal.update(dict.fromkeys(self._keys(CANDIDATE, stored)))
        journal.update(dict.fromkeys(self._keys(PLACE, gone[self._placed[gone]])))
        self._placed[gone] = False

        new = new[items.arrivals[new] >= 0]
        altered = np.fromiter(candidates.altered, np.int64, len(candidates.altered))
        pools = np.unique(items.homes[np.concatenate([steps // KINDS, altered])])
        moved = candidates.forest.moved(pools, self._tops)
        self._save_new(new)
        changed = np.setdiff1d(np.concatenate([altered, moved]), new)
        with_data = new[items.data[new].astype(bool)]
        self._save_places(np.concatenate([changed[items.arrivals[changed] >= 0], with_data]))

    def _save_new(self, slots: Ints) -> None:
        items = self._items
        places = self._places(slots, [None] * len(slots))
        columns = to_bytes(items, slots), items.scores[slots].tolist(), places
        records = zip(*columns, items.groups[slots].tolist(), strict=True)
        for key, record in zip(self._keys(CANDIDATE, slots), records, strict=True):
            self._journal.pop(key, None)  # keeps the order of arrival
            self._journal[key] = record

    def _save_places(self, slots: Ints) -> None:
        places = self._places(slots, self._items.data[slots].tolist())
        self._journal.update(zip(self._keys(PLACE, slots), places, strict=True))
        self._placed[slots] = True

    def _places(self, slots: Ints, data: list[bytes | None]) -> list[Values]:
        """The values of a `PlaceRecord` for each."""
        items = self._items
        times = [None if math.isnan(time) else time for time in items.times[slots].tolist()]
        columns = self._candidates.kinds[slots].tolist(), self._tops[slots].tolist(), data, times
        stories = self._candidates.stories
        numbers = stories.numbers(slots) if stories and len(slots) else [NO_STORY] * len(slots)
        return list(zip(*columns, items.pinned[slots].tolist(), numbers, strict=True))

    def _keys(self, kind: str, slots: Ints) -> list[Values]:
        items = self._items
        homes = items.homes[slots].tolist()
        rest = items.dimensions(slots).tolist(), items.name(slots)
        return list(zip(repeat(kind), map(items.names.__getitem__, homes), *rest, strict=False))

    def _make_room(self) -> None:
        self._tops = grown(self._tops, self._items.room, 0)
        self._placed = grown(self._placed, self._items.room, False)

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal. Its candidates go into the table, but in no pool yet."""
        new: dict[Values, CandidateRecord] = {}
        for key, values in entries:
            if key[0] == CANDIDATE:
                new.pop(key, None)
                if old := self._staged.pop(key, None):
                    self._items.discard([old.slot])
                if values:
                    new[key] = CandidateRecord(*values)
            elif values:
                self._others[key] = values
            else:
                self._others.pop(key, None)
        self._items.release(NO_SLOTS)
        arriving = [
            Arrival(Change(NODE, id, one.point, one.score, group=one.group), NO_POOL, dimension)
            for (_, _, dimension, id), one in new.items()
        ]
        for slot, (key, one) in zip(self._candidates.stage(arriving), new.items(), strict=True):
            self._staged[key] = _Staged(slot, one.place)

    def resume(self, restore: Callable[[Ints, Ints], None] | None) -> None:
        """Ends loading. `restore` takes the slots that had stories, and the numbers of those."""
        candidates, items = self._candidates, self._items
        self._make_room()
        for (kind, name, dimension, shard), values in self._others.items():
            if kind == REPORT:
                candidates.report(candidates.open(name, dimension), shard, ReportRecord(*values))
        stories = {}
        for (_, name, dimension, id), (slot, first) in self._staged.items():
            later = self._others.get((PLACE, name, dimension, id))
            place = PlaceRecord(*later or first)
            items.homes[slot] = candidates.open(name, dimension)
            items.data[slot] = place.data
            items.times[slot] = math.nan if place.time is None else place.time
            self._tops[slot] = place.top
            self._placed[slot] = later is not None
            if (old := items.shelves[dimension].index.get(id)) is not None:
                self._evict(old)
            candidates.put(slot, place.kind, place.pinned)
            if place.story != NO_STORY:
                stories[slot] = place.story
        self._staged, self._others = {}, {}
        items.catch_up()
        if restore and stories:
            restore(np.array(list(stories)), np.array(list(stories.values())))
        items.release(candidates.settle(self._tops))
        candidates.reported.clear()
        pools = np.fromiter(candidates.reports, np.int64)
        self._save_places(candidates.forest.moved(pools, self._tops))

    def _evict(self, slot: int) -> None:
        """Version 2 may hold an item in two pools, if it was stored in the middle of a move."""
        for kind in (CANDIDATE, PLACE):
            self._journal.update(dict.fromkeys(self._keys(kind, np.array([slot]))))
        self._placed[slot] = False
        self._candidates.drop(slot)
