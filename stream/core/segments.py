"""A shard's items in its state topic, hundreds to a record.

New items go into new *segments*. When one of them goes, a small record says so. A segment is
written again when it is mostly dead, or has held a dead row for long, and deleted when all is dead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from typing import Any

from ict.engine import Vectors
from stream.core import columns
from stream.core.shard_pool import Item
from stream.state.codec import Journal, Values
from stream.state.shard import DEAD, ITEM, SEGMENT, DeadRecord, ItemRecord, SegmentRecord

_MIGRATED = 5000  # items of version 1 in one commit
_ERASED = 1024  # rows that one commit writes again for erasure alone, about


@dataclass(slots=True, eq=False)
class Segment:
    number: int
    items: list[Item | None]
    dead: int = 0  # a bit for each row
    noted: bool = False  # the topic holds a `DeadRecord`


class Segments:
    def __init__(self, journal: Journal, cap_field: str | None) -> None:
        self._journal, self._field = journal, cap_field
        self.new: dict[Item, None] = {}  # not yet written
        self._single: dict[Item, None] = {}  # stored by version 1, a record each
        self._changed: dict[Segment, None] = {}
        self._holed: dict[Segment, float] = {}  # with dead rows, since this real time; oldest first
        self._real = -math.inf  # at the last `erase`
        self._first = self._next = 0
        self._loaded: dict[str, dict[Any, Any]] = {ITEM: {}, SEGMENT: {}, DEAD: {}}

    def extend(self, items: list[Item], points: Vectors) -> None:
        """Writes new items of one pool at once, while their points are at hand."""
        self._save_new()
        self._append(items, points)

    def drop(self, item: Item) -> None:
        if segment := item.segment:
            segment.items[item.row] = None
            segment.dead |= 1 << item.row
            self._changed[segment] = None
        elif item in self.new:
            del self.new[item]
        else:
            del self._single[item]
            self._journal[ITEM, item.id] = None

    def save(self) -> None:
        self._save_new()
        changed, self._changed = self._changed, {}
        for segment in changed:
            if 2 * segment.dead.bit_count() > len(segment.items):
                self._rewrite(segment)
            else:
                self._holed.setdefault(segment, self._real)
                segment.noted = True
                rows = segment.dead.to_bytes(columns.ROWS // 8, "little")
                self._journal[DEAD, segment.number] = DeadRecord(rows)
        # Newest first, into numbers below all others, so that a crash keeps the order of arrival.
        moving = list(islice(reversed(self._single), _MIGRATED))[::-1]
        for items, record in reversed(list(columns.cut(moving, self._field))):
            self._first -= 1
            self._write(self._first, items, record)
        for item in reversed(moving):
            self._single.popitem()
            self._journal[ITEM, item.id] = None

    def erase(self, real: float, wait: float) -> None:
        """After `save`: writes a few segments again that have had a dead row for `wait` seconds."""
        self._real = real
        rows = 0
        while self._holed and rows < _ERASED:
            segment, since = next(iter(self._holed.items()))
            if real - since < wait:
                break
            rows += len(segment.items)
            self._rewrite(segment)

    def _rewrite(self, segment: Segment) -> None:
        self._holed.pop(segment, None)
        if segment.noted:
            self._journal[DEAD, segment.number] = None
        items = list(filter(None, segment.items))
        record = columns.to_record(items, self._field) if items else None
        self._write(segment.number, items, record)

    def _save_new(self) -> None:
        new, self.new = self.new, {}
        self._append(sorted(new, key=attrgetter("shard_pool.pool")))

    def _append(self, items: list[Item], points: Vectors | None = None) -> None:
        for part, record in columns.cut(items, self._field, points):
            self._write(self._next, part, record)
            self._next += 1

    def _write(self, number: int, items: list[Item], record: SegmentRecord | None) -> None:
        segment = Segment(number, list(items))
        for row, item in enumerate(items):
            item.segment, item.row = segment, row
        self._journal[SEGMENT, number] = record

    def load(self, kind: str, name: str | int, values: Values | None) -> None:
        """Memory follows the records that count at this point of the journal."""
        self._loaded[kind].pop(name, None)
        if values:
            self._loaded[kind][name] = columns.opened(values) if kind == SEGMENT else values

    def restore(self, homes: columns.Homes) -> Iterator[list[Item]]:
        """Ends loading. Gives the pools their items in order of arrival, and yields them too."""
        singles, segments = self._loaded[ITEM], self._loaded[SEGMENT]
        for id in list(singles):
            pool, dimension, ts, origin, score, data, point = ItemRecord(*singles.pop(id))
            run = pool, dimension, 1, point
            record = SegmentRecord([run], [id], [ts], [origin], [score or 0.0], [data])
            (item,) = filter(None, columns.load(record, self._field, homes))
            self._single[item] = None
            yield [item]
        for number in sorted(segments):
            noted = self._loaded[DEAD].pop(number, None)
            dead = int.from_bytes(DeadRecord(*noted).rows, "little") if noted else 0
            self._first, self._next = min(self._first, number), max(number + 1, 0)
            segment = Segment(number, [], dead, bool(noted))
            segment.items = columns.load(segments.pop(number), self._field, homes, segment, dead)
            if dead:  # since when is not stored, so it is overdue
                self._holed[segment] = -math.inf
            yield list(filter(None, segment.items))
