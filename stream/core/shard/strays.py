"""Items whose vectors have another dimension than most of their pool's: *strays*.

Each dimension is a world of its own, so an id may have a version in several. That way no stray can
displace a good item, and no order of arrival can lock one out. The merger shows the dimension that
has the most items. While it is open which that is, an item is *unsettled*, and its message is kept.
"""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from connectors.messages.event import BadEvent
from ict.engine import NO_POOL, Ints, Items, Options
from stream.state.codec import Journal, Values
from stream.state.shard import UNSETTLED, UnsettledRecord

_ESTABLISHED = 4  # items of one dimension, from which on the others are reported as strays
_USUAL = 256  # items in all pools, from which on a new pool of their dimension is no suspect

MessageRef = Any  # whatever tells the caller which message it was; msgpack must be able to hold it
Stray = tuple[MessageRef, BadEvent]
_Messages = dict[tuple[int, str], MessageRef]  # by dimension and id


class Strays:
    def __init__(self, items: Items, options: Options, journal: Journal, stored: bool) -> None:
        self._items = items
        self._options = options
        self._journal = journal
        self._stored = stored
        self._unsettled: dict[str, _Messages] = {}  # by the pool's name, like the next three
        self._saved: dict[str, _Messages] = {}  # as in the journal
        self._changed: dict[str, None] = {}  # since the last `save`
        self._stirred: dict[str, None] = {}  # since the last `found`
        self._mixed: list[str] = []  # of the last batch's pools, those with several dimensions

    def doubt(self, slots: Ints) -> Container[int]:
        """Of a batch's staged rows, those that would be unsettled."""
        items, homes = self._items, self._items.homes[slots]
        items.catch_up()
        pools = np.unique(homes[homes != NO_POOL])
        doubted = set(pools[items.pools["size"][pools] == 0].tolist())
        if doubted and self._stored:  # spares storing the messages
            dimensions = items.dimensions(slots)
            for shelf in items.shelves.values():
                if len(shelf.index) + np.count_nonzero(dimensions == shelf.dimension) >= _USUAL:
                    doubted = {pool for pool in doubted if items.shelf_of(pool) is not shelf}
        self._mixed = []
        for pool in pools.tolist() if self._unsettled or len(items.shelves) > 1 else ():
            name = items.names[pool]
            if mixed := len(items.numbers(name)) > 1:
                self._mixed.append(name)
            if mixed or name in self._unsettled:
                doubted.add(pool)
        if self._options.dimension or not doubted:
            return ()
        return set(slots[np.isin(homes, list(doubted))].tolist())

    def note(self, slot: int, message: MessageRef) -> None:
        """Takes the message of a row that `doubt` has named, once that has become an item."""
        items = self._items
        name = items.names[items.homes[slot]]
        self._unsettled.setdefault(name, {})[items.dimension(slot), items.ids[slot]] = message
        self._changed[name] = self._stirred[name] = None

    def displace(self, slot: int) -> None:
        """Drops the versions in other dimensions that a staged row makes obsolete.

        That is all of them if an option names the dimension, and else those that it moves from
        another pool, unless it is a stray itself.
        """
        items, pool = self._items, self._items.homes.item(slot)
        if len(items.shelves) > 1:
            items.catch_up()
            name = items.names[pool]
            for old in items.versions(items.ids[slot]):
                moves = items.names[items.homes[old]] != name and self._leading(name) == pool
                other = items.dimension(old) != items.dimension(slot)
                if other and (moves or self._options.dimension):
                    items.drop(old)

    def keep_window(self) -> None:
        """Strays push out no item. But a full count window outdates all that came before it."""
        items, newest = self._items, self._options.newest
        for name in self._mixed if newest else ():
            items.catch_up()
            pools = items.numbers(name)
            rows = items.pools[pools]
            full = np.array(pools)[rows["size"] - rows["pinned"] == newest].tolist()
            start = max((items.arrivals[items.oldest(pool)] for pool in full), default=-1)
            for pool in pools:
                while (slot := items.oldest(pool)) is not None and items.arrivals[slot] < start:
                    items.drop(slot)
                    items.catch_up()

    def found(self, dimensions: Mapping[str, int] | None = None) -> list[Stray]:
        """The items that are newly known to be strays, by this shard's count or by `dimensions`."""
        items, strays = self._items, []
        items.catch_up()
        for name in [name for name in dimensions or self._stirred if name in self._unsettled]:
            pool = self._leading(name)
            if pool is None or not (dimensions or items.size(pool) >= _ESTABLISHED):
                continue
            wanted = dimensions[name] if dimensions else items.shelf_of(pool).dimension
            for (dimension, _), message in self._living(name).items():
                if dimension != wanted:
                    text = f"the vector has dimension {dimension}, but pool {name!r} has {wanted}"
                    text += "; the item is set aside unless that changes"
                    strays.append((message, BadEvent("dimension", text)))
            del self._unsettled[name]
            self._changed[name] = None
        self._stirred = {}
        return strays

    def save(self, pools: Ints) -> None:
        """`pools` are those in which items may have gone."""
        names = {self._items.names[pool] for pool in pools.tolist()} if self._unsettled else ()
        for name in self._changed.keys() | (self._unsettled.keys() & names):
            saved, now = self._saved.pop(name, {}), self._living(name)
            self._unsettled.pop(name, None)
            if now:
                self._unsettled[name] = now
            if now and self._stored:
                self._saved[name] = dict(now)
            for key in saved | now if self._stored else ():
                if saved.get(key) != now.get(key):
                    record = UnsettledRecord(now[key]) if key in now else None
                    self._journal[UNSETTLED, name, *key] = record
        self._changed = {}

    def _leading(self, name: str) -> int | None:
        """A pool's number in the dimension that has the most items."""
        return max(self._items.numbers(name), key=self._items.size, default=None)

    def _living(self, name: str) -> _Messages:
        items, living = self._items, {}
        for (dimension, id), message in self._unsettled.get(name, {}).items():
            shelf = items.shelves.get(dimension)
            if shelf and id in shelf.index and items.names[items.homes[shelf.index[id]]] == name:
                living[dimension, id] = message
        return living

    def load(self, key: list[Any], values: Values | None) -> None:
        name, dimension, id = key
        messages = self._saved.setdefault(name, {})
        messages.pop((dimension, id), None)
        if values:
            messages[dimension, id] = UnsettledRecord(*values).message
        if not messages:
            del self._saved[name]

    def resume(self) -> None:
        self._unsettled = {name: dict(messages) for name, messages in self._saved.items()}
        self._stirred = dict.fromkeys(self._saved)
