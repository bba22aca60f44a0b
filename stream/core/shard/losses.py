"""Counts the items that a shard takes without complaint, but that no set will keep."""

import math

import numpy as np

from connectors.messages.event import Fields
from connectors.messages.ids import Move, move_notice
from connectors.messages.notification import iso_time
from connectors.messages.values import quote
from ict.engine import ENTER, RENEW, Ints, Items, slots_in


class Moves:
    """Adds that take an item out of its pool."""

    def __init__(self, items: Items) -> None:
        self._items = items
        self._first: Move | None = None
        self._count = 0
        self._told = False

    def see(self, old: int, new: int) -> None:
        """For a row that replaces an item."""
        items = self._items
        if items.homes.item(old) == items.homes.item(new):
            return
        before = items.names[items.homes.item(old)]
        after = items.names[items.homes.item(new)]
        if before != after:  # or else only its dimension differs
            self._count += 1
            self._first = self._first or Move(items.ids[new], before, after)

    def notice(self, adds: int, fields: Fields) -> str | None:
        """Given the adds since the last call. It is given once."""
        first, count = self._first, self._count
        self._first, self._count = None, 0
        if not first or self._told:
            return None
        text = move_notice(first, count, adds, fields)
        self._told = text is not None
        return text


class Late:
    """Items that the window had already passed when they came."""

    def __init__(self, items: Items, window: float | None) -> None:
        self._items = items
        self._window = window
        self._now = -math.inf
        self.count = 0
        self.example = ""

    def see(self, steps: Ints, now: float) -> int:
        """Takes steps whose slots are not yet released, and the time that they have reached."""
        before, self._now = self._now, now
        if not self._window or not len(steps):
            return 0
        items = self._items
        slots = slots_in(steps, ENTER)
        if len(renewed := slots_in(steps, RENEW)):  # their times are no longer those of their turn
            slots = slots[~np.isin(slots, renewed)]
        times = items.times[slots]
        reached = np.maximum.accumulate(np.where(times <= now, times, -math.inf))
        is_late = times <= np.maximum(reached, min(before, now)) - self._window
        late = slots[is_late & ~items.pinned[slots]]
        if len(late):
            self.count += len(late)
            self.example = f"{quote(items.ids[late[0]])} of {iso_time(items.times.item(late[0]))}"
        return len(late)


def late_notice(shards: list[Late]) -> str | None:
    """Of those since the last call."""
    if not (count := sum(one.count for one in shards)):
        return None
    example = next(one.example for one in shards if one.count)
    for one in shards:
        one.count = 0
    if count == 1:
        return f"1 item was already expired when it came: {example}"
    return f"{count:,} items were already expired when they came, such as {example}"
