"""A shard: the items whose ids hash to one partition. Events in, summaries out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from connectors.messages.event import BadEvent, Event
from ict.engine import Options, Store, TimeWindow
from stream.core.points import Point, to_points
from stream.core.recent_removes import Graves
from stream.core.shard_pool import Item, Part
from stream.core.summary import Summary
from stream.state.codec import Entry, Journal, Values

MAX_POOLS = 200_000
# A pool's dimension is that of its first few items that agree, so one stray vector cannot set it.
_SETTLED = 3

Receipt = Any  # whatever lets the caller say which message it was; msgpack must be able to hold it
Rejection = tuple[Receipt, BadEvent]


class Shard:
    def __init__(self, options: Options, number: int = 0, shards: int = 1) -> None:
        self._options, self._number = options, number
        # What decides the candidates.
        self._shape = options.k, options.nodes, options.relevance > 0, options.strategy == "stable"
        self._newest = options.newest and math.ceil(options.newest / shards)
        self.window = TimeWindow(options.seconds) if options.seconds else None
        self.journal: Journal = {}
        self.graves = Graves(self.journal)
        self.items: dict[str, Item] = {}
        self.pools: dict[str, dict[int, Part]] = {}  # by dimension: one, but for strays
        self.outcomes = Counter[str]()
        self.nodes = 0
        self._touched: dict[Part, int] = {}  # with its nodes at the last summary
        self._rejections: list[Rejection] = []

    def apply(
        self, events: Sequence[Event], origins: Iterable[str], receipt: Callable[[int], Receipt]
    ) -> list[Rejection]:
        """Takes events in order, and returns those that it refuses, which change nothing.

        An origin names the partition that an event came by; it is empty if there is only one log.
        `receipt` is asked about an event by its position.
        """
        points = to_points(self._options.metric, events)
        for at, (event, origin, point) in enumerate(zip(events, origins, points, strict=False)):
            try:
                if isinstance(point, BadEvent):
                    raise point
                if origin and self._outdated(event, origin):
                    self.outcomes["outdated"] += 1
                elif event.op == "remove":
                    self._remove(event, origin)
                elif (part := self._add(event, origin, point)).receipts or part.size == 1:
                    self._weigh(part, event.id, receipt(at))
            except BadEvent as error:
                self._rejections.append((receipt(at), error))
        for part in self._touched:
            part.flush()
        rejections, self._rejections = self._rejections, []
        return rejections

    def settle(self, pool: str, dimension: int) -> list[Rejection]:
        """Refuses a pool's unsettled items of any other dimension."""
        rejections = []
        for part in list(self.pools.get(pool, {}).values()):
            for id, receipt in list(part.receipts.items()):
                if part.dimension == dimension:
                    part.file(id, None)
                else:
                    rejections.append((receipt, _mismatch(pool, part.dimension, dimension)))
                    self._drop(id)
        return rejections

    def store(self, pool: str) -> Store:
        """A pool's items, without the strays of another dimension."""
        return max(self.pools[pool].values(), key=lambda part: part.size).engine.store

    def summarise(self, now: float = -math.inf) -> list[Summary]:
        """Expires items, by `now` if that is later than the clock, and tells what has changed."""
        if self.window:
            now = max(now, self.window.now)
            for id in self.window.expired(now):
                self._drop(str(id))
                self.outcomes["expired"] += 1
        summaries = []
        for part, nodes in self._touched.items():
            part.flush()
            tree, pool, dimension = part.engine.tree, part.pool, part.dimension
            self.nodes += tree.layers.count - nodes
            time, part.time = now if now > -math.inf else part.time, -math.inf
            if (changes := part.changes(self.items)) is not None:
                sizes = part.size, tree.resolution, self._options.k
                summaries.append(Summary(pool, dimension, self._number, *sizes, time, changes))
            if not part.size:
                self._free(part)
        self._touched.clear()
        self.graves.save()
        return summaries

    def _outdated(self, event: Event, origin: str) -> bool:
        """Within a partition the log's order decides; across them the time, and then a remove."""
        item = self.items.get(event.id)
        last = (event.id, item.ts, item.origin) if item else self.graves.find(event.id)
        if not last or last[2] == origin:
            return False
        if event.ts != last[1]:
            return (event.ts or 0.0) < last[1]
        return event.op != "remove" and (not item or origin < item.origin)

    def _remove(self, event: Event, origin: str) -> None:
        if self.window and event.ts is not None:
            self.window.observe(event.id, event.ts, origin)
        if event.id in self.items:
            part = self._drop(event.id)
            part.time = max(part.time, event.ts or 0.0)
            self.outcomes["removed"] += 1
        else:
            self.outcomes["unknown"] += 1
            if not self.graves.find(event.id):
                self.graves.doubt()  # its add may be on its way
        if origin:
            self.graves.add((event.id, event.ts or 0.0, origin))

    def _add(self, event: Event, origin: str, given: Point | None) -> Part:
        id, ts, score, old = event.id, event.ts or 0.0, event.score or 0.0, self.items.get(event.id)
        if self.window and event.ts is None:
            raise BadEvent("time", "no time, which the window needs; see --time-field")
        if given:
            dimension, point = given
        elif old:
            dimension, point = old.part.dimension, self._point(id)
        else:
            raise BadEvent("vector", f"an update without a vector, and no item {id!r} to keep one")
        parts = self.pools.get(event.pool)
        part = parts.get(dimension) if parts else None
        if not (part and part.size):
            part = self._open(event.pool, dimension)
        if part not in self._touched:
            self._touch(part)

        if (
            old
            and old.part is part
            and part.same(point, self._point(id))
            and (old.score == score or not self._options.relevance)
        ):  # leaves the tree alone, so that sending an item again notifies nobody
            if old.data != event.data:
                part.revise(id)
        else:
            if old:
                self._drop(id)
            part.add(id, point, score)
        self.items[id] = Item(part, ts, origin, score, event.data)
        self.journal.pop(("item", id), None)  # so that the records stand in order of arrival
        self.journal["item", id] = event.pool, dimension, ts, origin, score, event.data, point
        self.outcomes["replaced" if old else "added"] += 1
        if ts > part.time:
            part.time = ts
        if self.window:
            self.window.observe(id, ts, origin)
            self.window.put(id, ts)
        elif self._newest:
            self._arrive(part, id)
        return part

    def _arrive(self, part: Part, id: str) -> None:
        part.arrivals[id] = None
        part.arrivals.move_to_end(id)
        if len(part.arrivals) > (self._newest or 0):
            self._drop(next(iter(part.arrivals)))
            self.outcomes["expired"] += 1

    def _weigh(self, part: Part, id: str, receipt: Receipt) -> None:
        """Keeps an item's receipt in case it is a stray, until enough items agree."""
        part.file(id, receipt)
        if part.size >= _SETTLED:
            self._rejections += self.settle(part.pool, part.dimension)

    def _point(self, id: str) -> bytes:
        written = self.journal.get(("item", id))
        point: bytes = written[-1] if written else self.items[id].part.point(id)
        return point

    def _drop(self, id: str) -> Part:
        part = self.items.pop(id).part
        if part not in self._touched:
            self._touch(part)
        part.remove(id)
        self.journal["item", id] = None
        if self.window:
            self.window.drop(id)
        return part

    def _touch(self, part: Part) -> None:
        self._touched[part] = part.engine.tree.layers.count

    def _open(self, pool: str, dimension: int) -> Part:
        """The part for the first item of its pool and dimension."""
        parts = self.pools.get(pool, {})
        for other in parts.values():
            if other.size and not other.receipts:
                raise _mismatch(pool, dimension, other.dimension)
        if not parts and len(self.pools) >= MAX_POOLS:
            raise BadEvent("limit", f"pool {pool!r} is one more than the limit of {MAX_POOLS}")
        return self._part(pool, dimension)

    def _part(self, pool: str, dimension: int) -> Part:
        parts = self.pools.setdefault(pool, {})
        if dimension not in parts:
            parts[dimension] = Part(self._options, pool, dimension, self.journal)
        return parts[dimension]

    def _free(self, part: Part) -> None:
        del self.pools[part.pool][part.dimension]
        if not self.pools[part.pool]:
            del self.pools[part.pool]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal. Memory follows the items that live at that point."""
        loaded = set()
        for key, values in entries:
            if key[0] == "item":
                id = key[1]
                if old := self.items.pop(id, None):
                    old.part.load_item(id, None)
                    loaded.add(old.part)
                if values:
                    pool, dimension, ts, origin, score, data, point = values
                    part = self._part(pool, dimension)
                    self.items[id] = Item(part, ts, sys.intern(origin), score, data)
                    part.load_item(id, point, score)
                    loaded.add(part)
            elif key[0] == "graves":
                self.graves.load(key[1], values)
            else:
                self._part(key[1], key[2]).load(key[0], key[3] if key[3:] else None, values)
        for part in loaded:
            part.flush_loaded()

    def checkpoint(self) -> Values:
        """The few values that change with nearly every event, and so are not in the journal."""
        clock = self.window.save() if self.window else None
        return self._shape, clock, self.graves.doubted, self.graves.released

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. The state may have been written under other options."""
        shape, clock, self.graves.doubted, self.graves.released = checkpoint
        changed = shape != self._shape
        for part in [part for parts in self.pools.values() for part in parts.values()]:
            part.resume(changed)
            self.nodes += part.engine.tree.layers.count
            if not part.size:
                self._free(part)
            elif changed:
                self._touch(part)
        if self.window:
            self.window.restore(clock, {id: item.ts for id, item in self.items.items()})
        elif self._newest:
            for part in [part for parts in self.pools.values() for part in parts.values()]:
                part.arrivals.update(dict.fromkeys(map(str, part.engine.store.slots)))
                while part.size > self._newest:
                    self._drop(next(iter(part.arrivals)))


def _mismatch(pool: str, found: int, wanted: int) -> BadEvent:
    text = f"the vector has dimension {found}, but pool {pool!r} has {wanted}"
    return BadEvent("dimension", text)
