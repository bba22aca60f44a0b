"""The items of one pool and dimension that one shard holds, and what the merger has been told.

A *small* pool has no tree, since every item would be a node: the merger hears of them all.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any, cast

import numpy as np
from msgspec import Struct

from ict.engine import Floats, Id, Ints, Options, Pool, Vectors
from stream.core.points import Pages, from_matrix, same, to_matrix
from stream.core.summary import DATA, GONE, NODE, RETIRED, Change
from stream.state.codec import Journal, Values
from stream.state.shard import (
    MARK,
    RESOLUTION,
    UNSETTLED,
    MarkRecord,
    ResolutionRecord,
    UnsettledRecord,
)

_UNTOLD = -1  # a mark that makes a candidate be sent again
ID, _POINT = attrgetter("id"), attrgetter("point")


class Item(Struct, eq=False):
    id: str
    shard_pool: "ShardPool"
    ts: float  # as its event claims
    time: float  # that counts for the window
    origin: str
    score: float
    data: bytes | None
    group: str | None
    segment: Any = None  # with `row`, its place in the state topic
    row: int = 0
    point: bytes | None = None  # until the store has it
    serial: int = 0  # orders arrivals of different dimensions, under a window that counts items


class ShardPool:
    """Changes wait until `flush`, and only their net effect counts.

    So an item that is sent again, or that comes and goes within a batch, disturbs nothing.
    """

    __slots__ = (
        *("_changes", "_journal", "_marks", "_options", "_reported", "_retired", "_saved"),
        *("_stirred", "dimension", "engine", "items", "nodes", "pending", "pool", "time"),
        *("_pages", "_staged", "pins", "unsettled"),
    )

    def __init__(self, options: Options, pool: str, dimension: int, journal: Journal) -> None:
        self._options, self.pool, self.dimension, self._journal = options, pool, dimension, journal
        # Oldest first. A plain dict finds its first entry slowly after many deletions.
        self.items: dict[str, Item] = OrderedDict() if (options.newest or 0) > 1000 else {}
        self.pending: dict[str, Item | None] = {}  # the changed ids, with the item they had
        self._staged: tuple[Ints, ...] = ()  # the slots of items that the tree has yet to take
        self._pages: Pages | None = None  # while it is restored
        self.pins: dict[Id, None] = {}
        self.engine: Pool | None = None
        self.nodes = 0  # at the last summary
        self.time = -math.inf  # of the latest event since then
        self.unsettled: dict[str, Any] = {}  # id: its message, while it may prove a stray
        self._saved: dict[str, Any] = {}  # those that the journal has
        self._marks: dict[str, int] = {}  # NODE or OFFER, as the merger has them
        self._retired: dict[str, None] = {}  # former candidates, which may still be members
        self._changes: list[Change] = []
        self._stirred = False  # the tree has changed since the marks did
        self._reported: tuple[int, float, float] | None = 0, 0.0, 0.0  # size, resolution, reach

    @property
    def reach(self) -> float:
        return self.engine.tree.reach if self.engine else 0.0

    def point(self, item: Item) -> bytes:
        if item.point:
            return item.point
        store = cast(Pool, self.engine).store
        return store.vectors(store.find([item.id])).tobytes()

    def vectors(self, items: Sequence[Item]) -> Vectors:
        points = list(map(_POINT, items))
        if self.engine and not any(points):
            return self.engine.store.vectors(self.engine.store.find(map(ID, items)))
        if self.engine and not all(points):
            stored = iter(from_matrix(self.vectors([item for item in items if not item.point])))
            points = [point or next(stored) for point in points]
        return to_matrix(points, self.dimension)

    def points(self, items: Sequence[Item]) -> bytes:
        """One after another, in one width."""
        return self.point(items[0]) if len(items) == 1 else self.vectors(items).tobytes()

    def extend(self, items: Sequence[Item], points: Vectors) -> None:
        """Takes new items straight into the store, which this pool must have."""
        ids = list(map(ID, items))
        self.items.update(zip(ids, items, strict=True))
        self._staged += (cast(Pool, self.engine).stage(ids, None, points, *self._extras(items)),)

    def close(self) -> None:
        for item in list(self.items.values()):
            item.segment = None
        self.items, self.pending, self.engine, self._pages = {}, {}, None, None

    def oldest(self) -> Item | None:
        """Of the items that are not pinned."""
        for id, item in self.items.items():
            if id not in self.pins:
                return item
        return None

    def pin(self, item: Item, pinned: bool) -> None:
        if pinned:
            self.pins[item.id] = None
        else:
            self.pins.pop(item.id, None)
        self._changes.append(self._tell(DATA, item))
        self._stirred = True

    def flush(self) -> None:
        """Hands the net changes to the tree, or in a small pool straight to the next summary."""
        if not self.engine and len(self.items) > (self._options.nodes or math.inf):
            self._grow()
        pending, self.pending = self.pending, {}
        engine, items, changes = self.engine, self.items, self._changes
        ids, adds, entering = [], [], []
        for id, old in pending.items():
            new = items.get(id)
            if old:
                told = not engine or id in self._marks or id in self._retired
                if new and self._same(old, new):
                    new.point = old.point
                    if told and (new.data, self._time(new)) != (old.data, self._time(old)):
                        changes.append(self._tell(DATA, new))
                    continue
                if told:
                    changes.append(Change(GONE, id))
                    self._mark(id, None)
            if old or new:
                ids.append(id)
                adds.append(new is not None)
                if new:
                    entering.append(new)
        if not engine:
            changes += [self._tell(NODE, item) for item in entering]
            return
        if self._staged:
            engine.tree.update(np.concatenate(self._staged))
            self._staged, self._stirred = (), True
        if ids:
            self._hand_over(ids, adds, entering)

    def changes(self) -> list[Change] | None:
        """What the merger has yet to hear; `None` if not even size or resolution is new."""
        self.flush()
        if self.engine and 2 * len(self.items) <= (self._options.nodes or math.inf):
            self._shrink()
        size = self.nodes = len(self.items)
        resolution, before = 0.0, self._reported
        if self.engine:
            tree = self.engine.tree
            if self._stirred or tree.backlog.waiting:
                self._compare_candidates(self.engine)
            resolution, self.nodes = tree.resolution, tree.count
        if not before or before[1] != resolution:
            record = ResolutionRecord(resolution) if resolution else None
            self._journal[RESOLUTION, self.pool, self.dimension] = record
        if self.unsettled != self._saved:
            self._save_unsettled()
        changes, self._changes, self._reported = self._changes, [], (size, resolution, self.reach)
        return changes if changes or before != self._reported else None

    def _compare_candidates(self, engine: Pool) -> None:
        # The merger takes the order in which it hears of candidates for their age.
        slots, kinds = engine.new_kinds(self._marks)
        now, told = dict(zip(self._names(slots), kinds.tolist(), strict=True)), self._marks.get
        leaving = {id for id, kind in now.items() if kind == RETIRED}
        marks = [Change(RETIRED, id) for id in self._marks if id in leaving] if leaving else []
        changed = ((id, kind) for id, kind in now.items() if kind not in (told(id), RETIRED))
        marks += [self._tell(kind, self.items[id]) for id, kind in changed]
        for change in marks:
            self._mark(change.id, change.kind)
        self._changes, self._stirred = self._changes + marks, False

    def _grow(self) -> None:
        """Builds the tree from the items that the merger knows."""
        known = [item for id, item in self.items.items() if id not in self.pending]
        known[:0] = filter(None, self.pending.values())
        self.engine, self._stirred = self._new_engine(), True
        if known:
            self._hand_over(map(ID, known), repeat(True), known)
        for item in known:
            self._mark(item.id, NODE)

    def _new_engine(self) -> Pool:
        engine = Pool(self._options, self.dimension)
        engine.pins = self.pins
        return engine

    def _shrink(self) -> None:
        for item in self.items.values():
            item.point = self.point(item)
            if self._marks.get(item.id) != NODE:
                self._changes.append(self._tell(NODE, item))
            self._mark(item.id, None)
        self.engine = None

    def _same(self, old: Item, new: Item) -> bool:
        scored = self._options.relevance and old.score != new.score
        if scored or old.group != new.group:
            return False
        return same(self._options.metric, self.point(old), self.point(new), self.dimension)

    def _hand_over(self, ids: Iterable[str], adds: Iterable[bool], entering: list[Item]) -> None:
        points = to_matrix(list(map(_POINT, entering)), self.dimension)
        for item in entering:
            item.point = None
        cast(Pool, self.engine).apply(ids, adds, points, *self._extras(entering))
        self._stirred = True

    def _extras(self, items: Sequence[Item]) -> tuple[Floats | float, Ints | int]:
        """The scores and groups of items that go into the store."""
        scored, caps = self._options.relevance, self._options.caps
        scores = np.array([item.score for item in items]) if scored else 0.0
        return scores, caps.codes([item.group for item in items]) if caps else 0

    def _tell(self, kind: int, item: Item) -> Change:
        id, point = item.id, b"" if kind == DATA else self.point(item)
        pinned = id in self.pins
        return Change(kind, id, point, item.score, item.data, self._time(item), pinned, item.group)

    def _time(self, item: Item) -> float | None:
        return item.time if self._options.seconds and item.id not in self.pins else None

    def _names(self, slots: Ints) -> list[str]:
        return cast("list[str]", cast(Pool, self.engine).store.name(slots))

    def _mark(self, id: str, kind: int | None) -> None:
        if kind is not None or id in self._marks or id in self._retired:
            record = None if kind is None else MarkRecord(kind)
            self._journal[MARK, self.pool, self.dimension, id] = record
            self._note(id, kind)

    def _note(self, id: str, kind: int | None) -> None:
        self._marks.pop(id, None)
        self._retired.pop(id, None)
        if kind == RETIRED:
            self._retired[id] = None
        elif kind is not None:
            self._marks[id] = kind

    def _save_unsettled(self) -> None:
        for id in self._saved | self.unsettled:
            if (message := self.unsettled.get(id)) != self._saved.get(id):
                record = None if message is None else UnsettledRecord(message)
                self._journal[UNSETTLED, self.pool, self.dimension, id] = record
        self._saved = dict(self.unsettled)

    def load(self, kind: str, id: str | None, values: Values | None) -> None:
        if id is None:
            self._reported = 0, ResolutionRecord(*values).resolution if values else 0.0, 0.0
        elif kind != UNSETTLED:
            self._note(id, MarkRecord(*values).kind if values else None)
        elif values:
            self._saved[id] = self.unsettled[id] = UnsettledRecord(*values).message
        elif id in self._saved:
            del self._saved[id], self.unsettled[id]

    def has_records(self) -> bool:
        """While it is loaded: whether anything but its items is stored."""
        assert self._reported
        _, resolution, _ = self._reported
        return bool(resolution or self._marks or self._retired or self._saved)

    def load_items(self, items: Sequence[Item], points: Vectors | list[bytes]) -> None:
        """Takes the next stored items, once the marks are loaded."""
        self.items.update(zip(map(ID, items), items, strict=True))
        if self._marks:
            self._pages = self._pages or Pages(self.dimension)
            self._pages.add(points)
            return
        loose = points if isinstance(points, list) else from_matrix(points)
        for item, point in zip(items, loose, strict=True):
            item.point = point

    def resume(self, resend: bool) -> None:
        """Builds the tree after loading. `resend` is for new options: the merger hears all."""
        assert self._reported
        resolution, self.nodes = self._reported[1], len(self.items)
        self._reported = None if resend else (len(self.items), resolution, resolution)
        if self._pages:
            items, self.engine = list(self.items.values()), self._new_engine()
            self.engine.adopt(list(self.items), self._pages.all(), *self._extras(items))
            self._pages = None
            nodes = self.engine.store.find(id for id, kind in self._marks.items() if kind == NODE)
            self.engine.tree.restore(nodes, resolution, lenient=not resend)
            self.nodes = self.engine.tree.count
            if resend:
                self._marks, self._stirred = dict.fromkeys(self._marks, _UNTOLD), True
        elif resend:
            self._changes += [self._tell(NODE, item) for item in self.items.values()]

    def send_times(self) -> None:
        """For a window that the merger's candidates were stored without."""
        told: Iterable[str] = [*self._marks, *self._retired] if self.engine else self.items
        self._changes += [self._tell(DATA, self.items[id]) for id in told]


def surplus(home: ShardPool, by_dimension: dict[int, ShardPool], count: int) -> Item | None:
    """An item that a window of so many has passed.

    Strays push out no item. But a full window of one dimension outdates all before it.
    """
    excess = len(home.items) - len(home.pins) - count
    if excess > 0:
        return home.oldest()
    if not excess and len(by_dimension) > 1 and (first := home.oldest()):
        for other in by_dimension.values():
            if (item := other.oldest()) and item.serial < first.serial:
                return item
    return None
