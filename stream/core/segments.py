"""A shard's items in its state topic, hundreds to a record.

New items go into new *segments*. When one of them goes, a small record says so. A segment is
written again when it is mostly dead, and deleted when all of it is.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

from connectors.messages.event import BadEvent
from connectors.messages.notification import open_data
from connectors.messages.records import group_in
from stream.core.shard_pool import Item
from stream.state.codec import Journal, Values
from stream.state.shard import DEAD, ITEM, SEGMENT, DeadRecord, ItemRecord, SegmentRecord

_ROWS = 256
_BYTES = 500_000  # with one more item, still under a broker's default limit
_MIGRATED = 5000  # items of version 1 in one commit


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
        self._first = self._next = 0
        self._loaded: dict[str, dict[Any, Values]] = {ITEM: {}, SEGMENT: {}, DEAD: {}}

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
        for segment in self._changed:
            dead = segment.dead.bit_count()
            if 2 * dead > len(segment.items):
                if segment.noted:
                    self._journal[DEAD, segment.number] = None
                self._write(segment.number, [item for item in segment.items if item])
            else:
                segment.noted = True
                rows = segment.dead.to_bytes(_ROWS // 8, "little")
                self._journal[DEAD, segment.number] = DeadRecord(rows)
        for items in _cut(self.new):
            self._write(self._next, items)
            self._next += 1
        self._changed, self.new = {}, {}
        # Newest first, into numbers below all others, so that a crash keeps the order of arrival.
        moving = list(islice(reversed(self._single), _MIGRATED))[::-1]
        for items in reversed(list(_cut(moving))):
            self._first -= 1
            self._write(self._first, items)
        for item in reversed(moving):
            self._single.popitem()
            self._journal[ITEM, item.id] = None

    def _write(self, number: int, items: list[Item]) -> None:
        segment, rows = Segment(number, list(items)), []
        for row, item in enumerate(items):
            item.segment, item.row, home = segment, row, item.shard_pool
            time = None if item.time == item.ts else item.time
            point = item.point or home.point(item)
            rows.append((
                home.pool, home.dimension, item.ts, item.origin, item.score, item.data, point,
                item.id, time,
            ))  # fmt: skip
        groups = (self._field, [item.group for item in items]) if self._field else None
        self._journal[SEGMENT, number] = SegmentRecord(rows, groups) if rows else None

    def load(self, kind: str, name: str | int, values: Values | None) -> None:
        """Memory follows the records that count at this point of the journal."""
        self._loaded[kind].pop(name, None)
        if values:
            self._loaded[kind][name] = values

    def restored(self) -> Iterator[tuple[Segment | None, list[tuple[int, Values, str | None]]]]:
        """Each segment in order of arrival, with its live rows: number, `ItemRecord` and group."""
        singles, segments = self._loaded[ITEM], self._loaded[SEGMENT]
        for id in list(singles):
            values = *singles.pop(id), id, None
            yield None, [(0, values, self._group(values))]
        for number in sorted(segments):
            rows, stored = SegmentRecord(*segments.pop(number))
            groups = stored[1] if stored and stored[0] == self._field else map(self._group, rows)
            noted = self._loaded[DEAD].get(number)
            dead = int.from_bytes(DeadRecord(*noted).rows, "little") if noted else 0
            self._first, self._next = min(self._first, number), max(number + 1, 0)
            live = [one for one in zip(count(), rows, groups) if not dead >> one[0] & 1]
            yield Segment(number, [None] * len(rows), dead, bool(noted)), live
        self._loaded[DEAD].clear()

    def _group(self, values: Values) -> str | None:
        """Of an item that was stored without this cap field, which its data may still have."""
        if self._field:
            with suppress(BadEvent):
                return group_in(open_data(ItemRecord(*values).data), self._field)
        return None

    def keep(self, item: Item, segment: Segment | None, row: int) -> None:
        """Notes where a restored item stands."""
        if segment:
            item.segment, item.row, segment.items[row] = segment, row, item
        else:
            self._single[item] = None


def _cut(items: Iterable[Item]) -> Iterator[list[Item]]:
    part: list[Item] = []
    size = 0
    for item in items:
        if size > _BYTES or len(part) == _ROWS:
            yield part
            part, size = [], 0
        part.append(item)
        home = item.shard_pool
        size += len(item.point or b"") or 8 * home.dimension
        size += len(item.data or b"") + 4 * (len(item.id) + len(home.pool) + len(item.group or ""))
    if part:
        yield part
