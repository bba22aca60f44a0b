"""Expiry by event time, which one wild timestamp cannot derail.

The clock is the latest time seen. A time more than a *leap* ahead of it (a week, or two windows if
that is longer) is believed only when the next event from the same source leaps too. Until then its
item counts as arriving now, so that it neither empties the pool nor stays for ever.
"""

import heapq
import math
from itertools import count

from ict._types import Id

_WEEK = 7 * 86400.0


class TimeWindow:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._leap = max(_WEEK, 2 * seconds)
        self.now = -math.inf
        self.doubted: dict[str, tuple[float, Id]] = {}  # by source
        self._heap: list[tuple[float, int, Id]] = []
        self._serials: dict[Id, int] = {}  # the heap entry that counts for an id
        self._counter = count()

    def observe(self, id: Id, time: float, source: str = "") -> None:
        """Lets an event move the clock. Call it before `put`."""
        if source in self.doubted:
            earlier, other = self.doubted[source]
            if time > self.now + self._leap:
                self.advance(min(time, earlier))
            if self.doubted.pop(source, None) and other in self._serials:
                self.put(other, earlier)
        if time > self.now + self._leap:
            self.doubted[source] = (time, id)
        elif time > self.now:
            self.now = time

    def advance(self, time: float) -> None:
        """Moves the clock to a time that is known to be right."""
        self.now = max(self.now, time)
        for source, (doubted, id) in list(self.doubted.items()):
            if doubted <= self.now + self._leap:
                del self.doubted[source]
                if id in self._serials:
                    self.put(id, doubted)

    def put(self, id: Id, time: float) -> None:
        if -math.inf < self.now < time - self._leap:
            time = self.now
        self._serials[id] = serial = next(self._counter)
        heapq.heappush(self._heap, (time, serial, id))
        if len(self._heap) > 2 * len(self._serials) + 64:
            self._heap = [entry for entry in self._heap if self._serials.get(entry[2]) == entry[1]]
            heapq.heapify(self._heap)

    def drop(self, id: Id) -> None:
        self._serials.pop(id, None)

    def expired(self, now: float = -math.inf) -> list[Id]:
        """Takes out the items that are a window old, by the clock or by `now` if that is later."""
        cutoff, heap, ids = max(now, self.now) - self._seconds, self._heap, []
        while heap and heap[0][0] <= cutoff:
            _, serial, id = heapq.heappop(heap)
            if self._serials.get(id) == serial:
                del self._serials[id]
                ids.append(id)
        return ids
