"""Which ids of a shard are pinned, and the order of the events that said so.

Within a partition the log's order decides; across them the time, and then an unpin. A remove counts
as one. A pin may overtake its item, so one for an unknown id *waits* for it.
"""

from collections.abc import Callable

from stream.state.codec import Journal, Values
from stream.state.shard import PIN, PinRecord, Remove

_IDLE = 10_000  # records that pin no item


class Pins:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.last: dict[str, PinRecord] = {}
        self._idle: dict[str, None] = {}  # oldest first

    def holds(self, id: str) -> bool:
        return id in self.last and self.last[id].pinned

    def take(self, id: str, pinned: bool, time: float, origin: str, removed: Remove | None) -> bool:
        """Takes a pin, an unpin or a remove, unless a later one has come first. Tells which."""
        record = PinRecord(time, origin, pinned)
        for last in (self.last.get(id), removed):
            later = last and (last.ts > record.ts or (last.ts == record.ts and record.pinned))
            if last and later and last.origin != origin:
                return False
        self._journal[PIN, id] = self.last[id] = record
        return True

    def take_item(self, id: str) -> bool:
        """Notes that an id has an item now, and tells whether that is pinned."""
        if self.holds(id):
            self._idle.pop(id, None)
        return self.holds(id)

    def settle(self, id: str, alive: bool) -> None:
        """Notes whether an id that has a record has an item."""
        self._idle.pop(id, None)
        if not (alive and self.last[id].pinned):
            self._idle[id] = None
        if len(self._idle) > _IDLE:
            oldest = next(iter(self._idle))
            del self._idle[oldest], self.last[oldest]
            self._journal[PIN, oldest] = None

    def load(self, id: str, values: Values | None) -> None:
        self.last.pop(id, None)
        if values:
            self.last[id] = PinRecord(*values)

    def resume(self, alive: Callable[[str], object]) -> None:
        self._idle = {id: None for id, one in self.last.items() if not (one.pinned and alive(id))}
