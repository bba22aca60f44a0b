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
from stream.core.recent_removes import RecentRemoves
from stream.core.shard_pool import Item, ShardPool
from stream.core.summary import Summary
from stream.state.codec import Entry, Journal, Values
from stream.state.shard import ITEM, REMOVES, CandidateOptions, ItemRecord, Remove, ShardCheckpoint

MAX_POOLS = 200_000
# A pool's dimension is that of its first few items that agree, so that a *stray*, a vector of
# another dimension, cannot set it.
_SETTLED = 3

MessageRef = Any  # whatever tells the caller which message it was; msgpack must be able to hold it
Rejection = tuple[MessageRef, BadEvent]

# For the records that every event makes: a named tuple's own constructor is a Python function.
_record = tuple.__new__


class Shard:
    def __init__(self, options: Options, number: int = 0, shards: int = 1) -> None:
        self._options, self._number = options, number
        self._candidate_options = CandidateOptions(
            options.k, options.nodes, options.relevance > 0, options.strategy == "stable"
        )
        self._newest = options.newest and math.ceil(options.newest / shards)
        self.window = TimeWindow(options.seconds) if options.seconds else None
        self.journal: Journal = {}
        self.recent_removes = RecentRemoves(self.journal)
        self.items: dict[str, Item] = {}
        self.pools: dict[str, dict[int, ShardPool]] = {}  # by dimension: one, but for strays
        self.outcomes = Counter[str]()
        self.nodes = 0
        self._touched: dict[ShardPool, int] = {}  # with its nodes at the last summary
        self._rejections: list[Rejection] = []

    def apply(
        self,
        events: Sequence[Event],
        origins: Iterable[str],
        message_at: Callable[[int], MessageRef],
    ) -> list[Rejection]:
        """Takes events in order, and returns those that it refuses, which change nothing.

        An origin names the partition that an event came by; it is empty if there is only one log.
        `message_at` gives the reference to an event's message, by the event's position.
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
                else:
                    shard_pool = self._add(event, origin, point)
                    if shard_pool.unsettled or shard_pool.size == 1:
                        self._note_unsettled(shard_pool, event.id, message_at(at))
            except BadEvent as error:
                self._rejections.append((message_at(at), error))
        for shard_pool in self._touched:
            shard_pool.flush()
        rejections, self._rejections = self._rejections, []
        return rejections

    def settle(self, pool: str, dimension: int) -> list[Rejection]:
        """Refuses a pool's unsettled items of any other dimension."""
        rejections = []
        for shard_pool in list(self.pools.get(pool, {}).values()):
            for id, message in list(shard_pool.unsettled.items()):
                if shard_pool.dimension == dimension:
                    shard_pool.set_unsettled(id, None)
                else:
                    rejections.append((message, _mismatch(pool, shard_pool.dimension, dimension)))
                    self._drop(id)
        return rejections

    def store(self, pool: str) -> Store:
        """A pool's items, without the strays of another dimension."""
        return max(self.pools[pool].values(), key=lambda one: one.size).engine.store

    def summarise(self, now: float = -math.inf) -> list[Summary]:
        """Expires items, by `now` if that is later than the clock, and tells what has changed."""
        if self.window:
            now = max(now, self.window.now)
            for id in self.window.expired(now):
                self._drop(str(id))
                self.outcomes["expired"] += 1
        summaries = []
        for shard_pool, nodes in self._touched.items():
            shard_pool.flush()
            tree, pool, dimension = shard_pool.engine.tree, shard_pool.pool, shard_pool.dimension
            self.nodes += tree.count - nodes
            time, shard_pool.time = now if now > -math.inf else shard_pool.time, -math.inf
            if (changes := shard_pool.changes(self.items)) is not None:
                sizes = shard_pool.size, tree.reach, self._options.k
                summaries.append(Summary(pool, dimension, self._number, *sizes, time, changes))
            if not shard_pool.size:
                self._free(shard_pool)
        waiting = [one for one in self._touched if one.size and one.engine.tree.backlog.waiting]
        self._touched = {one: one.engine.tree.count for one in waiting}  # to catch up next time
        self.recent_removes.save()
        return summaries

    def _outdated(self, event: Event, origin: str) -> bool:
        """Within a partition the log's order decides; across them the time, and then a remove."""
        item = self.items.get(event.id)
        last = item or self.recent_removes.find(event.id)
        if not last or last.origin == origin:
            return False
        if event.ts != last.ts:
            return (event.ts or 0.0) < last.ts
        return event.op != "remove" and (not item or origin < item.origin)

    def _remove(self, event: Event, origin: str) -> None:
        ts = event.ts or 0.0
        if self.window and event.ts is not None:
            self.window.observe(event.id, event.ts, origin)
        if event.id in self.items:
            shard_pool = self._drop(event.id)
            if ts > shard_pool.time:
                shard_pool.time = ts
            self.outcomes["removed"] += 1
        else:
            self.outcomes["unknown"] += 1
            if not self.recent_removes.find(event.id):
                self.recent_removes.hold()  # its add may be on its way
        if origin:
            self.recent_removes.add(_record(Remove, (event.id, ts, origin)))

    def _add(self, event: Event, origin: str, given: Point | None) -> ShardPool:
        id, ts, score, old = event.id, event.ts or 0.0, event.score or 0.0, self.items.get(event.id)
        if self.window and event.ts is None:
            raise BadEvent("time", "no time, which the window needs; see --time-field")
        if given:
            dimension, point = given
        elif old:
            dimension, point = old.shard_pool.dimension, self._point(id)
        else:
            raise BadEvent("vector", f"an update without a vector, and no item {id!r} to keep one")
        by_dimension = self.pools.get(event.pool)
        shard_pool = by_dimension.get(dimension) if by_dimension else None
        if not (shard_pool and shard_pool.size):
            shard_pool = self._open(event.pool, dimension)
        if shard_pool not in self._touched:
            self._touch(shard_pool)

        if (
            old
            and old.shard_pool is shard_pool
            and shard_pool.same(point, self._point(id))
            and (old.score == score or not self._options.relevance)
        ):  # leaves the tree alone, so that sending an item again notifies nobody
            if old.data != event.data:
                shard_pool.revise(id)
        else:
            if old:
                self._drop(id)
            shard_pool.add(id, point, score)
        self.items[id] = Item(shard_pool, ts, origin, score, event.data)
        key, fields = (ITEM, id), (event.pool, dimension, ts, origin, score, event.data, point)
        self.journal.pop(key, None)  # so that the records stand in order of arrival
        self.journal[key] = _record(ItemRecord, fields)
        self.outcomes["replaced" if old else "added"] += 1
        if ts > shard_pool.time:
            shard_pool.time = ts
        if self.window:
            self.window.observe(id, ts, origin)
            self.window.put(id, ts)
        elif self._newest:
            self._arrive(shard_pool, id)
        return shard_pool

    def _arrive(self, shard_pool: ShardPool, id: str) -> None:
        shard_pool.arrivals[id] = None
        shard_pool.arrivals.move_to_end(id)
        if len(shard_pool.arrivals) > (self._newest or 0):
            self._drop(next(iter(shard_pool.arrivals)))
            self.outcomes["expired"] += 1

    def _note_unsettled(self, shard_pool: ShardPool, id: str, message: MessageRef) -> None:
        """Keeps an item's message in case it is a stray, until enough items agree."""
        shard_pool.set_unsettled(id, message)
        if shard_pool.size >= _SETTLED:
            self._rejections += self.settle(shard_pool.pool, shard_pool.dimension)

    def _point(self, id: str) -> bytes:
        written = self.journal.get((ITEM, id))
        if isinstance(written, ItemRecord):
            return written.point
        return self.items[id].shard_pool.point(id)

    def _drop(self, id: str) -> ShardPool:
        shard_pool = self.items.pop(id).shard_pool
        if shard_pool not in self._touched:
            self._touch(shard_pool)
        shard_pool.remove(id)
        self.journal[ITEM, id] = None
        if self.window:
            self.window.drop(id)
        return shard_pool

    def _touch(self, shard_pool: ShardPool) -> None:
        self._touched[shard_pool] = shard_pool.engine.tree.count

    def _open(self, pool: str, dimension: int) -> ShardPool:
        """Where the first item of a pool and dimension goes."""
        by_dimension = self.pools.get(pool, {})
        for other in by_dimension.values():
            if other.size and not other.unsettled:
                raise _mismatch(pool, dimension, other.dimension)
        if not by_dimension and len(self.pools) >= MAX_POOLS:
            raise BadEvent("limit", f"pool {pool!r} is one more than the limit of {MAX_POOLS}")
        return self._shard_pool(pool, dimension)

    def _shard_pool(self, pool: str, dimension: int) -> ShardPool:
        by_dimension = self.pools.setdefault(pool, {})
        if dimension not in by_dimension:
            by_dimension[dimension] = ShardPool(self._options, pool, dimension, self.journal)
        return by_dimension[dimension]

    def _shard_pools(self) -> list[ShardPool]:
        return [one for by_dimension in self.pools.values() for one in by_dimension.values()]

    def _free(self, shard_pool: ShardPool) -> None:
        del self.pools[shard_pool.pool][shard_pool.dimension]
        if not self.pools[shard_pool.pool]:
            del self.pools[shard_pool.pool]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal. Memory follows the items that live at that point."""
        loaded = set()
        for key, values in entries:
            if key[0] == ITEM:
                id = key[1]
                if old := self.items.pop(id, None):
                    old.shard_pool.load_item(id, None)
                    loaded.add(old.shard_pool)
                if values:
                    record = ItemRecord(*values)
                    shard_pool = self._shard_pool(record.pool, record.dimension)
                    origin = sys.intern(record.origin)
                    self.items[id] = Item(shard_pool, record.ts, origin, record.score, record.data)
                    shard_pool.load_item(id, record.point, record.score)
                    loaded.add(shard_pool)
            elif key[0] == REMOVES:
                self.recent_removes.load(key[1], values)
            else:
                self._shard_pool(key[1], key[2]).load(key[0], key[3] if key[3:] else None, values)
        for shard_pool in loaded:
            shard_pool.flush_loaded()

    def checkpoint(self) -> ShardCheckpoint:
        clock = self.window.save() if self.window else None
        removes = self.recent_removes
        return ShardCheckpoint(self._candidate_options, clock, removes.held, removes.released)

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. The state may have been written under other options."""
        saved = ShardCheckpoint(*checkpoint)
        self.recent_removes.held, self.recent_removes.released = saved.held, saved.released
        changed = saved.options != self._candidate_options
        for shard_pool in self._shard_pools():
            shard_pool.resume(changed)
            self.nodes += shard_pool.engine.tree.count
            if not shard_pool.size:
                self._free(shard_pool)
            elif changed:
                self._touch(shard_pool)
        if self.window:
            self.window.restore(saved.clock, {id: item.ts for id, item in self.items.items()})
        elif self._newest:
            for shard_pool in self._shard_pools():
                shard_pool.arrivals.update(dict.fromkeys(map(str, shard_pool.engine.store.slots)))
                while shard_pool.size > self._newest:
                    self._drop(next(iter(shard_pool.arrivals)))


def _mismatch(pool: str, found: int, wanted: int) -> BadEvent:
    text = f"the vector has dimension {found}, but pool {pool!r} has {wanted}"
    return BadEvent("dimension", text)
