"""A shard: the items whose ids hash to one partition. Events in, summaries out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from connectors.messages.debezium import keep_unchanged
from connectors.messages.event import BadEvent
from ict.engine import (
    EXPIRE,
    KINDS,
    NO_POOL,
    Ints,
    Options,
    Pools,
    Rows,
    Vectors,
    Verdict,
    slots_in,
)
from stream.core.batch import Batch
from stream.core.shard.clock import ShardClock
from stream.core.shard.losses import Late, Moves
from stream.core.shard.pins import Pins
from stream.core.shard.recent_removes import RecentRemoves
from stream.core.shard.reporter import Reporter
from stream.core.shard.segments import Segments
from stream.core.shard.strays import MessageRef, Strays
from stream.core.summary import Summary
from stream.state.codec import Entry, Journal, Values
from stream.state.shard import (
    MARK,
    PIN,
    REMOVES,
    RESOLUTION,
    UNSETTLED,
    CandidateOptions,
    ClockRecord,
    Remove,
    ShardCheckpoint,
)

MAX_POOLS = 200_000
_FULL_SHARDS = 4  # more share the budgets of three, which bounds a merger's work
_NO_SLOT = -1


def share_of(options: Options, shards: int) -> Options:
    """What the options mean for one of so many shards."""
    if options.budget == "auto" and shards > _FULL_SHARDS:
        share = max(3 * options.k // 2, 3 * cast(int, options.nodes) // shards, 64)
        options = replace(options, budget=share)
    if options.newest:
        options = replace(options, window=math.ceil(options.newest / shards))
    return replace(options, parts=shards)


class Shard:
    def __init__(
        self, options: Options, number: int = 0, shards: int = 1, stored: bool = True
    ) -> None:
        """A shard that is not `stored` keeps no items in its journal, and has no clock."""
        self._options = options = share_of(options, shards)
        self.journal: Journal = {}
        self.pools = Pools(options)
        self.items = self.pools.items
        span = options.clock_span
        self.clock = ShardClock(span, number, shards) if span and stored else None
        self.recent_removes = RecentRemoves(self.journal)
        self._pins = Pins(self.journal)
        self.strays = Strays(self.items, options, self.journal, stored)
        self._reporter = Reporter(self.pools, options, number, self.journal)
        self._segments = Segments(self.items, options.cap_field, self.journal) if stored else None
        self.moves = Moves(self.items)
        self.late = Late(self.items, options.seconds)
        self.notices: list[str] = []
        self.outcomes = defaultdict[str, int](int)

    def __len__(self) -> int:
        return len(self.items)

    @property
    def nodes(self) -> int:
        return self._reporter.nodes()

    def apply(
        self, batch: Batch, origin: str, message_at: Callable[[int], MessageRef]
    ) -> dict[int, BadEvent]:
        """Takes events in order. Returns the refused ones by row, and those change nothing.

        `origin` names the partition that they came by; it is empty if there is only one log.
        `message_at` gives the reference to an event's message, by the event's row.
        """
        items, refused = self.items, dict[int, BadEvent]()
        slots = np.full(len(batch.ids), _NO_SLOT)
        for rows, part, points in batch.points(items.metric, refused):
            slots[rows] = self._stage(part, points, origin)
        doubted = self.strays.doubt(slots[slots != _NO_SLOT])
        for row, slot in enumerate(slots.tolist()):
            try:
                taken = row not in refused and self._take(batch, row, slot, origin)
            except BadEvent as error:
                refused[row] = error.with_traceback(None)  # which would hold this shard
                taken = False
            if slot != _NO_SLOT and not taken:
                items.discard([slot])
            elif slot in doubted:
                self.strays.note(slot, message_at(row))
        self.strays.keep_window()
        return refused

    def retime(self, verdicts: Iterable[Verdict]) -> list[Verdict]:
        """Gives items the times that count. Returns the verdicts that newly doubt an item."""
        return self.pools.retime(verdicts)

    def expire(self, now: float) -> None:
        self.items.catch_up(now)

    def summarise(self, now: float = -math.inf) -> list[Summary]:
        """What has changed. The summaries' time is `now`, or else that of a pool's latest event."""
        steps = self.pools.settle()
        if expired := len(slots_in(steps, EXPIRE)):
            self.outcomes["expired"] += expired
        if late := self.late.see(steps, now):
            self.outcomes["late"] += late
        if self._segments:
            self._segments.save(steps)
        self.recent_removes.save()
        self.strays.save(self.items.homes[steps // KINDS])
        return self._reporter.summarise(steps, now)

    def erase(self, real: float, wait: float) -> None:
        """After `summarise`: clears stored records of items that went `wait` real seconds ago."""
        assert self._segments
        self._segments.erase(real, wait)

    def _stage(self, batch: Batch, points: Vectors, origin: str) -> Ints:
        """Copies events that have vectors into the table. Those beyond the limit get no pool."""
        homes = {name: self._open(name, points.shape[1]) for name in dict.fromkeys(batch.pools)}
        rows = Rows(
            batch.ids,
            points,
            homes=[*map(homes.get, batch.pools)],
            claims=[time or 0.0 for time in batch.times],
            scores=[score or 0.0 for score in batch.scores],
            groups=batch.groups,
            data=batch.data,
            origins=origin,
        )
        return self.items.stage(rows)

    def _open(self, name: str, dimension: int) -> int:
        items = self.items
        if (shelf := items.shelves.get(dimension)) and name in shelf.pools:
            return shelf.pools[name]
        if items.pool_count >= MAX_POOLS and not items.numbers(name):
            return NO_POOL
        pool = items.open(name, dimension)
        self._reporter.touch(pool)  # which closes it again if it stays empty
        return pool

    def _take(self, batch: Batch, row: int, slot: int, origin: str) -> bool:
        """Applies one event. Tells whether the row that was staged for it has become an item."""
        op = batch.ops[row]
        id = batch.ids[row]
        time = batch.times[row] or 0.0
        if op == "pin" or op == "unpin":
            self._pin(id, op == "pin", time, origin)
            return False
        versions = self.items.versions(id)
        known = origin and (versions or self.recent_removes.find(id))
        if known and self._is_outdated(id, op == "remove", time, origin, versions):
            self.outcomes["outdated"] += 1
            if op == "remove":  # it may still be later than a pin
                self._order_pin(id, False, time, origin)
        elif op == "remove":
            self._remove(id, time, batch.stamped[row], origin, versions)
        elif slot == _NO_SLOT:
            self._update(batch.only([row]), origin)
        else:
            self._add(batch, row, slot, versions)
            return True
        return False

    def _is_outdated(
        self, id: str, removing: bool, time: float, origin: str, versions: list[int]
    ) -> bool:
        """Within a partition the log's order decides; across them the time, and then a remove."""
        if versions:
            latest = max(versions, key=self.items.claims.item)
            last_time, last_origin = self.items.claims[latest], self.items.origins[latest]
        elif remove := self.recent_removes.find(id):
            last_time, last_origin = remove.ts, remove.origin
        else:
            return False
        if last_origin == origin:
            return False
        if time != last_time:
            return bool(time < last_time)
        return not removing and (not versions or origin < last_origin)

    def _add(self, batch: Batch, row: int, slot: int, versions: list[int]) -> None:
        items = self.items
        if batch.times[row] is None and self._options.clock_span:
            needing = self._options.clock_option
            raise BadEvent("time", f"no time, which the {needing} needs; see --time-field")
        if items.homes.item(slot) == NO_POOL:
            text = f"pool {batch.pools[row]!r} is one more than the limit of {MAX_POOLS}"
            raise BadEvent("limit", text)
        if versions:
            items.data[slot] = keep_unchanged(batch.data[row], items.data[versions[0]])
            self.moves.see(versions[0], slot)
            self.strays.displace(slot)
        self.outcomes["replaced" if versions else "added"] += 1
        items.put(slot, bool(self._pins.last) and self._pins.take_item(batch.ids[row]))

    def _update(self, event: Batch, origin: str) -> None:
        """One event without a vector, which takes that of its item."""
        items = self.items
        id = event.ids[0]
        seconds = self._options.seconds
        items.catch_up()
        # Whether an item had expired by then must not depend on when the last refresh was.
        cutoff = (event.times[0] or 0.0) - seconds if seconds else -math.inf
        alive = [
            old for old in items.versions(id) if items.times[old] > cutoff or items.pinned[old]
        ]
        if not alive:
            raise BadEvent("vector", f"an update without a vector, and no item {id!r} to keep one")
        for old in alive:
            slot = self._stage(event, items.vectors(np.array([old])), origin).item()
            try:
                self._add(event, 0, slot, [old])
            except BadEvent:
                items.discard([slot])
                raise

    def _remove(
        self, id: str, time: float, stamped: bool, origin: str, versions: Sequence[int]
    ) -> None:
        for slot in versions:
            self.items.drop(slot)
            if not stamped:
                self._reporter.touch(self.items.homes.item(slot), time)
        if id in self._pins.last:
            self._order_pin(id, False, time, origin)
            self._pins.settle(id, alive=False)
        self.outcomes["removed" if versions else "unknown"] += 1
        if not versions and not self.recent_removes.find(id):
            self.recent_removes.hold()  # its add may be on its way
        if origin:
            self.recent_removes.add(Remove(id, time, origin))

    def _pin(self, id: str, pinned: bool, time: float, origin: str) -> None:
        try:
            if pinned:  # an unpin may be for one from under another strategy
                self._options.allow_rules("a pin")
        except ValueError as error:
            raise BadEvent("op", str(error)) from None
        taken = self._order_pin(id, pinned, time, origin)
        self.outcomes["outdated" if not taken else "pinned" if pinned else "unpinned"] += 1
        if taken and pinned and not self.items.versions(id):
            self.notices.append(f"there is no item {id!r} to pin; the pin waits for it")

    def _order_pin(self, id: str, pinned: bool, time: float, origin: str) -> bool:
        if not self._pins.take(id, pinned, time, origin, self.recent_removes.find(id)):
            return False
        self.items.pin(id, pinned)
        self._pins.settle(id, bool(self.items.versions(id)))
        return True

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal."""
        assert self._segments
        for (kind, *key), values in entries:
            if kind == PIN:
                self._pins.load(key[0], values)
            elif kind == REMOVES:
                self.recent_removes.load(key[0], values)
            elif kind == UNSETTLED:
                self.strays.load(key, values)
            elif kind in (MARK, RESOLUTION):
                self._reporter.load(kind, key, values)
            else:
                self._segments.load(kind, key[0], values)

    def close(self) -> None:
        """Frees the items now, though an error's traceback may hold on to the shard."""
        vars(self).clear()

    def checkpoint(self) -> ShardCheckpoint:
        return ShardCheckpoint(
            options=self._reporter.options,
            first_clock=None,
            held=self.recent_removes.held,
            released=self.recent_removes.released,
            clock=self.clock.save() if self.clock else None,
            expiring=bool(self._options.seconds),
        )

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. The state may have been written under other options."""
        assert self._segments
        saved = ShardCheckpoint(*checkpoint)
        items = self.items
        expiring = self._options.seconds
        if expiring and not saved.expiring:  # the verdicts on the items were not stored
            saved = saved._replace(clock=None)
        self.recent_removes.held = saved.held
        self.recent_removes.released = saved.released
        slots = self._segments.resume()
        items.adopt(slots, [id for id in self._pins.last if self._pins.holds(id)])
        self._pins.resume(items.versions)
        self.strays.resume()
        untimed = bool(expiring and not saved.clock)
        self._reporter.resume(CandidateOptions(*saved.options), untimed)
        if self.clock and saved.clock:
            self.clock.restore(ClockRecord(*saved.clock))
        elif self.clock:
            claims = zip(items.claims[slots].tolist(), items.name(slots), strict=True)
            seen = sorted((0.0, time, id) for time, id in claims)
            latest = saved.first_clock[0] if saved.first_clock else -math.inf
            self.retime(self.clock.start(latest, seen))
