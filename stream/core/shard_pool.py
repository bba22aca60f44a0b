"""The items of one pool that one shard holds: their tree, and what the merger has been told."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ict.engine import Floats, Ints, Options, Pool, Vectors
from stream.core.points import to_matrix, to_row
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change
from stream.state.codec import Journal, Values
from stream.state.shard import (
    MARK,
    RESOLUTION,
    UNSETTLED,
    MarkRecord,
    ResolutionRecord,
    UnsettledRecord,
)


@dataclass(slots=True)
class Item:
    """What a shard keeps of an item, besides the point that is in the tree."""

    shard_pool: "ShardPool"
    ts: float
    origin: str
    score: float
    data: bytes | None


class ShardPool:
    """Adds and removes queue up until `flush`, since the tree is fastest in batches."""

    __slots__ = (
        *("_candidates", "_gone", "_journal", "_queue", "_reported", "_retired", "_revised"),
        *("arrivals", "dimension", "engine", "pool", "size", "time", "unsettled"),
    )

    def __init__(self, options: Options, pool: str, dimension: int, journal: Journal) -> None:
        self.pool, self.dimension, self._journal = pool, dimension, journal
        self.engine = Pool(options, dimension)
        self.size = 0
        self.time = -np.inf  # of the latest event since the last summary
        self.arrivals = OrderedDict[str, None]()  # under a window that counts items
        self.unsettled: dict[str, Any] = {}  # id: its message, until the dimension is settled
        self._queue: list[tuple[str, bytes | None, float]] = []
        self._candidates: dict[str, int] = {}  # NODE or OFFER, as the merger has them
        self._retired: dict[str, None] = {}  # former candidates, which may still be members
        self._gone: list[str] = []
        self._revised: dict[str, None] = {}
        self._reported: tuple[int, float, float] | None = 0, 0.0, 0.0  # size, resolution, reach

    def add(self, id: str, point: bytes, score: float) -> None:
        self._queue.append((id, point, score))
        self.size += 1

    def remove(self, id: str) -> None:
        self._queue.append((id, None, 0.0))
        self.size -= 1
        if id in self._candidates or id in self._retired:
            self._gone.append(id)
            self._mark(id, None)
        if self.unsettled:
            self.set_unsettled(id, None)
        if self.arrivals:
            del self.arrivals[id]

    def revise(self, id: str) -> None:
        """Notes that an item has new data."""
        self._revised[id] = None

    def set_unsettled(self, id: str, message: Any) -> None:
        """Keeps the message of an item that may yet be refused, or with `None` drops it."""
        record = message and UnsettledRecord(message)
        self._journal[UNSETTLED, self.pool, self.dimension, id] = record
        self._set(self.unsettled, id, message)

    def point(self, id: str) -> bytes:
        """Of an item that has no queued change."""
        store = self.engine.store
        return store.vectors(store.find([id])).tobytes()

    def same(self, point: bytes, other: bytes) -> bool:
        """A unit vector's last bits may differ with the machine or release that worked it out."""
        if point == other:
            return True
        a, b = to_row(point, self.dimension), to_row(other, self.dimension)
        rounding = 1e-6 if self.engine.store.metric.name == "cosine" and a.itemsize == 4 else 0.0
        return all((abs(a[:n] - b[:n]) <= rounding * abs(a[:n])).all() for n in (1, len(a)))

    def flush(self) -> None:
        if self._queue:
            self.engine.apply(*self._dequeue())

    def changes(self, items: Mapping[str, Item]) -> list[Change] | None:
        """What the merger has yet to hear; `None` if not even size or resolution is new."""
        tree = self.engine.tree
        slots = np.concatenate([self.engine.offers(), tree.nodes])
        # The merger takes the order in which it hears of candidates for their age.
        now = dict.fromkeys(self._names(self.engine.store.by_age(slots)), OFFER)
        now |= dict.fromkeys(self._names(tree.nodes), NODE)
        changes = [Change(GONE, id) for id in self._gone]
        changes += [
            Change(DATA, id, data=items[id].data)
            for id in self._revised
            if id in self._candidates or id in self._retired
        ]
        marks = [Change(RETIRED, id) for id in self._candidates if id not in now]
        marks += [
            Change(kind, id, self.point(id), items[id].score, items[id].data)
            for id, kind in now.items()
            if self._candidates.get(id) != kind
        ]
        for change in marks:
            self._mark(change.id, change.kind)
        self._gone, self._revised = [], {}

        before, self._reported = self._reported, (self.size, tree.resolution, tree.reach)
        if not before or before[1] != tree.resolution:
            record = ResolutionRecord(tree.resolution) if tree.resolution else None
            self._journal[RESOLUTION, self.pool, self.dimension] = record
        return changes + marks if changes or marks or before != self._reported else None

    def load(self, kind: str, id: str | None, values: Values | None) -> None:
        if id is None:
            self._reported = 0, ResolutionRecord(*values).resolution if values else 0.0, 0.0
        elif kind == UNSETTLED:
            self._set(self.unsettled, id, UnsettledRecord(*values).message if values else None)
        else:
            self._note(id, MarkRecord(*values).kind if values else None)

    def load_item(self, id: str, point: bytes | None, score: float = 0.0) -> None:
        self._queue.append((id, point, score))

    def flush_loaded(self) -> None:
        """Stores the queued items without placing them, since most history cancels out."""
        store = self.engine.store
        store.stage(*self._dequeue())
        store.release()

    def resume(self, resend: bool) -> None:
        """Builds the tree after loading. `resend` is for new options: the merger hears all."""
        assert self._reported
        self.size, resolution = len(self.engine), self._reported[1]
        nodes = [id for id, kind in self._candidates.items() if kind == NODE]
        self.engine.tree.restore(self.engine.store.find(nodes), resolution, lenient=not resend)
        self._reported = None if resend else (self.size, resolution, resolution)
        if resend:
            self._candidates = dict.fromkeys(self._candidates, -1)

    def _dequeue(self) -> tuple[list[str], list[bool], Vectors, Floats]:
        queue, self._queue = self._queue, []
        points = to_matrix([point for _, point, _ in queue if point], self.dimension)
        scores = np.array([score for _, point, score in queue if point])
        return [step[0] for step in queue], [step[1] is not None for step in queue], points, scores

    def _names(self, slots: Ints) -> list[str]:
        return cast(list[str], self.engine.store.name(slots))

    def _mark(self, id: str, kind: int | None) -> None:
        record = None if kind is None else MarkRecord(kind)
        self._journal[MARK, self.pool, self.dimension, id] = record
        self._note(id, kind)

    def _note(self, id: str, kind: int | None) -> None:
        self._set(self._candidates, id, None if kind == RETIRED else kind)
        if kind == RETIRED:
            self._retired[id] = None
        else:
            self._retired.pop(id, None)

    @staticmethod
    def _set(values: dict[str, Any], id: str, value: object) -> None:
        if value is None:
            values.pop(id, None)
        else:
            values[id] = value
