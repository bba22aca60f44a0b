"""A shard: the items whose ids hash to one partition. Events in, summaries out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.

Each dimension is a world of its own, so an id may have a *version* in several. That way no vector
of another dimension, a *stray*, can displace a good item, and no order of arrival can lock one out.
The merger shows the dimension that has the most items.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import cast

from connectors.messages.debezium import keep_unchanged
from connectors.messages.event import BadEvent, Event
from ict.engine import Expiry, Options, Verdict
from stream.core import bulk
from stream.core.clock import ShardClock
from stream.core.heap import give_back_memory
from stream.core.pins import Pins
from stream.core.points import Point, to_points
from stream.core.recent_removes import RecentRemoves
from stream.core.segments import Segments
from stream.core.shard_pool import ID, Item, ShardPool, surplus
from stream.core.strays import MessageRef, Stray, leading, settle
from stream.core.summary import Summary, terms_of
from stream.state.codec import Entry, Journal, Values
from stream.state.shard import (
    DEAD,
    ITEM,
    PIN,
    REMOVES,
    SEGMENT,
    CandidateOptions,
    ClockRecord,
    Remove,
    ShardCheckpoint,
)

MAX_POOLS = 200_000
_USUAL = 256  # items in all pools, from which on a new pool of their dimension is no suspect
_FULL_SHARDS = 4  # more share the budgets of three, which bounds a merger's work
_BATCH = 4096  # items that wait for the tree, at most; more only take memory


class Shard:
    def __init__(
        self, options: Options, number: int = 0, shards: int = 1, stored: bool = True
    ) -> None:
        """A shard that is not `stored` keeps no items in its journal, and has no clock."""
        if options.budget == "auto" and shards > _FULL_SHARDS:
            share = max(3 * options.k // 2, 3 * cast(int, options.nodes) // shards, 64)
            options = replace(options, budget=share)
        self._options = options = replace(options, parts=shards)
        self._number, self._seconds, self._terms = number, options.seconds, terms_of(options)
        kinds = options.relevance > 0, options.strategy == "stable", self._terms
        self._candidate_options = CandidateOptions(options.k, options.nodes, *kinds)
        self._newest = options.newest and math.ceil(options.newest / shards)
        self._expiry = Expiry[Item](self._seconds) if self._seconds else None
        span = options.clock_span
        self.clock = ShardClock(span, number, shards) if span and stored else None
        self.journal: Journal = {}
        self._segments = Segments(self.journal, options.cap_field) if stored else None
        self.recent_removes = RecentRemoves(self.journal)
        self._pins = Pins(self.journal)
        self._items: dict[int, dict[str, Item]] = {}  # by dimension
        self.pools: dict[str, dict[int, ShardPool]] = {}  # likewise
        self.notices: list[str] = []
        self.outcomes = defaultdict[str, int](int)
        self.nodes = self._serial = 0
        self.touched: dict[ShardPool, None] = {}  # since the last summaries
        self._unsettled: dict[str, None] = {}  # the pools that `strays` must look at

    def __len__(self) -> int:
        return sum(map(len, self._items.values()))

    def apply(
        self, events: Sequence[Event], origin: str, message_at: Callable[[int], MessageRef]
    ) -> dict[int, BadEvent]:
        """Takes events in order. Returns the refused ones by position, and those change nothing.

        `origin` names the partition that they came by; it is empty if there is only one log.
        `message_at` gives the reference to an event's message, by the event's position.
        """
        refused, left = {}, self._add_in_bulk(events, origin)
        events = [events[at] for at in left]
        points = to_points(self._options.metric, events)
        for at, event, point in zip(left, events, points, strict=True):
            try:
                if isinstance(point, BadEvent):
                    raise point
                versions = self.versions(event.id)
                if event.op == "pin" or event.op == "unpin":
                    self._pin(event, origin, versions)
                elif origin and self.recent_removes.outdate(event, origin, _latest(versions)):
                    self.outcomes["outdated"] += 1
                    if event.op == "remove":  # it may still be later than a pin
                        self._order_pin(event, origin, versions)
                elif event.op == "remove":
                    self._remove(event, origin, versions)
                elif not point:
                    self._update(event, origin, versions)
                elif unsure := self._add(event, origin, point, versions):
                    unsure.unsettled[event.id] = message_at(at)
                    self._unsettled[unsure.pool] = None
            except BadEvent as error:
                refused[at] = error
        if not self._segments:
            for shard_pool in self.touched:
                if len(shard_pool.pending) >= _BATCH:
                    shard_pool.flush()
        return refused

    def versions(self, id: str) -> list[Item]:
        return [items[id] for items in self._items.values() if id in items]

    def lend(self, id: str, point: bytes) -> tuple[str, bytes]:
        """The same, as this shard's own objects if it has them: while the pool is small."""
        for items in self._items.values():
            if (item := items.get(id)) and item.point and item.point == point:
                return item.id, item.point
        return id, point

    def retime(self, verdicts: Iterable[Verdict]) -> list[Verdict]:
        """Gives items the times that count. Returns the verdicts that newly doubt an item."""
        doubts = []
        for id, claimed, time in verdicts:
            for old in self.versions(id):
                if old.ts != claimed or old.time == time:
                    continue
                doubts += [(id, claimed, time)] if old.time == claimed else []
                if self._expiry:
                    home, fields = old.shard_pool, (old.origin, old.score, old.data, old.group)
                    new = Item(id, home, claimed, time, *fields, point=home.point(old))
                    self._drop(old)
                    self._put(new)
                else:  # nothing goes by its time, and it must keep its turn in a count window
                    old.time = time
        return doubts

    def expire(self, now: float) -> None:
        for item in self._expiry.expired(now) if self._expiry else ():
            if item.id not in item.shard_pool.pins:
                self._drop(item)
                self.outcomes["expired"] += 1

    def strays(self, dimensions: dict[str, int] | None = None) -> list[Stray]:
        """The items that are newly known to be strays, by this shard's count or by `dimensions`."""
        found = []
        for pool in self.pools.keys() & dimensions if dimensions else self._unsettled:
            by_dimension = self.pools.get(pool, {})
            new = settle(by_dimension, (dimensions or {}).get(pool)) if by_dimension else None
            if new is not None:
                found += new
                self.touched.update(dict.fromkeys(by_dimension.values()))
        self._unsettled = {}
        return found

    def summarise(self, now: float = -math.inf) -> list[Summary]:
        """What has changed. The summaries' time is `now`, or else that of a pool's latest event."""
        if self._segments:
            self._segments.save()
        summaries, touched, self.touched, k = [], self.touched, {}, self._options.k
        for one in touched:
            self.nodes -= one.nodes
            time, one.time = now if now > -math.inf else one.time, -math.inf
            if (changes := one.changes()) is not None:
                head = one.pool, one.dimension, self._number, len(one.items), one.reach, k
                summaries.append(Summary(*head, time, changes, False, self._terms))
            self.nodes += one.nodes
            if not one.items:
                self._free(one)
            elif one.engine and one.engine.tree.backlog.waiting:
                self.touched[one] = None  # to catch up next time
        self._items = {dimension: items for dimension, items in self._items.items() if items}
        self.recent_removes.save()
        return summaries

    def erase(self, real: float, wait: float) -> None:
        """After `summarise`: clears stored records of items that went `wait` real seconds ago."""
        assert self._segments
        self._segments.erase(real, wait)

    def _remove(self, event: Event, origin: str, versions: list[Item]) -> None:
        ts = event.ts or 0.0
        if event.id in self._pins.last:
            self._order_pin(event, origin, versions)
            self._pins.settle(event.id, alive=False)
        for item in versions:
            self._drop(item)
            if ts > item.shard_pool.time and not event.stamped:
                item.shard_pool.time = ts
        self.outcomes["removed" if versions else "unknown"] += 1
        if not versions and not self.recent_removes.find(event.id):
            self.recent_removes.hold()  # its add may be on its way
        if origin:
            self.recent_removes.add(Remove(event.id, ts, origin))

    def _pin(self, event: Event, origin: str, versions: list[Item]) -> None:
        try:
            if event.op == "pin":  # an unpin may be for one from under another strategy
                self._options.allow_rules("a pin")
        except ValueError as error:
            raise BadEvent("op", str(error)) from None
        taken = self._order_pin(event, origin, versions)
        self.outcomes[f"{event.op}ned" if taken else "outdated"] += 1
        if taken and event.op == "pin" and not versions:
            self.notices.append(f"there is no item {event.id!r} to pin; the pin waits for it")

    def _order_pin(self, event: Event, origin: str, versions: list[Item]) -> bool:
        if not self._pins.take(event, origin, self.recent_removes.find(event.id)):
            return False
        self._pins.settle(event.id, bool(versions))
        for item in versions:
            home = item.shard_pool
            home.pin(item, event.op == "pin")
            self.touched[home] = None
            if self._expiry:  # which has let go of it, if it came due while it was pinned
                self._expiry.put(item, item.ts, item.time)
        for item in versions if event.op == "unpin" else ():
            self._keep_newest(item.shard_pool)
        return True

    def _update(self, event: Event, origin: str, versions: list[Item]) -> None:
        # Whether an item had expired by then must not depend on when the last refresh was.
        cutoff = (event.ts or 0.0) - self._seconds if self._seconds else -math.inf
        alive = [old for old in versions if old.time > cutoff or self._pins.holds(old.id)]
        points = [(_dimension(old), old.shard_pool.point(old)) for old in alive]
        if not points:
            text = f"an update without a vector, and no item {event.id!r} to keep one"
            raise BadEvent("vector", text)
        for point in points:
            self._add(event, origin, point, [v for v in versions if _dimension(v) == point[0]])

    def _add_in_bulk(self, events: Sequence[Event], origin: str) -> Sequence[int]:
        """Returns the positions of the events that are left."""
        taken: list[int] = []
        if len(events) >= bulk.FEWEST and len(self._items) == 1:
            known: list[Mapping[str, object]] = [self.recent_removes.by_id, self._pins.last]
            known += self._items.values()
            for rows, items, points in bulk.parts(self._options, self.pools, events, origin, known):
                home = items[0].shard_pool
                home.extend(items, points)
                self._index(items)
                if self._segments:
                    self._segments.extend(items, points)
                self.touched[home] = None
                self.outcomes["added"] += len(items)
                self._keep_newest(home)
                taken += rows
        every = range(len(events) if len(taken) < len(events) else 0)
        return sorted({*every}.difference(taken)) if taken else every

    def _index(self, items: Sequence[Item]) -> None:
        """Notes new items that their pools already have."""
        if len(self._items) == 1:
            (known,) = self._items.values()
            known.update(zip(map(ID, items), items, strict=True))
        else:
            for item in items:
                self._items[_dimension(item)][item.id] = item
        if self._expiry:
            for item in items:
                self._expiry.put(item, item.ts, item.time)
        elif self._newest:
            for item in items:
                item.serial = self._serial = self._serial + (len(self._items) > 1)

    def _add(
        self, event: Event, origin: str, point: Point, versions: list[Item]
    ) -> ShardPool | None:
        """Returns where the item went if it may yet prove a stray."""
        pool, ts, dimension = event.pool, event.ts or 0.0, point[0]
        if event.ts is None and (self._expiry or self._options.cooldown):
            needing = "window" if self._expiry else "cooldown"
            raise BadEvent("time", f"no time, which the {needing} needs; see --time-field")
        if pool not in self.pools and len(self.pools) >= MAX_POOLS:
            raise BadEvent("limit", f"pool {pool!r} is one more than the limit of {MAX_POOLS}")
        home, decided = self._shard_pool(pool, dimension), self._options.dimension
        for old in versions:
            moves = old.shard_pool.pool != pool and home is leading(self.pools[pool])
            if moves or decided or _dimension(old) == dimension:
                self._drop(old)
        data = keep_unchanged(event.data, versions[0].data) if versions else event.data
        fields = origin, event.score or 0.0, data, event.group
        self._put(item := Item(event.id, home, ts, ts, *fields, None, 0, point[1]))
        if ts > home.time:
            home.time = ts
        if self._newest:
            item.serial = self._serial = self._serial + (len(self._items) > 1)
            self._keep_newest(home)
        self.outcomes["replaced" if versions else "added"] += 1
        usual = self._segments and len(self._items[dimension]) >= _USUAL  # spares storing messages
        unsure = (len(home.items) == 1 and not usual) or home.unsettled or len(self.pools[pool]) > 1
        return home if unsure and not decided else None

    def _keep_newest(self, home: ShardPool) -> None:
        while self._newest and (item := surplus(home, self.pools[home.pool], self._newest)):
            self._drop(item)
            self.outcomes["expired"] += 1

    def _put(self, item: Item) -> None:
        id, home = item.id, item.shard_pool
        self._items[home.dimension][id] = home.items[id] = item
        home.pending[id] = home.pending.pop(id, None)
        self.touched[home] = None
        if self._pins.last and self._pins.holds(id):
            self._pins.settle(id, alive=True)
            home.pin(item, True)
        if self._segments:
            self._segments.new[item] = None
        if self._expiry:
            self._expiry.put(item, item.ts, item.time)

    def _drop(self, item: Item) -> None:
        id, home = item.id, item.shard_pool
        del self._items[home.dimension][id], home.items[id]
        home.pending.setdefault(id, item)
        self.touched[home] = None
        if home.unsettled:
            home.unsettled.pop(id, None)
        if home.pins:
            home.pins.pop(id, None)
        if self._segments:
            self._segments.drop(item)
        if self._expiry:
            self._expiry.drop(item)

    def _shard_pool(self, pool: str, dimension: int) -> ShardPool:
        try:
            return self.pools[pool][dimension]
        except KeyError:
            made = ShardPool(self._options, pool, dimension, self.journal)
            self.pools.setdefault(pool, {})[dimension] = made
            self._items.setdefault(dimension, {})
            return made

    def _free(self, shard_pool: ShardPool) -> None:
        del self.pools[shard_pool.pool][shard_pool.dimension]
        if not self.pools[shard_pool.pool]:
            del self.pools[shard_pool.pool]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal."""
        assert self._segments
        for key, values in entries:
            if key[0] in (SEGMENT, DEAD, ITEM):
                self._segments.load(key[0], key[1], values)
            elif key[0] == PIN:
                self._pins.load(key[1], values)
            elif key[0] == REMOVES:
                self.recent_removes.load(key[1], values)
            elif values or key[2] in self.pools.get(key[1], ()):
                home = self._shard_pool(key[1], key[2])
                home.load(key[0], key[3] if key[3:] else None, values)
                if not home.has_records():  # its items, if it has any, make it again
                    self._free(home)

    def close(self) -> None:
        """Frees the items now. They are in cycles, and a full collection may never come."""
        for by_dimension in list(self.pools.values()):  # a restore may still be adding to them
            for one in list(by_dimension.values()):
                one.close()
        vars(self).clear()

    def checkpoint(self) -> ShardCheckpoint:
        removes, clock = self.recent_removes, self.clock.save() if self.clock else None
        return ShardCheckpoint(
            self._candidate_options, None, removes.held, removes.released, clock, bool(self._expiry)
        )

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. The state may have been written under other options."""
        saved = ShardCheckpoint(*checkpoint)
        if self._expiry and not saved.expiring:  # the verdicts on the items were not stored
            saved = saved._replace(clock=None)
        self.recent_removes.held, self.recent_removes.released = saved.held, saved.released
        assert self._segments
        for items in self._segments.restore(self._shard_pool):
            self._index(items)
        give_back_memory()
        self._pins.resume(self.versions)
        for id in filter(self._pins.holds, self._pins.last):
            for item in self.versions(id):
                item.shard_pool.pins[id] = None
        changed = CandidateOptions(*saved.options) != self._candidate_options
        for one in [one for by_dimension in self.pools.values() for one in by_dimension.values()]:
            one.resume(changed)
            self.nodes += one.nodes
            untimed = self._expiry and not saved.clock
            if untimed:
                one.send_times()
            if changed or untimed or not one.items:
                self.touched[one] = None
            if one.unsettled:
                self._unsettled[one.pool] = None
            self._keep_newest(one)
        if self.clock and saved.clock:
            self.clock.restore(ClockRecord(*saved.clock))
        elif self.clock:
            every = (item for by_id in self._items.values() for item in by_id.values())
            seen = sorted((0.0, item.ts, item.id) for item in every)
            latest = saved.first_clock[0] if saved.first_clock else -math.inf
            self.retime(self.clock.start(latest, seen))


def _latest(versions: list[Item]) -> Item | None:
    return max(versions, key=lambda one: one.ts) if versions else None


def _dimension(item: Item) -> int:
    return item.shard_pool.dimension
