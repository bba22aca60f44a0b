"""The items of any number of pools, in columns. An item's row in all of them is its *slot*.

    ids, data, groups, origins, scores
              as they were given
    homes     the number of its pool
    claims    the time that its event claims
    times     the time that counts for a window
    ages      counts the items that have entered, so the youngest has the highest; -1 for no item
    arrivals  the same count when it last entered or was renewed; -1 unless it is live
    pinned    whether it is
    codes     its group's code, under caps
    ranks     a hash of its id, from 0 to 1; only in a table that is `ranked`
    ratings, cells
              what `ict.offers` notes about it

Everything else in the engine holds slots. Kernels reach the vectors through a `Space`.

A change goes through four stages, so that the work for many items is done at once:

    stage      copies new rows into free slots
    put, drop  say which item an id has now, one item at a time
    settle     brings order and windows up to date, and hands over the steps that this took
    release    frees the slots that have gone, which until then can still be read

Each dimension is a world of its own, so an id may have a *version* in several.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ict.items import order
from ict.items.order import CLOCK, ENTER, EXPIRE, KINDS, LEAVE, PIN, RENEW, UNPIN
from ict.items.rows import Rows, rank
from ict.items.shelf import Shelf, alike, read, write
from ict.options import Options
from ict.space.arrays import NO_SLOTS, Flags, Id, Ints, Vectors, grown, set_state
from ict.space.compiler import unchecked
from ict.space.distances import Space

_GROWTH = 16  # a new page has at least one slot for so many that there are
_COLUMN_GROWTH = 4  # likewise for the columns, which are small but must be copied
_UNIT_ROUNDING = 1e-6  # by which a float32 unit vector may differ between machines and releases
_NONE = np.array(None)  # which numpy then need not convert
_LARGE_SHARE = 8  # a pool with one in so many slots is found faster by a scan than by its list


class Items:
    def __init__(self, options: Options, ranked: bool) -> None:
        self.metric = options.metric
        self._options = options
        self._ranked = ranked
        self.shelves: dict[int, Shelf] = {}  # by dimension
        self.names: list[str] = []  # of the pools, by number
        self.pools = np.empty(0, order.POOL)
        self.pins: dict[int, tuple[int, ...]] = {}  # the pinned slots of the pools that have any
        self._closed: list[int] = []  # numbers that no pool has

        self.ids = self.data = self.groups = self.origins = np.empty(0, object)
        self.homes = self.ages = self.arrivals = self.codes = self.points = NO_SLOTS
        self.claims = self.times = self.scores = self.ranks = np.empty(0)
        self.ratings = np.empty(0)
        self.cells = NO_SLOTS
        self.pinned: Flags = np.empty(0, bool)
        self._dimensions = np.empty(0, np.int32)
        self._links = np.empty(0, order.LINK)
        self._heap = np.empty(0, order.ENTRY)
        self._counts = np.zeros(2, np.int64)
        self._unshelved = NO_SLOTS  # the slots that no page has

        self._wanted: list[int] = []  # steps that have yet to be taken
        self._taken: list[Ints] = []  # and those that `settle` has yet to hand over
        self._discarded: list[int] = []
        self._scratch = NO_SLOTS

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scratch": NO_SLOTS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        set_state(self, state)
        for shelf in self.shelves.values():
            self._move(shelf, shelf.dtype)

    def __len__(self) -> int:
        count = 0
        for shelf in self.shelves.values():  # quicker than a generator, which is a call
            count += len(shelf.index)
        return count

    @property
    def room(self) -> int:
        """The length of the columns."""
        return len(self.ages)

    @property
    def pool_count(self) -> int:
        return len(self.names) - len(self._closed)

    @property
    def vector_bytes(self) -> int:
        return sum(one.room * one.dimension * one.dtype.itemsize for one in self.shelves.values())

    @property
    def clock(self) -> int:
        """The age of the next item."""
        return self._counts.item(CLOCK)

    # Pools

    def open(self, name: str, dimension: int) -> int:
        """The number of a pool's items of one dimension. It stays theirs until `close`."""
        shelf = self._shelf(dimension)
        if name not in shelf.pools:
            if not self._closed:
                self._closed.append(len(self.names))
                self.names.append("")
            pool = shelf.pools[name] = self._closed.pop()
            if pool == len(self.pools):
                self.pools = grown(self.pools, pool + pool // _GROWTH + 1, 0)
            function = self.metric.function(dimension, shelf.dtype)
            self.pools[pool] = 0, 0, -1, -1, 0, dimension, function
            self.names[pool] = name
        return shelf.pools[name]

    def close(self, pool: int) -> None:
        """For a pool whose rows have all been released."""
        shelf = self.shelf_of(pool)
        del shelf.pools[self.names[pool]]
        self._closed.append(pool)
        self._drop_if_empty(shelf)

    def numbers(self, name: str) -> list[int]:
        """Those of a pool, in all dimensions."""
        return [shelf.pools[name] for shelf in self.shelves.values() if name in shelf.pools]

    def size(self, pool: int) -> int:
        size: int = self.pools["size"].item(pool)
        return size

    def shelf_of(self, pool: int) -> Shelf:
        return self.shelves[self.pools["dimension"].item(pool)]

    def space(self, pool: int) -> Space:
        shelf = self.shelf_of(pool)
        return Space(self.pools["function"].item(pool), shelf.dimension, self.points)

    # Reading

    def versions(self, id: Id) -> list[int]:
        slots = []
        for shelf in self.shelves.values():
            if id in shelf.index:
                slots.append(shelf.index[id])
        return slots

    def dimensions(self, slots: Ints) -> NDArray[np.int32]:
        return self._dimensions[slots]

    def dimension(self, slot: int) -> int:
        dimension: int = self._dimensions.item(slot)
        return dimension

    def of(self, pool: int) -> Ints:
        """A pool's live items, in no order."""
        if _LARGE_SHARE * self.size(pool) > self.room:
            return np.flatnonzero((self.homes == pool) & (self.arrivals >= 0))
        return self.since(pool, 0)

    def since(self, pool: int, clock: int) -> Ints:
        """The live items that entered after `self.clock` read this, latest first."""
        columns = self._links, self.arrivals, self.ages
        return unchecked(order.latest)(self.pools, *columns, pool, clock)

    def by_age(self, slots: Ints) -> Ints:
        """Oldest first."""
        return slots[self.ages[slots].argsort()]

    def name(self, slots: Ints) -> list[Any]:
        names: list[Id] = self.ids[slots].tolist()
        return names

    def vectors(self, slots: Ints) -> Vectors:
        """A copy of the coordinates of one or more rows of one dimension."""
        shelf = self.shelves[self._dimensions.item(slots[0])]
        vectors = np.empty((len(slots), shelf.dimension), shelf.dtype)
        read(self.points, np.ascontiguousarray(slots), vectors.view(np.uint32))
        return vectors

    def is_same(self, old: int, new: int) -> bool:
        """Whether the two rows are alike to the tree and to a selection."""
        if self.homes[old] != self.homes[new] or self.groups[old] != self.groups[new]:
            return False
        if self._options.relevance and self.scores[old] != self.scores[new]:
            return False
        return self.same_point(old, new)

    def same_point(self, slot: int, other: int) -> bool:
        shelf = self.shelves[self._dimensions.item(slot)]
        width = shelf.dtype.itemsize
        tolerance = _UNIT_ROUNDING if self.metric.name == "cosine" and width == 4 else 0.0
        points = self.points.item(slot), self.points.item(other)
        comparable = self._dimensions.item(other) == shelf.dimension
        return comparable and unchecked(alike)(*points, shelf.dimension, width, tolerance)

    def oldest(self, pool: int) -> int | None:
        """Of the items that are not pinned."""
        slot: int = self.pools["oldest"].item(pool)
        while slot >= 0 and self.pinned[slot]:
            slot = self._links["newer"].item(slot)
        return slot if slot >= 0 else None

    # Changing

    def stage(self, rows: Rows) -> Ints:
        """Returns the slots. Each must be given to `put` or to `discard`."""
        count, dimension = rows.points.shape
        shelf = self._shelf(dimension)
        if rows.points.itemsize > shelf.dtype.itemsize:
            self._move(shelf, rows.points.dtype)
        if count > len(shelf.free):
            self._add_page(shelf, max(count - len(shelf.free), shelf.room // _GROWTH))
        slots = shelf.take(count)
        source = np.ascontiguousarray(rows.points, shelf.dtype)
        unchecked(write)(self.points, slots, source.view(np.uint32))
        self.ids[slots] = rows.ids
        self.homes[slots] = rows.homes
        if rows.claims is not None:
            self.claims[slots] = self.times[slots] = rows.claims
        if rows.scores is not None:
            self.scores[slots] = rows.scores
        if rows.data is not None:
            self.data[slots] = rows.data
        if rows.origins is not None:
            self.origins[slots] = rows.origins
        if rows.groups is not None:
            self.groups[slots] = rows.groups
            if caps := self._options.caps:
                self.codes[slots] = caps.codes(self.groups[slots].tolist())
        if self._ranked:
            self.ranks[slots] = list(map(rank, rows.ids))
        return slots

    def put(self, slot: int, pinned: bool = False) -> None:
        """Makes a staged row its id's item. One that it replaces passes its pin on."""
        id = self.ids[slot]
        index = self.shelves[self._dimensions.item(slot)].index
        if id in index and self._options.newest and self.is_same(index[id], slot):
            self.catch_up()  # the window may have passed it
        if id in index:
            if self.is_same(index[id], slot):
                self._take_over(index[id], slot)
                return
            pinned = pinned or self.pinned.item(index[id])
            self.drop(index[id])
        index[id] = slot
        self._wanted.append(slot * KINDS + ENTER)
        if pinned:
            self.pinned[slot] = True
            self._note_pin(slot, True)

    def adopt(self, slots: Ints, pins: Iterable[Id]) -> None:
        """Fills an empty table with staged rows, oldest first. That takes no steps.

        What a count window has no room for expires at the next `catch_up`.
        """
        for shelf in self.shelves.values():
            own = slots[self._dimensions[slots] == shelf.dimension]
            shelf.index.update(zip(self.name(own), own.tolist(), strict=True))
        for slot in (slot for id in pins for slot in self.versions(id)):
            self.pinned[slot] = True
            self._note_pin(slot, True)
        self._take(slots * KINDS + ENTER, 0, -math.inf)
        if newest := self._options.newest:  # any step makes a pool's window count again
            last = self.pools["newest"][self.pools["size"] - self.pools["pinned"] > newest]
            self._wanted += (last * KINDS + np.where(self.pinned[last], PIN, UNPIN)).tolist()

    def drop(self, slot: int) -> None:
        del self.shelves[self._dimensions.item(slot)].index[self.ids[slot]]
        self._wanted.append(slot * KINDS + LEAVE)
        if self.pins and self.pinned[slot]:
            self._note_pin(slot, False)

    def discard(self, slots: Iterable[int]) -> None:
        """Gives back staged rows that will be no items."""
        self._discarded += slots

    def pin(self, id: Id, pinned: bool) -> None:
        """A pinned item does not expire, and a count window does not count it."""
        self.catch_up()
        for slot in self.versions(id):
            if self.pinned[slot] != pinned:
                self._wanted.append(slot * KINDS + (PIN if pinned else UNPIN))
                self._note_pin(slot, pinned)
        self.catch_up()

    def renew(self, slot: int) -> None:
        """For an item whose data or time has been changed. It arrives again, but keeps its age."""
        self._wanted.append(slot * KINDS + RENEW)

    def touch(self, slot: int) -> None:
        """Likewise, but the item keeps its turn in a count window."""
        self._wanted.append(slot * KINDS + (PIN if self.pinned[slot] else UNPIN))

    def catch_up(self, now: float = -math.inf) -> None:
        """Brings sizes and order up to date, and expires what the window has passed by `now`."""
        seconds = self._options.seconds
        if not self._wanted and not (seconds and now > -math.inf):
            return
        wanted, self._wanted = np.array(self._wanted, np.int64), []
        taken, expired = self._take(wanted, self._options.newest or 0, now - (seconds or 0))
        self._taken.append(taken)
        for slot in order.slots_in(taken, EXPIRE).tolist() if expired else ():
            index = self.shelves[self._dimensions.item(slot)].index
            if index.get(self.ids[slot]) == slot:  # unless a later step meant to replace it
                del index[self.ids[slot]]

    def settle(self, now: float = -math.inf) -> Ints:
        """Catches up. Returns the steps that have been taken since the last call, in order."""
        self.catch_up(now)
        taken, self._taken = self._taken, []
        return taken[0] if len(taken) == 1 else np.concatenate([NO_SLOTS, *taken])

    def release(self, steps: Ints) -> None:
        """Frees the slots that went in these steps, and those that were discarded."""
        if self._discarded:
            discarded, self._discarded = np.array(self._discarded), []
            steps = np.concatenate([steps, discarded * KINDS + LEAVE])
        gone = unchecked(order.bury)(steps, self.ages, self.homes, self.pinned)
        if not len(gone):
            return
        self.ids[gone] = self.data[gone] = _NONE
        shelves = list(self.shelves.values())
        for shelf in shelves:
            own = gone[self._dimensions[gone] == shelf.dimension] if len(shelves) > 1 else gone
            shelf.free += own.tolist()
            self._drop_if_empty(shelf)

    def _take(self, wanted: Ints, newest: int, cutoff: float) -> tuple[Ints, int]:
        if len(self._scratch) < len(wanted) + self.room:
            self._scratch = np.empty(len(wanted) + 2 * self.room, np.int64)
        arrays = order.Order(
            self.pools, self._links, self._heap, self._counts, self.homes, self.ages,
            self.arrivals, self.times, self.pinned, newest, bool(self._options.seconds),
        )  # fmt: skip
        count, expired = unchecked(order.take)(arrays, wanted, cutoff, self._scratch)
        return self._scratch[:count].copy(), expired

    def _take_over(self, old: int, new: int) -> None:
        """The item keeps its slot and its age, so that it disturbs no tree and no set."""
        for column in (self.claims, self.times, self.scores, self.data, self.origins):
            column[old] = column[new]
        self.renew(old)
        self._discarded.append(new)

    def _note_pin(self, slot: int, pinned: bool) -> None:
        pool = self.homes.item(slot)
        others = tuple(one for one in self.pins.pop(pool, ()) if one != slot)
        if pinned or others:
            self.pins[pool] = (*others, slot) if pinned else others

    # Memory

    def _shelf(self, dimension: int) -> Shelf:
        if dimension not in self.shelves:
            self.shelves[dimension] = Shelf(dimension, self.metric.narrowest(dimension))
        return self.shelves[dimension]

    def _drop_if_empty(self, shelf: Shelf) -> None:
        if not shelf.pools and len(shelf.free) == shelf.room:
            self._unshelved = np.concatenate([self._unshelved, *(one.slots for one in shelf.pages)])
            del self.shelves[shelf.dimension]

    def _move(self, shelf: Shelf, dtype: np.dtype[Any]) -> None:
        shelf.move(dtype, self.points)
        pools = list(shelf.pools.values())
        self.pools["function"][pools] = self.metric.function(shelf.dimension, dtype)

    def _add_page(self, shelf: Shelf, count: int) -> None:
        if (missing := count - len(self._unshelved)) > 0:
            before = self.room
            room = before + max(missing, before // _COLUMN_GROWTH)
            for name, fill in _COLUMNS.items():
                setattr(self, name, grown(getattr(self, name), room, fill))
            self._unshelved = np.concatenate([self._unshelved, np.arange(before, room)])
        slots, self._unshelved = self._unshelved[:count].copy(), self._unshelved[count:]
        self._dimensions[slots] = shelf.dimension
        shelf.add_page(slots, self.points)


_COLUMNS: dict[str, object] = {  # each with what a new slot holds
    **dict.fromkeys(["ids", "data", "groups", "origins"], None),
    **dict.fromkeys(["homes", "ages", "arrivals"], -1),
    **dict.fromkeys(["claims", "times", "scores", "ranks", "codes", "pinned", "points"], 0),
    **dict.fromkeys(["ratings", "cells", "_dimensions", "_links", "_heap"], 0),
}
