"""A shard's items in its state topic, hundreds to a record.

New items go into new *segments*. When one of them goes, a small record says so. A segment is
written again when it is mostly dead, or has held a dead row for long, and deleted when all is dead.
"""

import math
from dataclasses import dataclass

import numpy as np

from ict.engine import ENTER, EXPIRE, LEAVE, NO_SLOTS, RENEW, Ints, Items, grown, slots_in
from stream.core.shard import records
from stream.core.shard.records import Staged
from stream.state.codec import Journal, Values
from stream.state.shard import DEAD, ITEM, SEGMENT, DeadRecord, ItemRecord, SegmentRecord

_MIGRATED = 5000  # items of version 1 in one commit
_ERASED = 1024  # rows that one commit writes again for erasure alone, about
_UNSTORED = -(2**62)  # in place of a segment's number; those may be negative


@dataclass(slots=True)
class Segment:
    slots: Ints  # by row; -1 for one that is dead
    noted: bool = False  # the topic holds a `DeadRecord`


class Segments:
    def __init__(self, items: Items, cap_field: str | None, journal: Journal) -> None:
        self._items = items
        self._field = cap_field
        self._journal = journal
        self._segments: dict[int, Segment] = {}  # by number
        self._places = NO_SLOTS  # by slot: the number of its segment times `ROWS`, plus its row
        self._single: dict[int, None] = {}  # the slots that version 1 stored, a record each
        self._holed: dict[int, float] = {}  # with dead rows, since this real time; oldest first
        self._real = -math.inf  # at the last `erase`
        self._first = self._next = 0
        self._staged: dict[int | str, Staged] = {}  # while loading: by number, or by id
        self._dead: dict[int, DeadRecord] = {}  # likewise

    def save(self, steps: Ints) -> None:
        """Takes the steps of `Items.settle`. An item that is renewed is stored anew."""
        items = self._items
        self._places = grown(self._places, items.room, _UNSTORED)
        holed = self._bury(slots_in(steps, LEAVE, EXPIRE, RENEW))
        new = slots_in(steps, ENTER, RENEW)
        new = new[items.arrivals[new] >= 0]
        new = new[np.lexsort((items.arrivals[new], items.homes[new]))]
        new = new[np.diff(new, prepend=-1) != 0]  # one that was renewed may stand twice
        for slots, record in records.cut(items, new, self._field):
            self._write(self._next, slots, record)
            self._next += 1
        for number in holed:
            self._note_dead(number)
        self._migrate()

    def erase(self, real: float, wait: float) -> None:
        """After `save`: writes a few segments again that have had a dead row for `wait` seconds."""
        self._real = real
        rows = 0
        while self._holed and rows < _ERASED:
            number, since = next(iter(self._holed.items()))
            if real - since < wait:
                break
            rows += len(self._segments[number].slots)
            self._rewrite(number)

    def _bury(self, slots: Ints) -> list[int]:
        """Marks their rows as dead, and returns the numbers of their segments."""
        holed: dict[int, None] = {}
        for slot, place in zip(slots.tolist(), self._places[slots].tolist(), strict=True):
            if place != _UNSTORED:
                number, row = divmod(place, records.ROWS)
                self._segments[number].slots[row] = -1
                holed[number] = None
            elif slot in self._single:
                del self._single[slot]
                self._journal[ITEM, self._items.ids[slot]] = None
        self._places[slots] = _UNSTORED
        return list(holed)

    def _note_dead(self, number: int) -> None:
        segment = self._segments[number]
        dead = segment.slots < 0
        if 2 * np.count_nonzero(dead) > len(dead):
            self._rewrite(number)
            return
        segment.noted = True
        self._holed.setdefault(number, self._real)
        bits = np.packbits(dead, bitorder="little").tobytes()
        self._journal[DEAD, number] = DeadRecord(bits.ljust(records.ROWS // 8, b"\0"))

    def _rewrite(self, number: int) -> None:
        segment = self._segments.pop(number)
        self._holed.pop(number, None)
        if segment.noted:
            self._journal[DEAD, number] = None
        slots = segment.slots[segment.slots >= 0]
        if len(slots):
            self._write(number, slots, records.to_record(self._items, slots, self._field))
        else:
            self._journal[SEGMENT, number] = None

    def _write(self, number: int, slots: Ints, record: SegmentRecord) -> None:
        self._segments[number] = Segment(slots.copy())
        self._places[slots] = number * records.ROWS + np.arange(len(slots))
        self._journal[SEGMENT, number] = record

    def _migrate(self) -> None:
        """Newest first, into numbers below all others, so that a crash keeps their order."""
        moving = [self._single.popitem()[0] for _ in range(min(_MIGRATED, len(self._single)))]
        slots = np.array(moving[::-1], np.int64)
        for part, record in reversed(list(records.cut(self._items, slots, self._field))):
            self._first -= 1
            self._write(self._first, part, record)
        self._journal.update(dict.fromkeys((ITEM, id) for id in self._items.name(slots)))

    def load(self, kind: str, name: int | str, values: Values | None) -> None:
        """Memory follows the records that count at this point of the journal."""
        if kind == DEAD:
            self._dead.pop(int(name), None)
            if values:
                self._dead[int(name)] = DeadRecord(*values)
            return
        if old := self._staged.pop(name, None):
            self._items.discard(old.slots.tolist())
            self._items.release(NO_SLOTS)
        if values:
            single = kind == ITEM
            record = ItemRecord(*values).segment(str(name)) if single else SegmentRecord(*values)
            self._staged[name] = records.stage(self._items, record, self._field)

    def resume(self) -> Ints:
        """Ends loading, and returns the staged rows that live, in order of arrival."""
        items, staged = self._items, self._staged
        self._places = np.full(items.room, _UNSTORED)
        singles = [staged[name] for name in staged if isinstance(name, str)]
        parts = [records.move_in(items, one, np.ones(1, bool)) for one in singles]
        self._single = dict.fromkeys(slots.item() for slots in parts)
        for number in sorted(name for name in staged if isinstance(name, int)):
            slots, noted = staged[number].slots, self._dead.get(number)
            bits = np.frombuffer(noted.rows if noted else bytes(records.ROWS // 8), np.uint8)
            alive = np.unpackbits(bits, count=len(slots), bitorder="little") == 0
            parts.append(records.move_in(items, staged[number], alive))
            self._segments[number] = Segment(np.where(alive, slots, -1), bool(noted))
            self._places[slots[alive]] = number * records.ROWS + np.flatnonzero(alive)
            if noted:  # since when is not stored, so it is overdue
                self._holed[number] = -math.inf
            self._first = min(self._first, number)
            self._next = max(number + 1, 0)
        self._staged, self._dead = {}, {}
        items.release(NO_SLOTS)
        return np.concatenate([NO_SLOTS, *parts])
