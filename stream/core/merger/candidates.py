"""A merger's copy of its pools' candidates. The shards' nodes make a full cover tree for each."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ict.engine import (
    ENTER,
    KINDS,
    LEAVE,
    NO_SLOTS,
    Answer,
    Floats,
    Forest,
    Ints,
    Items,
    Options,
    Rows,
    Stories,
    grown,
)
from stream.core.points import by_shape, to_matrix
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change, Summary, terms_of
from stream.state.merger import ReportRecord


class Total(NamedTuple):
    """What the shards' reports on a pool add up to."""

    size: int = 0
    reach: float = 0.0
    # Not after half a summary, nor while a shard keeps the candidates for other options.
    complete: bool = True
    share: float = 1.0


class Arrival(Struct, gc=False):
    change: Change  # that has a point
    pool: int
    dimension: int


class CandidateStore:
    """`take` and `drop` change the items. Then `settle` lets the trees follow."""

    def __init__(self, options: Options) -> None:
        options = replace(options, budget=None, window=None)
        self._k = options.k
        self._terms = terms_of(options)
        self._traits = options.traits
        self.items = Items(options, ranked=True)  # a time of NaN is none
        self.forest = Forest(self.items, options)
        self.stories = Stories(self.items, options) if options.traits.clustered else None
        self.kinds = np.empty(0, np.int8)  # by slot: NODE, OFFER or RETIRED
        self.reports: dict[int, dict[int, ReportRecord]] = {}  # by pool and shard
        self.totals: dict[int, Total] = {}
        self._moves: dict[int, None] = {}  # the steps that the trees have yet to take
        self._retired: dict[int, set[int]] = {}  # by pool
        # For the journal: the slots of the candidates whose kind, data, time, pin or story is new;
        # the pool and shard of each new report; and the stories that have merged.
        self.altered: dict[int, None] = {}
        self.reported: dict[tuple[int, int], None] = {}
        self.heirs: list[int] = []

    def open(self, name: str, dimension: int) -> int:
        pool = self.items.open(name, dimension)
        if pool not in self.reports:
            self.reports[pool] = {}
            self.totals[pool] = Total()
            self.forest.tree(pool).plant()
        return pool

    def close(self, pool: int) -> None:
        """For a pool that has no candidates."""
        self.forest.tree(pool).fell()
        if self.stories:
            self.stories.forget(pool)
        self.items.close(pool)
        del self.reports[pool], self.totals[pool]

    def offers(self, pool: int) -> Ints:
        """The candidates that are no nodes here: the shards' offers, and exact duplicates."""
        if self._traits.clustered:  # its stories have them
            return NO_SLOTS
        if self._traits.sampled:  # the sample includes nodes
            return self.items.of(pool)
        if self.items.size(pool) == self.forest.trees["nodes"].item(pool):
            return NO_SLOTS
        slots = self.items.of(pool)
        leaves = self.forest.links["owner"][slots] != slots
        return self.items.by_age(slots[leaves & (self.kinds[slots] != RETIRED)])

    def is_pinned(self, dimension: int, id: str) -> bool:
        shelf = self.items.shelves.get(dimension)
        return bool(shelf and id in shelf.index and self.items.pinned[shelf.index[id]])

    def take(self, summaries: Sequence[Summary]) -> None:
        pools = [self.open(one.pool, one.dimension) for one in summaries]
        arriving = [
            Arrival(change, pool, one.dimension)
            for one, pool in zip(summaries, pools, strict=True)
            for change in one.changes
            if change.point
        ]
        staged = iter(self.stage(arriving))
        for summary, pool in zip(summaries, pools, strict=True):
            shard, index = summary.shard, self.items.shelves[summary.dimension].index
            report = ReportRecord(
                summary.size, summary.reach, summary.k, summary.more, summary.terms, summary.share
            )
            if report != self.reports[pool].get(shard):
                self.report(pool, shard, report)
            for change in summary.changes:
                old = index.get(change.id)
                if change.point:
                    self._arrive(next(staged), change, old, shard)
                elif old is not None and self.items.homes.item(old) == pool:
                    self._alter(old, change)

    def stage(self, arriving: Sequence[Arrival]) -> list[int]:
        """Copies them into the table, and returns their slots."""
        slots = np.empty(len(arriving), np.int64)
        points = [one.change.point for one in arriving]
        for (_, dimension), own in by_shape(points, [one.dimension for one in arriving]).items():
            changes = [arriving[at].change for at in own]
            rows = Rows(
                [change.id for change in changes],
                to_matrix([change.point for change in changes], dimension),
                homes=[arriving[at].pool for at in own],
                claims=[math.nan if change.time is None else change.time for change in changes],
                scores=[change.score for change in changes],
                groups=[change.group for change in changes],
                data=[change.data for change in changes],
            )
            slots[own] = self.items.stage(rows)
        self.kinds = grown(self.kinds, self.items.room, GONE)
        found: list[int] = slots.tolist()
        return found

    def report(self, pool: int, shard: int, report: ReportRecord) -> None:
        reports = self.reports[pool]
        reports[shard] = report
        if not report.size and not report.more:
            del reports[shard]
        self.reported[pool, shard] = None
        size, reach, complete, share = Total()
        for one in reports.values():
            size += one.size
            reach = max(reach, one.reach)
            share = min(share, one.share)
            complete &= not one.more and one.k >= self._k and self._terms in (0, one.terms)
        self.totals[pool] = Total(size, reach, complete, share)

    def put(self, slot: int, kind: int, pinned: bool) -> None:
        """Makes a staged row a candidate. Its id must have none."""
        self.items.put(slot, pinned)
        self._enter_kind(slot, kind)

    def drop(self, slot: int) -> None:
        self._leave_kind(slot)
        self.items.drop(slot)

    def prune(self, name: str, answer: Answer) -> None:
        """Drops the retired candidates that are no members, with relevance or without."""
        for pool in self._retired.keys() & self.items.numbers(name) if self._retired else ():
            kept = {*answer.plain, *(member.id for member in answer.members)}
            for slot in sorted(self._retired[pool]):
                if self.items.ids[slot] not in kept:
                    self.drop(slot)

    def settle(self, tops: Floats | None = None) -> Ints:
        """Returns the table's steps, which must then go to `Items.release`.

        Given their `tops`, new nodes enter highest first, and so get the levels that they had.
        """
        steps = self.items.settle()
        moves = np.fromiter(self._moves, np.int64, len(self._moves))
        self._moves = {}
        if tops is not None:
            moves = moves[np.argsort(-tops[moves // KINDS], kind="stable")]
        self.forest.update(moves)
        if self.stories:
            shares = {pool: self.totals[pool].share for pool, _ in self.reported}
            changes = self.stories.update(steps, shares)
            self.altered |= dict.fromkeys(np.concatenate([NO_SLOTS, *changes.slots]).tolist())
            self.heirs += changes.numbers
        return steps

    def _arrive(self, slot: int, change: Change, old: int | None, shard: int) -> None:
        items = self.items
        if old is not None and items.is_same(old, slot):
            items.discard([slot])  # it is sent again, as another kind or under new options
            self._alter(old, change)
            return
        if old is not None:
            pool = items.homes.item(old)
            if pool != items.homes.item(slot) and shard in self.reports[pool]:
                # It has moved, and the summary that says so of its old pool is yet to come.
                self.report(pool, shard, self.reports[pool][shard]._replace(more=True))
            self.drop(old)
        self.put(slot, change.kind, change.pinned)

    def _alter(self, slot: int, change: Change) -> None:
        items = self.items
        if change.kind == GONE:
            self.drop(slot)
            return
        self.altered[slot] = None
        if change.kind != RETIRED:
            items.data[slot] = change.data
            items.times[slot] = math.nan if change.time is None else change.time
            items.renew(slot)
            if items.pinned[slot] != change.pinned:
                items.pin(change.id, change.pinned)
        if change.kind not in (DATA, self.kinds.item(slot)):
            self._leave_kind(slot)
            self._enter_kind(slot, change.kind)

    def _enter_kind(self, slot: int, kind: int) -> None:
        self.kinds[slot] = kind
        if kind == NODE:
            self._moves[slot * KINDS + ENTER] = None
        elif kind == RETIRED:
            self._retired.setdefault(self.items.homes.item(slot), set()).add(slot)

    def _leave_kind(self, slot: int) -> None:
        kind = self.kinds.item(slot)
        if kind == NODE and slot * KINDS + ENTER in self._moves:
            del self._moves[slot * KINDS + ENTER]  # it need never have come
        elif kind == NODE:
            self._moves[slot * KINDS + LEAVE] = None
        elif kind != OFFER:
            pool = self.items.homes.item(slot)
            self._retired[pool].remove(slot)
            if not self._retired[pool]:
                del self._retired[pool]
