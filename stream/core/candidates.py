"""The merger's copy of one pool's candidates, with the shards' nodes in a full cover tree."""

from collections.abc import Collection, Iterable
from typing import cast

import numpy as np

from ict.engine import Floats, Id, Ints, Options, Store, Tree, grown
from stream.core.points import to_matrix
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change, Summary
from stream.state.codec import Journal, Values
from stream.state.merger import CANDIDATE, PLACE, REPORT, CandidateRecord, PlaceRecord, ReportRecord


class Candidates:
    __slots__ = ("_journal", "_key", "_outside", "_tops", "data", "reports", "store", "tree")

    def __init__(self, options: Options, pool: str, dimension: int, journal: Journal) -> None:
        self._key, self._journal = (pool, dimension), journal
        self.store = Store(options.metric, dimension)
        self.tree = Tree(self.store, float(options.base), None, options.k)
        self.reports: dict[int, ReportRecord] = {}
        self.data: dict[Id, bytes] = {}
        self._outside: dict[Id, int] = {}  # OFFER or RETIRED: in the store, but not in the tree
        self._tops: Floats = np.empty(0)  # by slot, as in the journal; NaN for no node

    @property
    def size(self) -> int:
        return sum(report.size for report in self.reports.values())

    def apply(self, summary: Summary) -> None:
        report = ReportRecord(summary.size, summary.resolution, summary.k, summary.more)
        lasting = report if report.size or report.more else None
        self._journal[REPORT, *self._key, summary.shard] = lasting
        self.load_report(summary.shard, lasting)
        if summary.changes:
            self._change(summary.changes)

    def offers(self) -> Ints:
        """The candidates that are no nodes here: the shards' offers, and exact duplicates."""
        offered = self.store.find(id for id, kind in self._outside.items() if kind == OFFER)
        return np.concatenate([offered, self.tree.leaves()])

    def prune(self, members: Collection[Id]) -> None:
        """Drops the retired candidates that are not among `members`."""
        retired = [
            id for id, kind in self._outside.items() if kind == RETIRED and id not in members
        ]
        if retired:
            self._change([Change(GONE, cast(str, id)) for id in retired])

    def _change(self, changes: list[Change]) -> None:
        store, outside = self.store, self._outside
        known = [change for change in changes if change.id in store.slots]
        moved = {change.id: None for change in known if change.kind != DATA}
        leaving = store.find(id for id in moved if id not in outside)
        gone = [change.id for change in known if change.kind == GONE]
        fresh = [change for change in changes if change.point]
        store.stage(
            gone + [change.id for change in fresh],
            [False] * len(gone) + [True] * len(fresh),
            to_matrix([change.point for change in fresh], store.dimension),
            np.array([change.score for change in fresh]),
        )
        entering = store.find(change.id for change in fresh if change.kind == NODE)
        self.tree.update(np.concatenate([~leaving, entering]))
        store.release()
        self._tops = grown(self._tops, len(store.ages), np.nan)
        self._tops[leaving] = np.nan

        for id in gone:
            self._note(id, NODE, None)
            self._journal[CANDIDATE, *self._key, id] = None
            self._journal[PLACE, *self._key, id] = None
        for kind, id, _, _, data in known:
            if kind == RETIRED:
                outside[id] = RETIRED
            elif kind == DATA:
                self._note(id, outside.get(id, NODE), data)
        for kind, id, point, score, data in fresh:
            self._note(id, kind, data)
            self._journal.pop((CANDIDATE, *self._key, id), None)  # keeps the order of arrival
            self._journal[CANDIDATE, *self._key, id] = CandidateRecord(point, score)
        self._save_places(change.id for change in changes if change.id in store.slots)

    def _save_places(self, ids: Iterable[Id]) -> None:
        """Journals these candidates' places, and those of the nodes whose level has changed."""
        nodes, tops = self.tree.nodes, self.tree.tops
        risen = self.store.name(nodes[self._tops[nodes] != tops])
        self._tops[nodes] = tops
        for id in {*ids, *risen}:
            top = float(self._tops[self.store.slots[id]])
            place = PlaceRecord(self._outside.get(id, NODE), top, self.data.get(id))
            self._journal[PLACE, *self._key, id] = place

    def _note(self, id: Id, kind: int, data: bytes | None) -> None:
        self._outside.pop(id, None)
        self.data.pop(id, None)
        if kind != NODE:
            self._outside[id] = kind
        if data is not None:
            self.data[id] = data

    def load_report(self, shard: int, values: Values | None) -> None:
        self.reports.pop(shard, None)
        if values:
            self.reports[shard] = ReportRecord(*values)

    def load_candidate(self, id: str, values: Values | None) -> None:
        point, score = CandidateRecord(*values) if values else (None, 0.0)
        points = to_matrix([point] if point else [], self.store.dimension)
        self.store.stage([id], [bool(point)], points, np.array([score]))
        self.store.release()

    def resume(self, places: dict[str, PlaceRecord]) -> None:
        """Ends loading. Nodes that enter highest first get the levels that they had."""
        self._tops = np.full(len(self.store.ages), np.nan)
        for id, place in places.items():
            self._note(id, place.kind, place.data)
            self._tops[self.store.slots[id]] = place.top
        slots = self.store.find(id for id in self.store.slots if id not in self._outside)
        self.tree.update(slots[np.argsort(-self._tops[slots], kind="stable")])
        self._save_places(())
