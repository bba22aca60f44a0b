"""The merger's copy of one pool's candidates, with the shards' nodes in a full cover tree."""

import math
from collections.abc import Collection
from typing import cast
from zlib import crc32

import numpy as np

from ict.engine import NO_SLOTS, Floats, Id, Ints, Options, Store, Tree, grown
from stream.core.points import to_matrix
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change, Summary
from stream.state.codec import Journal, Values
from stream.state.merger import CANDIDATE, PLACE, REPORT, CandidateRecord, PlaceRecord, ReportRecord

_NO_TOPS: Floats = np.empty(0)


class Candidates:
    """Changes wait until `flush`, so a pool that is not selected from costs no distances."""

    __slots__ = (
        *("_hashes", "_journal", "_key", "_leaving", "_outside", "_pending", "_scored", "_tops"),
        *("_unsaved", "data", "reports", "store", "times", "tree"),
    )

    def __init__(
        self, options: Options, pool: str, dimension: int, journal: Journal | None
    ) -> None:
        self._key, self._journal, self._scored = (pool, dimension), journal, options.relevance > 0
        self.store = Store(options.metric, dimension)
        self.tree = Tree(self.store, float(options.base), None, options.k)
        self.reports: dict[int, ReportRecord] = {}
        self.data: dict[Id, bytes] = {}
        self.times: dict[Id, float] = {}  # under a window that is a duration
        self._outside: dict[Id, int] = {}  # OFFER or RETIRED: in the store, but not in the tree
        self._pending: dict[str, CandidateRecord | None] = {}  # what the store has yet to take
        self._leaving: dict[str, int] = {}  # and the slots that are to leave the tree
        self._unsaved: dict[Id, None] = {}  # the places that the journal lacks
        self._tops = _NO_TOPS  # by slot, as in the journal; NaN for no node
        self._hashes = NO_SLOTS  # by slot: of the id

    @property
    def size(self) -> int:
        return sum([report.size for report in self.reports.values()])

    def apply(self, summary: Summary) -> None:
        report = ReportRecord(summary.size, summary.resolution, summary.k, summary.more)
        lasting = report if report.size or report.more else None
        if lasting != self.reports.get(summary.shard):
            self.load_report(summary.shard, lasting)
            if self._journal is not None:
                self._journal[REPORT, *self._key, summary.shard] = lasting
        for change in summary.changes:
            self._change(*change)

    def _change(
        self, kind: int, id: str, point: bytes, score: float, data: bytes | None, time: float | None
    ) -> None:
        slot, outside = self.store.slots.get(id), self._outside
        if not point and self._pending.get(id, slot) is None:
            return  # a retired candidate that was dropped here
        if kind != DATA and slot is not None and id not in outside and id not in self._pending:
            self._leaving[id] = slot
        if kind == RETIRED:
            outside[id] = RETIRED
        else:
            self._note(id, outside.get(id, NODE) if kind == DATA else kind, data, time)
        record = CandidateRecord(point, score) if point else None
        if point or kind == GONE:
            self._pending.pop(id, None)
            self._pending[id] = record
        if self._journal is not None:
            self._unsaved[id] = None
            if point or kind == GONE:
                key = CANDIDATE, *self._key, id
                self._journal.pop(key, None)  # keeps the order of arrival
                self._journal[key] = record

    def flush(self) -> None:
        """Brings store and tree up to date."""
        if not (self._pending or self._leaving):
            return
        store, pending, leaving = self.store, self._pending, [*self._leaving.values()]
        self._pending, self._leaving = {}, {}
        entering = [store.slots[id] for id in self._stage(pending) if id not in self._outside]
        self.tree.update(np.array([~slot for slot in leaving] + entering, np.int64))
        store.release()
        if self._journal is not None:
            self._tops = grown(self._tops, len(store.ages), np.nan)
            for slot in leaving:
                self._tops[slot] = np.nan
            self._note_tops()

    def offers(self) -> Ints:
        """The candidates that are no nodes here: the shards' offers, and exact duplicates."""
        if self.tree.count == len(self.store.slots):
            return NO_SLOTS
        offered = self.store.find([id for id, kind in self._outside.items() if kind == OFFER])
        return np.concatenate([offered, self.tree.leaves()])

    def layer_hash(self, level: float) -> int:
        """Stands for the nodes of a layer, across restarts too."""
        rows = self.tree.rows[: self.tree.count]
        return int(self._hashes.take(rows["slot"]) @ (rows["top"] >= level))

    def prune(self, members: Collection[Id]) -> None:
        """Drops the retired candidates that are not among `members`."""
        for id in [id for id, kind in self._outside.items() if kind == RETIRED]:
            if id not in members:
                self._change(*Change(GONE, cast(str, id)))

    def save(self) -> None:
        """Journals the places that have changed."""
        for id in self._unsaved:
            assert self._journal is not None
            place, waiting = None, id in self._pending
            if not waiting or self._pending[cast(str, id)]:
                kind, slot = self._outside.get(id, NODE), self.store.slots.get(id, -1)
                top = self._tops.item(slot) if kind == NODE and not waiting else math.nan
                place = PlaceRecord(kind, top, self.data.get(id), self.times.get(id))
            elif id not in self.store.slots:
                del self._pending[cast(str, id)]
            self._journal[PLACE, *self._key, id] = place
        self._unsaved = {}

    def _stage(self, records: dict[str, CandidateRecord | None]) -> list[str]:
        """Returns the ids that came."""
        store, fresh = self.store, {id: record for id, record in records.items() if record}
        points = to_matrix([record[0] for record in fresh.values()], store.dimension)
        scores = np.array([record[1] for record in fresh.values()]) if self._scored else None
        store.stage(records, map(bool, records.values()), points, scores)
        self._hashes = hashes = grown(self._hashes, len(store.ages), 0)
        for id in fresh:
            hashes[store.slots[id]] = crc32(id.encode())
        for id in records.keys() - fresh.keys() if self._unsaved else ():
            if id in self._unsaved:
                del self._unsaved[id]
                cast(Journal, self._journal)[PLACE, *self._key, id] = None
        return list(fresh)

    def _note_tops(self) -> None:
        rows = self.tree.rows[: self.tree.count]
        nodes, tops = rows["slot"], rows["top"]
        self._unsaved.update(dict.fromkeys(self.store.name(nodes[self._tops[nodes] != tops])))
        self._tops[nodes] = tops

    def _note(self, id: Id, kind: int, data: bytes | None, time: float | None) -> None:
        self._outside.pop(id, None)
        self.data.pop(id, None)
        self.times.pop(id, None)
        if kind in (OFFER, RETIRED):
            self._outside[id] = kind
        if data is not None:
            self.data[id] = data
        if time is not None:
            self.times[id] = time

    def load_report(self, shard: int, values: Values | None) -> None:
        self.reports.pop(shard, None)
        if values:
            self.reports[shard] = ReportRecord(*values)

    def load_candidate(self, id: str, values: Values | None) -> None:
        self._pending.pop(id, None)
        if values:
            self._pending[id] = CandidateRecord(*values)

    def resume(self, places: dict[str, PlaceRecord]) -> None:
        """Ends loading. Nodes that enter highest first get the levels that they had."""
        ids, self._pending = self._stage(self._pending), {}
        self._tops = np.full(len(self.store.ages), np.nan)
        for id in ids:
            kind, self._tops[self.store.slots[id]], data, time = places[id]
            self._note(id, kind, data, time)
        slots = self.store.find(id for id in ids if id not in self._outside)
        self.tree.update(slots[np.argsort(-self._tops[slots], kind="stable")])
        self._note_tops()
        self.save()
