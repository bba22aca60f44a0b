"""Tells the mergers what has become of a shard's candidates.

A *small* pool has no tree, since every item would be a node: its merger hears of them all. Of any
other it hears the nodes and the offers. An item's *mark* is what it has last heard of that item.

For stories, the whole sample is on offer. It is too large to compare each time, so an item's rank
is looked at only when the item comes or ceases to be a node, or when the share changes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ict.engine import ENTER, EXPIRE, KINDS, NO_SLOTS, Ints, Options, Pools, grown
from stream.core.points import to_bytes
from stream.core.summary import DATA, GONE, NODE, OFFER, RETIRED, Change, Summary, terms_of
from stream.state.codec import Journal, Values
from stream.state.shard import MARK, RESOLUTION, CandidateOptions, MarkRecord, ResolutionRecord

_UNTOLD = -1  # the mark of an item that the merger has not heard of
_NONE = np.array(None)
_DEFAULTS = ResolutionRecord()


class _Extent(NamedTuple):
    """As in a `Summary`."""

    reach: float
    share: float


class Reporter:
    def __init__(self, pools: Pools, options: Options, shard: int, journal: Journal) -> None:
        self._pools = pools
        self._items = pools.items
        self._shard = shard
        self._journal = journal
        self._small = options.nodes or math.inf  # items; a tree stays until half of that
        self._timed = bool(options.seconds) or options.traits.clustered
        kinds = options.relevance > 0, options.traits.extreme, terms_of(options)
        self.options = CandidateOptions(options.k, options.nodes, *kinds)
        self._whole = _Extent(reach=0.0, share=float(options.traits.clustered))  # of a small pool
        self._marks = np.empty(0, np.int8)  # by slot
        self._candidates: dict[int, Ints] = {}  # of each pool with a tree: its nodes and offers
        self._records: dict[int, ResolutionRecord] = {}  # as in the journal
        self._seen = 0  # the table's clock at the last summaries
        self._touched: dict[int, float] = {}  # the pools to report, each with its latest time
        self._changes: dict[int, list[Change]] = {}  # by pool
        self._loaded: dict[tuple[Any, ...], dict[str | None, Values]] = {}  # by pool and dimension

    def nodes(self) -> int:
        trees = sum(self._pools.forest.tree(pool).count for pool in self._candidates)
        return len(self._items) + trees - sum(map(self._items.size, self._candidates))

    def touch(self, pool: int, time: float = -math.inf) -> None:
        """Has a pool reported, even if no step concerns it."""
        self._touched[pool] = max(time, self._touched.get(pool, time))

    def summarise(self, steps: Ints, now: float) -> list[Summary]:
        """Takes the steps of `Pools.settle`, and releases them."""
        items = self._items
        self._marks = grown(self._marks, items.room, _UNTOLD)
        touched = self._pools_in(steps)
        sizes = items.pools["size"][list(touched)].tolist()
        growing = [
            pool
            for pool, size in zip(touched, sizes, strict=True)
            if size > self._small and pool not in self._candidates
        ]
        self._candidates |= dict.fromkeys(growing, NO_SLOTS)
        self._follow(steps)
        items.release(steps)
        for pool in growing:
            self._grow(pool)

        summaries, self._touched = [], {}
        k, terms = self.options.k, self.options.terms
        for (pool, time), size in zip(touched.items(), sizes, strict=True):
            reach, share = self._review(pool) if pool in self._candidates else self._whole
            changes = self._changes.pop(pool, [])
            if size or changes:
                name, dimension = self._key(pool)
                time = now if now > -math.inf else time
                summary = Summary(
                    name, dimension, self._shard, size, reach, k, time, changes, False, terms, share
                )
                summaries.append(summary)
            if not size:
                items.close(pool)
        self._seen = items.clock
        return summaries

    def _pools_in(self, steps: Ints) -> dict[int, float]:
        """The pools to report, in the order of their first steps, each with its latest time."""
        items, slots = self._items, steps // KINDS
        pools = dict.fromkeys(items.homes[slots].tolist(), -math.inf)
        live = slots[items.arrivals[slots] >= 0]
        live = live[items.claims[live].argsort(kind="stable")]
        pools.update(zip(items.homes[live].tolist(), items.claims[live].tolist(), strict=True))
        for pool, time in self._touched.items():
            pools[pool] = max(time, pools.get(pool, time))
        return pools

    def _follow(self, steps: Ints) -> None:
        """Tells what the steps did to the items that the merger knows, and to small pools."""
        items, slots = self._items, steps // KINDS
        live = items.arrivals[slots] >= 0
        told = (self._marks[slots] != _UNTOLD) & (live | (steps % KINDS <= EXPIRE))
        large = np.isin(items.homes[slots], list(self._candidates))
        new = (steps % KINDS == ENTER) & live & ~large
        self._store(slots[told & large & ~live], None)
        self._tell(slots[new | told], np.select([new, live], [NODE, DATA], GONE)[new | told])
        self._marks[slots[new]] = NODE
        self._marks[slots[~live]] = _UNTOLD

    def _grow(self, pool: int) -> None:
        slots = self._items.by_age(self._items.of(pool))
        self._pools.forest.tree(pool).plant()
        self._pools.forest.update(slots * KINDS + ENTER)
        self._candidates[pool] = told = slots[self._marks[slots] != _UNTOLD]
        self._store(told, NODE)

    def _shrink(self, pool: int) -> None:
        slots = self._items.by_age(self._items.of(pool))
        self._store(slots[self._marks[slots] != _UNTOLD], None)
        self._tell(slots[self._marks[slots] != NODE], NODE)
        self._marks[slots] = NODE
        self._pools.fell(pool)
        del self._candidates[pool]

    def _review(self, pool: int) -> _Extent:
        """Tells how the candidates of a pool with a tree have changed."""
        last = self._records.pop(pool, _DEFAULTS)
        share = self._pools.share(pool)
        if 2 * self._items.size(pool) <= self._small:
            self._shrink(pool)
        else:
            self._compare(pool, share, again=False, resampled=0 < share != last.share)
        tree = self._pools.forest.tree(pool)
        record = ResolutionRecord(tree.resolution, share or 1.0)
        if record != last:
            self._journal[RESOLUTION, *self._key(pool)] = None if record == _DEFAULTS else record
        if record != _DEFAULTS:
            self._records[pool] = record
        if tree.waiting:
            self.touch(pool)  # to catch up next time
        return _Extent(tree.reach, share)

    def _compare(self, pool: int, share: float, again: bool, resampled: bool) -> None:
        """`again` tells also those candidates whose marks stay."""
        marks, tree = self._marks, self._pools.forest.tree(pool)
        offers = self._pools.offers(tree)
        nodes = tree.nodes
        before = self._items.of(pool) if resampled else self._candidates[pool]
        new = before if resampled else self._items.since(pool, self._seen) if share else NO_SLOTS
        before = before[marks[before] != _UNTOLD]  # without those that have gone
        self._candidates[pool] = np.concatenate([offers, nodes])
        if share:
            sample = np.concatenate([before, new])
            offers = np.concatenate([offers, sample[self._items.ranks[sample] < share]])
        slots = np.concatenate([before, offers, nodes])
        old = marks[slots]
        marks[before] = RETIRED
        marks[offers] = OFFER
        marks[nodes] = NODE
        # The merger takes the order in which it hears of candidates for their age.
        changed = self._items.by_age(np.unique(slots[(marks[slots] != old) | again]))
        changed = changed[np.argsort(marks[changed] != RETIRED, kind="stable")]
        self._tell(changed, marks[changed])
        for mark in (NODE, OFFER, RETIRED):
            self._store(changed[marks[changed] == mark], mark)

    def _tell(self, slots: Ints, kinds: Any) -> None:
        """`kinds` has one for each slot, or one for all."""
        items, kinds = self._items, np.broadcast_to(kinds, len(slots))
        placed = kinds <= OFFER
        points = np.full(len(slots), b"", object)
        points[placed] = to_bytes(items, slots[placed])
        present = placed | (kinds == DATA)
        pinned = items.pinned[slots] & present
        columns = (
            kinds,
            items.ids[slots],
            points,
            items.scores[slots],
            np.where(present, items.data[slots], _NONE),
            np.where(present & self._timed, items.times[slots], _NONE),
            pinned,
            np.where(placed, items.groups[slots], _NONE),
        )
        changes = map(Change, *(column.tolist() for column in columns))
        for pool, change in zip(items.homes[slots].tolist(), changes, strict=True):
            self._changes.setdefault(pool, []).append(change)

    def _store(self, slots: Ints, mark: int | None) -> None:
        record = None if mark is None else MarkRecord(mark)
        for pool, id in zip(
            self._items.homes[slots].tolist(), self._items.name(slots), strict=True
        ):
            self._journal[MARK, *self._key(pool), id] = record

    def _key(self, pool: int) -> tuple[str, int]:
        return self._items.names[pool], self._items.shelf_of(pool).dimension

    def load(self, kind: str, key: list[Any], values: Values | None) -> None:
        """A pool's resolution stands among its marks, under no id."""
        home, id = (key[0], key[1]), key[2] if kind == MARK else None
        records = self._loaded.setdefault(home, {})
        records.pop(id, None)
        if values:
            records[id] = values
        if not records:
            del self._loaded[home]

    def resume(self, stored: CandidateOptions, untimed: bool) -> None:
        """Builds the trees, once the table has its items.

        Under new options the merger hears of all candidates again. If they were stored `untimed`,
        it hears their times.
        """
        items, again = self._items, stored != self.options
        self._marks = np.where(items.arrivals >= 0, NODE, _UNTOLD).astype(np.int8)
        for (name, dimension), records in self._loaded.items():
            self._restore(items.open(name, dimension), records, again)
        self._loaded = {}
        self._seen = items.clock
        if again or untimed:
            told = items.by_age(np.flatnonzero(self._marks != _UNTOLD))
            small = ~np.isin(items.homes[told], list(self._candidates))
            self._tell(told, np.where(small & again, NODE, DATA))
            for pool in self._candidates if again else ():
                self._compare(pool, self._pools.share(pool), again, resampled=True)
            for pool in self._changes:
                self.touch(pool)

    def _restore(self, pool: int, records: dict[str | None, Values], again: bool) -> None:
        items, index = self._items, self._items.shelf_of(pool).index
        self._records[pool] = record = ResolutionRecord(*records.pop(None, ()))
        self._pools.shares[pool] = record.share
        slots = np.array([index[id] for id in records if id is not None], np.int64)
        self._marks[items.of(pool)] = _UNTOLD
        self._marks[slots] = [MarkRecord(*values).kind for values in records.values()]
        self._candidates[pool] = slots[self._marks[slots] != RETIRED]
        tree = self._pools.forest.tree(pool)
        tree.plant()
        tree.restore(slots[self._marks[slots] == NODE], record.resolution, lenient=not again)
