"""A merger: the sets of some pools. Summaries in, notifications out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.
"""

import math
from collections.abc import Iterable
from hashlib import blake2b
from typing import cast

import msgpack

from connectors.messages.notification import Notification
from ict import Selection
from ict.engine import Options, Selector
from stream.core.candidates import Candidates
from stream.core.summary import Summary
from stream.state.codec import Entry, Journal, Values
from stream.state.merger import CANDIDATE, POOL, REPORT, MergerCheckpoint, PlaceRecord, PoolRecord

_SMALL = 200  # a pool with fewer candidates keeps no table, since there may be very many
_REPEAT = b"repeat"  # in place of a digest


class MergedPool:
    """One pool's candidates, and what its subscribers were last told."""

    __slots__ = (
        *("by_dimension", "dimension", "figures", "layer_digest"),
        *("selector", "seq", "set_digest", "time"),
    )

    def __init__(self, options: Options, seq: int) -> None:
        self.by_dimension: dict[int, Candidates] = {}  # one entry, but for strays
        self.selector = Selector(options)
        self.seq, self.dimension, self.time = seq, 0, 0.0
        self.set_digest = self.layer_digest = b""  # the first covers the members' data too
        self.figures: tuple[int, float | None] | None = None  # pool size and bound


class Merger:
    def __init__(self, options: Options, only_changes: bool = False) -> None:
        self._options, self._only_changes = options, only_changes
        self.journal: Journal = {}
        self.pools: dict[str, MergedPool] = {}
        self._emptied: dict[str, int] = {}  # the last `seq`, from which a pool would go on
        self._due: dict[str, None] = {}
        self._times: dict[str, float] = {}  # of the summaries since the last refresh
        self._places: dict[tuple[str, int], dict[str, PlaceRecord]] = {}  # while loading

    def apply(self, summary: Summary) -> None:
        pool = summary.pool
        candidates = self._candidates(pool, summary.dimension)
        candidates.apply(summary)
        self._times[pool] = max(self._times.get(pool, -math.inf), summary.time)
        if summary.changes or len(self.pools[pool].by_dimension) > 1 or not candidates.reports:
            self._due[pool] = None

    def repeat(self, pool: str) -> None:
        """Has a pool's set published again, as the next in its sequence, if it has members."""
        if merged := self.pools.get(pool):
            merged.layer_digest = _REPEAT
            self._due[pool] = None

    def refresh(self, final: bool = False) -> list[Notification]:
        """Selects anew where candidates have changed. `final` also reports a new size or bound."""
        for pool, time in self._times.items():
            if time > -math.inf:
                self.pools[pool].time = time
        self._times.clear()
        notifications = []
        for pool in list(self.pools if final else self._due):
            merged = self.pools[pool]
            reports = [
                report
                for candidates in merged.by_dimension.values()
                for report in candidates.reports.values()
            ]
            # Half a summary, or a shard that still keeps too few candidates for this k.
            if not any(report.more or report.k < self._options.k for report in reports):
                self._due.pop(pool, None)
                if notification := self._select(pool, merged, final):
                    notifications.append(notification)
            self._save(pool, merged)
        return notifications

    def _select(self, pool: str, merged: MergedPool, final: bool) -> Notification | None:
        selector, by_dimension = merged.selector, merged.by_dimension
        dimension = max(
            by_dimension, key=lambda d: (by_dimension[d].size, d == merged.dimension, d)
        )
        merged.dimension = dimension
        candidates = by_dimension[dimension]
        resolution = max((report.resolution for report in candidates.reports.values()), default=0.0)
        chosen = selector.select(candidates.tree, candidates.offers(), resolution)
        if len(candidates.store) < _SMALL:
            selector.table = None
        items = {cast(str, id): candidates.data.get(id) for id in chosen.ids}
        members = {*selector.members, *selector.plain}
        for other in list(by_dimension):
            by_dimension[other].prune(members)
            if not by_dimension[other].reports:
                del by_dimension[other]

        before = merged.set_digest, merged.layer_digest
        merged.set_digest, merged.layer_digest = _digest(items), _digest(_layer(candidates, chosen))
        figures = candidates.size, chosen.upper_bound
        changed = merged.set_digest != before[0]
        moved = merged.layer_digest != before[1] or (final and figures != merged.figures)
        wanted = changed or (moved and not self._only_changes) or before[1] == _REPEAT
        if not wanted or not (items or chosen.removed):
            return None
        merged.seq += 1
        merged.figures = figures
        return Notification(
            pool=pool,
            seq=merged.seq,
            ts=merged.time,
            reason="selection" if changed else "layer",
            items=items,
            added=cast(list[str], chosen.added),
            removed=cast(list[str], chosen.removed),
            diversity=chosen.diversity,
            upper_bound=chosen.upper_bound,
            level=chosen.level,
            pool_size=candidates.size,
        )

    def _save(self, pool: str, merged: MergedPool) -> None:
        self.journal[POOL, pool] = PoolRecord(
            seq=merged.seq,
            dimension=merged.dimension,
            time=merged.time,
            set_digest=merged.set_digest,
            layer_digest=merged.layer_digest,
            members=merged.selector.members,
            plain=merged.selector.plain,
            due=pool in self._due,
        )
        if not merged.by_dimension:
            self._free(pool)

    def _free(self, pool: str) -> None:
        if seq := self.pools.pop(pool).seq:
            self._emptied[pool] = seq

    def _merged(self, pool: str) -> MergedPool:
        if pool not in self.pools:
            self.pools[pool] = MergedPool(self._options, self._emptied.pop(pool, 0))
        return self.pools[pool]

    def _candidates(self, pool: str, dimension: int) -> Candidates:
        by_dimension = self._merged(pool).by_dimension
        if dimension not in by_dimension:
            by_dimension[dimension] = Candidates(self._options, pool, dimension, self.journal)
        return by_dimension[dimension]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal."""
        for (kind, pool, *rest), values in entries:
            if kind == POOL:
                assert values
                self._load_pool(pool, PoolRecord(*values))
                continue
            dimension, name = rest
            if kind == REPORT:
                self._candidates(pool, dimension).load_report(name, values)
            elif kind == CANDIDATE:
                self._candidates(pool, dimension).load_candidate(name, values)
            elif values:
                self._places.setdefault((pool, dimension), {})[name] = PlaceRecord(*values)
            else:
                self._places.get((pool, dimension), {}).pop(name, None)

    def _load_pool(self, pool: str, record: PoolRecord) -> None:
        merged = self._merged(pool)
        merged.seq, merged.dimension, merged.time = record.seq, record.dimension, record.time
        merged.set_digest, merged.layer_digest = record.set_digest, record.layer_digest
        merged.selector.members, merged.selector.plain = list(record.members), list(record.plain)
        self._due.pop(pool, None)
        if record.due:
            self._due[pool] = None

    def checkpoint(self) -> MergerCheckpoint:
        o = self._options
        return MergerCheckpoint(o.k, o.strategy, o.base, o.seed, o.tolerance, o.relevance)

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. Only other options than the state's lead to a new selection."""
        changed = checkpoint != self.checkpoint()
        for pool, merged in list(self.pools.items()):
            if pool in self._due and not merged.by_dimension:
                self._candidates(pool, merged.dimension)
            for dimension, candidates in list(merged.by_dimension.items()):
                candidates.resume(self._places.pop((pool, dimension), {}))
                if not candidates.reports and pool not in self._due:
                    del merged.by_dimension[dimension]
            if not merged.by_dimension:
                self._free(pool)
            elif changed:
                self._due[pool] = None
        self._places.clear()


def _layer(candidates: Candidates, chosen: Selection) -> object:
    """The termination layer. The diversity stands for a member that has moved within it."""
    tree = candidates.tree
    nodes = tree.nodes[tree.tops >= (-math.inf if chosen.level is None else chosen.level)]
    return chosen.level, sorted(candidates.store.name(nodes)), chosen.diversity


def _digest(value: object) -> bytes:
    return blake2b(msgpack.packb(value), digest_size=16).digest()
