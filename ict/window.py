"""Expiry by event time, which one wild timestamp cannot derail.

The clock is the latest time seen. A time more than a *leap* ahead of it (a week, or two windows if
that is longer) is believed only when the next event from the same source leaps too. Until then its
item counts as arriving now, so that it neither empties the pool nor stays for ever.
"""

import heapq
import math
from collections.abc import Mapping
from typing import Any

from ict.space.arrays import Id

_WEEK = 7 * 86400.0


class TimeWindow:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._leap = max(_WEEK, 2 * seconds)
        self.now = -math.inf
        self.horizon = math.inf  # later times are never believed; a worker keeps it at the present
        self.doubted: dict[str, tuple[float, Id]] = {}  # by source
        self._reached = -math.inf  # the clock, or a later time that items have expired by
        self._heap: list[tuple[float, int, Id]] = []
        self._serials: dict[Id, int] = {}  # the heap entry that counts for an id
        self._serial = 0

    def observe(self, id: Id, time: float, source: str = "") -> None:
        """Lets an event move the clock. Call it before `put`."""
        if time > self.horizon:
            return
        if source in self.doubted:
            if time > self._reached + self._leap:
                self.advance(min(time, self.doubted[source][0]))
            if doubted := self.doubted.pop(source, None):
                self._review(*doubted)
        if time > self._reached + self._leap:
            self.doubted[source] = (time, id)
        elif time > self.now:
            self.now, self._reached = time, max(time, self._reached)

    def advance(self, time: float) -> None:
        """Moves the clock to a time that is known to be right."""
        first = self.now == -math.inf
        self.now, self._reached = max(self.now, time), max(self._reached, time)
        for source, (doubted, id) in list(self.doubted.items()):
            if doubted <= self._reached + self._leap:
                del self.doubted[source]
                self._review(doubted, id)
        if first:  # with no clock yet, wild times were taken as they came
            for time, serial, id in list(self._heap):
                if self._serials.get(id) == serial:
                    self.put(id, time)

    def put(self, id: Id, time: float) -> None:
        if self._reached > -math.inf and time > min(self._reached + self._leap, self.horizon):
            time = self._reached
        self._serials[id] = self._serial = serial = self._serial + 1
        heapq.heappush(self._heap, (time, serial, id))
        if len(self._heap) > 2 * len(self._serials) + 64:
            self._heap = [entry for entry in self._heap if self._serials.get(entry[2]) == entry[1]]
            heapq.heapify(self._heap)

    def drop(self, id: Id) -> None:
        self._serials.pop(id, None)

    def expired(self, now: float = -math.inf) -> list[Id]:
        """Takes out the items that are a window old, by the clock or by `now` if that is later."""
        self._reached = max(self._reached, now)
        cutoff, heap, ids = max(now, self.now) - self._seconds, self._heap, []
        while heap and heap[0][0] <= cutoff:
            _, serial, id = heapq.heappop(heap)
            if self._serials.get(id) == serial:
                del self._serials[id]
                ids.append(id)
        return ids

    def save(self) -> tuple[float, dict[str, tuple[float, Id]]]:
        return self.now, dict(self.doubted)

    def restore(self, saved: tuple[float, Any] | None, times: Mapping[str, float]) -> None:
        """Fills a new window. Without a saved clock, the items' own times make one."""
        if saved:
            self.now, self._reached, self.doubted = saved[0], saved[0], dict(saved[1])
        else:
            for id in sorted(times, key=times.__getitem__):
                self.observe(id, times[id])
        for id, time in times.items():
            self.put(id, time)

    def _review(self, time: float, id: Id) -> None:
        if id in self._serials:
            self.put(id, time)
