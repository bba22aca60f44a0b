"""The merger's copy of one pool's candidates, with the shards' nodes in a full cover tree."""

import math
from collections.abc import Collection
from typing import Any, cast

import numpy as np

from ict.engine import NO_SLOTS, BorrowedStore, Floats, FullTree, Id, Ints, Options, grown
from stream.core.shard import Shard
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change, Summary
from stream.state.codec import Journal, Values
from stream.state.merger import CANDIDATE, PLACE, REPORT, CandidateRecord, PlaceRecord, ReportRecord

_Waiting = bytes | tuple[bytes, float, int]  # a point, with score and group if they count
_NO_TOPS: Floats = np.empty(0)
_FEW = 4  # nodes that may wait to leave the tree, besides a share of all


class Candidates:
    """Changes wait until `flush`, so a pool that is not selected from costs few distances.

    Only nodes that have gone leave the tree sooner, since until then their points must be kept.

    A candidate's record holds its first place, and only data or a change takes a second record.
    Its level is not known while it waits, so the record has a guess: that of the last to enter.
    """

    __slots__ = (
        *("_guess", "_journal", "_leaving", "_options", "_outside", "_pending", "_placed"),
        *("_retired", "_slots", "_tops", "_unsaved", "data", "dimension", "pins", "pool"),
        *("reports", "size", "times", "tree"),
    )

    def __init__(
        self, options: Options, pool: str, dimension: int, journal: Journal | None
    ) -> None:
        self._options, self.pool, self.dimension, self._journal = options, pool, dimension, journal
        self.tree: FullTree | None = None  # until the first `flush`
        self.reports: dict[int, ReportRecord] = {}
        self.size = 0  # of the pool, by the reports
        self.data: dict[Id, bytes] = {}
        self.times: dict[Id, float] = {}  # under a window that is a duration
        self.pins: dict[Id, None] = {}
        self._slots: dict[Id, int] = {}  # the store's
        self._outside: dict[Id, int] = {}  # OFFER or RETIRED: in the store, but not in the tree
        self._retired: dict[Id, None] = {}
        self._pending: dict[str, _Waiting] = {}
        self._leaving: list[int] = []  # the tree's steps for the slots that are to leave it
        self._unsaved: dict[Id, None] = {}  # the places that the journal lacks
        self._placed: dict[Id, None] = {}  # and those that have a record of their own
        self._tops, self._guess = _NO_TOPS, 0.0  # by slot, as in the journal

    def apply(self, summary: Summary, sender: Shard | None) -> None:
        """`sender` is the shard, if it is in this process."""
        _, _, shard, size, resolution, k, _, changes, more, terms = summary
        report = (size, resolution, k, more, terms) if size or more else None
        if report != self.reports.get(shard):
            self.load_report(shard, report)
            if self._journal is not None:
                self._journal[REPORT, self.pool, self.dimension, shard] = report
        for kind, id, point, score, data, time, pinned, group in changes:
            if point and sender is not None:
                id, point = sender.lend(id, point)
            self._change(kind, id, point, score, data, time, pinned, group)
        if self.tree and len(self._leaving) > _FEW + len(self._slots) // 32:
            self.tree.take_steps(self._leaving)
            self._leaving = []

    def _change(
        self, kind: int, id: str, point: bytes, score: float, data: bytes | None,
        time: float | None, pinned: bool, group: str | None,
    ) -> None:  # fmt: skip
        slot, journal = self._slots.get(id), self._journal
        known = slot is not None or id in self._pending
        if not (known or point):
            return  # a retired candidate that was dropped here
        if kind != DATA and slot is not None and id not in self._outside:
            self._leaving.append(~slot)
        if kind == RETIRED:
            self._outside[id], self._retired[id] = RETIRED, None
        else:
            place = self._outside.get(id, NODE) if kind == DATA else kind
            self._note(id, place, data, time, pinned)
        if not point and kind != GONE:
            if journal is not None:
                self._unsaved[id] = None
            return
        if self.tree and slot is not None:
            self.tree.store.take(id)
        elif known:
            del self._pending[id]
        if point:
            self._wait(id, point, score, group)
        if journal is not None:
            key = CANDIDATE, self.pool, self.dimension, id
            journal.pop(key, None)  # keeps the order of arrival
            if known:
                self._unsaved.pop(id, None)
                if id in self._placed:
                    del self._placed[id]
                    journal[PLACE, self.pool, self.dimension, id] = None
            if data is not None:  # in a place of its own, which later data overwrites
                self._unsaved[id] = None
            first = kind, self._guess, None, time, pinned
            journal[key] = (point, score, first, group) if point else None

    def lone(self) -> str | None:
        """The only candidate of a pool that has never needed a tree."""
        only = not self.tree and len(self._pending) == 1 and not self._outside
        return next(iter(self._pending)) if only else None

    def flush(self) -> FullTree:
        """Brings store and tree up to date."""
        tree = self.tree or self._plant()
        slots = self._stock(tree.store)
        tree.take_steps(self._leaving + slots)
        self._leaving = []
        if self._journal is not None:
            self._tops = tops = grown(self._tops, len(tree.store.ids), 0)
            for slot in slots:
                tops[slot] = self._guess
            self._unsaved.update(dict.fromkeys(tree.moved(tops)))
            self._guess = tops.item(slots[-1]) if slots else self._guess
        return tree

    def offers(self) -> Ints:
        """The candidates that are no nodes here: the shards' offers, and exact duplicates."""
        assert self.tree
        nodes, store = self.tree.count, self.tree.store
        if self._options.strategy == "popular":  # its sample includes nodes
            return np.flatnonzero(store.ages >= 0)
        if nodes == len(self._slots):
            return NO_SLOTS
        offered = store.find([id for id, kind in self._outside.items() if kind == OFFER])
        duplicates = nodes + len(self._outside) < len(self._slots)
        return np.concatenate([offered, self.tree.leaves()]) if duplicates else offered

    def prune(self, *members: Collection[Id]) -> None:
        """Drops the retired candidates that are in none of `members`."""
        for id in list(self._retired) if self._retired else ():
            if not any(id in one for one in members):
                self._change(*Change(GONE, cast(str, id)))

    def save(self) -> None:
        """Journals the places that have changed."""
        for id in self._unsaved:
            kind, slot = self._outside.get(id, NODE), self._slots.get(id)
            top = self._guess if slot is None or kind != NODE else self._tops.item(slot)
            place = PlaceRecord(kind, top, self.data.get(id), self.times.get(id), id in self.pins)
            cast(Journal, self._journal)[PLACE, self.pool, self.dimension, id] = place
            self._placed[id] = None
        self._unsaved.clear()

    def _wait(self, id: str, point: bytes, score: float, group: str | None) -> None:
        caps = self._options.caps
        plain = not caps and not self._options.relevance
        self._pending[id] = point if plain else (point, score, caps.code(group) if caps else 0)

    def _stock(self, store: BorrowedStore) -> list[int]:
        """Puts the candidates that wait into the store. Returns the slots of the nodes."""
        waiting, self._pending, slots = self._pending, {}, []
        store.reserve(len(waiting))
        for id, one in waiting.items():
            slot = store.put(id, one, 0.0, 0) if isinstance(one, bytes) else store.put(id, *one)
            if id not in self._outside:
                slots.append(slot)
        return slots

    def _plant(self) -> FullTree:
        options = self._options
        extras = options.relevance > 0, bool(options.caps)
        store = BorrowedStore(options.metric, self.dimension, *extras)
        self.tree, self._slots = FullTree(store, float(options.base), options.k), store.slots
        return self.tree

    def _note(
        self, id: Id, kind: int, data: bytes | None, time: float | None, pinned: bool
    ) -> None:
        if self._outside or self.data or self.times or self.pins:
            for notes in (self._outside, self._retired, self.data, self.times, self.pins):
                notes.pop(id, None)
        if kind in (OFFER, RETIRED):
            self._outside[id] = kind
        if kind == RETIRED:
            self._retired[id] = None
        if pinned:
            self.pins[id] = None
        if data is not None:
            self.data[id] = data
        if time is not None:
            self.times[id] = time

    def load_report(self, shard: int, values: Values | None) -> None:
        if old := self.reports.pop(shard, None):
            self.size -= old.size
        if values:
            self.reports[shard] = report = ReportRecord(*values)
            self.size += report.size

    def resume(self, stored: dict[str, Any], places: dict[str, Any]) -> None:
        """Takes the records by id. Nodes that enter highest first get the levels they had."""
        tops = {}
        for id, values in stored.items():
            point, score, first, group = CandidateRecord(*values)
            kind, tops[id], data, time, pinned = PlaceRecord(*places.get(id, first))
            self._note(id, kind, data, time, pinned)
            self._wait(id, point, score, group)
        self._placed = dict.fromkeys(places)
        if len(tops) < 2:
            self._guess = max(tops.values(), default=0.0)
            return
        tree = self._plant()
        slots = np.array(self._stock(tree.store), np.int64)
        self._tops = np.full(len(tree.store.ids), math.nan)
        self._tops[tree.store.find(tops)] = list(tops.values())
        tree.take_steps(slots[np.argsort(-self._tops[slots], kind="stable")].tolist())
        self._unsaved.update(dict.fromkeys(tree.moved(self._tops)))
        self.save()
