"""A merger: the sets of some pools. Summaries in, notifications out, and no I/O.

Every change to what it must remember goes into `journal`; `load` and `resume` read that back.
"""

import math
import struct
from collections.abc import Callable, Iterable, Mapping
from hashlib import blake2b
from typing import Any, cast

import msgpack

from connectors.messages.notification import Notification
from ict import Selection
from ict.engine import Options, Selector, great_leap
from stream.core.candidates import Candidates
from stream.core.cooldowns import Cooldowns
from stream.core.points import point_dimension
from stream.core.shard import Shard
from stream.core.summary import DATA, Summary, terms_of
from stream.state.codec import Entry, Journal, Values
from stream.state.merger import CANDIDATE, PLACE, POOL, REPORT, TOLD, MergerCheckpoint, PoolRecord

_TABLES = 1024  # small pools whose caches are kept although they are costly
_REPEAT = b"repeat"  # in place of a digest
_GONE = struct.Struct("<qd")  # `seq` and time: all that is kept of a pool without items


class MergedPool:
    """One pool's candidates, and what its subscribers were last told."""

    __slots__ = (
        *("by_dimension", "dimension", "figures", "held", "items", "layer_digest"),
        *("selector", "seq", "set_digest", "time", "timekeeper", "told"),
    )

    def __init__(self, options: Options, seq: int, time: float) -> None:
        self.by_dimension: dict[int, Candidates] = {}  # one entry, but for strays
        self.selector = Selector(options, frugal=True)
        self.seq, self.dimension, self.time = seq, 0, time
        self.timekeeper: int | None = None  # the shard that `time` is from, if that is known
        self.set_digest = self.layer_digest = b""  # the first covers the members' data too
        self.items: dict[str, bytes | None] = {}  # the members, unless they may have new data
        self.figures: tuple[int, float | None] | None = None  # pool size and bound
        self.told = False  # no summary has come since its last notification
        self.held = False  # a selection must wait for a shard's next summary


class Merger:
    def __init__(self, options: Options, only_changes: bool = False, stored: bool = True) -> None:
        self._options, self._only_changes, self._stored = options, only_changes, stored
        self._dimension = options.dimension and point_dimension(options.metric, options.dimension)
        self.journal: Journal = {}
        self._cooldowns = Cooldowns(options, self.journal if stored else None)
        self._terms, self._other_terms = terms_of(options), False
        self.neighbours: Mapping[int, Shard] = {}  # in this process; their points need no copy
        self.pools: dict[str, MergedPool] = {}
        self.notices: list[str] = []
        self.due: dict[str, None] = {}  # the pools that need a selection, longest waiting first
        self._gone: dict[str, bytes] = {}  # the pools that have published, and have no items
        self._unsaved: dict[str, bool] = {}  # whether a pool's own record is, too
        self._tables: dict[Selector, None] = {}  # the costly ones, least recently used first
        self._loaded: dict[tuple[str, str, int], dict[str, Values]] = {}

    def apply(self, summary: Summary) -> None:
        if not summary.dimension:
            self._cooldowns.tick(summary.shard, summary.size, summary.time)
            return
        pool, was_due = summary.pool, summary.pool in self.due
        candidates = self._candidates(pool, summary.dimension)
        merged = self.pools[pool]
        merged.told = False
        due = merged.held or len(merged.by_dimension) > 1 or not summary.size
        for kind, id, _, _, data, _, pinned, _ in summary.changes:
            if id in (merged.items or merged.selector.members) and data != candidates.data.get(id):
                merged.items, due = {}, True
            # The data of others, and new times, change no notification.
            due = due or kind != DATA or pinned != (id in candidates.pins)
        if due:
            self.due[pool] = None
        if self._terms and summary.terms != self._terms and not self._other_terms:
            self._other_terms = True
            self.notices.append(
                f"shard {summary.shard} has another strategy or other caps, so sets wait until "
                "all workers have the same options"
            )
        candidates.apply(summary, self.neighbours.get(summary.shard))
        if summary.time > merged.time or self._takes_back(summary, merged):
            merged.time = summary.time
            merged.timekeeper = summary.shard
        self._unsaved.setdefault(pool, not was_due)

    def _takes_back(self, summary: Summary, merged: MergedPool) -> bool:
        """Whether the pool's time was a great leap that its shard no longer believes.

        Any other shard may merely lag.
        """
        span = self._options.clock_span
        if not span or merged.timekeeper not in (None, summary.shard):
            return False
        return -math.inf < summary.time < merged.time - great_leap(span)

    def repeat(self, pool: str) -> None:
        """Has a pool's set published again, as the next in its sequence, if it has members."""
        if merged := self.pools.get(pool):
            merged.layer_digest = _REPEAT
            self.due[pool], self._unsaved[pool] = None, True

    def refresh(self, final: bool = False, enough: Callable[[], bool] = bool) -> list[Notification]:
        """Selects anew in the pools that are due, longest waiting first, until it is `enough`.

        `final` also reports a new size or bound.
        """
        notifications = []
        unsure = (pool for pool, one in self.pools.items() if not one.told or pool in self.due)
        for pool in list(unsure if final else self.due):
            if enough():
                break
            self.due.pop(pool, None)
            self._unsaved[pool] = True
            if notification := self._select(pool, self.pools[pool], final):
                notifications.append(notification)
        for pool, whole in self._unsaved.items():
            merged = self.pools[pool]
            if self._stored:
                self._save(pool, merged, whole)
            if not merged.by_dimension:
                self._free(pool)
        self._unsaved = {}
        return notifications

    def _select(self, pool: str, merged: MergedPool, final: bool) -> Notification | None:
        merged.held, resolution, selector = True, 0.0, merged.selector
        candidates, every = self._leading(pool, merged), [*merged.by_dimension.values()]
        for other in every:
            for _, reach, k, more, terms in other.reports.values():
                # Half a summary, or a shard that still keeps the candidates for other options.
                if more or k < self._options.k or self._terms not in (0, terms):
                    return None
                if reach > resolution and other is candidates:
                    resolution = reach
        conflict = selector.conflict
        if not (chosen := self._choose(selector, candidates, resolution)):
            return None
        if selector.conflict not in (None, conflict):
            self.notices.append(f"pool {pool!r}: {selector.conflict}")
        fresh = None
        if self._options.cooldown:
            fresh = self._cooldowns.fresh(candidates, chosen, merged.time)
        merged.held, merged.dimension = False, candidates.dimension
        items, before, layer = merged.items, merged.set_digest, merged.layer_digest
        if not items or chosen.added or chosen.removed or len(every) > 1:
            merged.items = items = {cast(str, id): candidates.data.get(id) for id in chosen.ids}
            merged.set_digest = blake2b(msgpack.packb(items), digest_size=16).digest()
        merged.layer_digest = _layer(candidates, chosen)
        for other in every:
            other.prune(items, selector.plain)
            if not other.reports:
                other.save()
                del merged.by_dimension[other.dimension]

        figures, changed = (candidates.size, chosen.upper_bound), merged.set_digest != before
        moved = merged.layer_digest != layer or (final and figures != merged.figures)
        wanted = changed or (moved and not self._only_changes) or layer == _REPEAT
        if not wanted or not (items or chosen.removed):
            return None
        merged.seq += 1
        merged.figures, merged.told = figures, True
        return Notification(
            pool=pool,
            seq=merged.seq,
            ts=merged.time,
            reason="selection" if changed else "layer",
            items=items,
            added=cast("list[str]", chosen.added),
            removed=cast("list[str]", chosen.removed),
            diversity=chosen.diversity,
            upper_bound=chosen.upper_bound,
            level=chosen.level,
            pool_size=figures[0],
            similar=chosen.similar,
            radius=chosen.radius,
            fresh=fresh,
        )

    def _leading(self, pool: str, merged: MergedPool) -> Candidates:
        """The dimension that the option names, or that has the most items. A tie changes none."""
        by_dimension = merged.by_dimension
        if self._dimension:
            leading = self._candidates(pool, self._dimension)
        elif len(by_dimension) == 1:
            return next(iter(by_dimension.values()))
        else:
            best = max(by_dimension, key=lambda d: (by_dimension[d].size, d == merged.dimension))
            leading = by_dimension[best]
        dimension = leading.dimension
        aside = sum(other.size for other in by_dimension.values() if other is not leading)
        # A worker's shards do not name every stray that is the first of its pool.
        if merged.dimension != dimension and (merged.dimension or (aside and self._stored)):
            self.notices.append(
                f"pool {pool!r} takes dimension {dimension}, "
                f"and {aside} items of other dimensions are set aside"
            )
        return leading

    def _choose(self, selector: Selector, candidates: Candidates, reach: float) -> Selection | None:
        """`None` if the set would span more than the window, because one shard lags."""
        if not self._terms and not self._options.cooldown and (only := candidates.lone()):
            return selector.select_only(only)
        members, plain, tree = selector.members, selector.plain, candidates.flush()
        chosen = selector.select(tree, candidates.offers(), reach, candidates.size, candidates.pins)
        self._tables.pop(selector, None)
        if selector.is_costly(tree.store):
            self._tables[selector] = None
            if len(self._tables) > _TABLES:
                oldest = next(iter(self._tables))
                del self._tables[oldest]
                oldest.drop_caches()
        if candidates.times and (window := self._options.seconds):
            times = [candidates.times[id] for id in chosen.ids if id in candidates.times]
            if times and max(times) - min(times) > window:
                selector.go_back(members, plain)
                return None
        return chosen

    def _save(self, pool: str, merged: MergedPool, whole: bool) -> None:
        for candidates in merged.by_dimension.values():
            candidates.save()
        if not merged.by_dimension:
            record = PoolRecord(merged.seq, 0, merged.time, b"", b"", (), (), due=False)
            self.journal[POOL, pool] = record if merged.seq else None
        elif whole:
            popular = merged.selector.popular
            self.journal[POOL, pool] = PoolRecord(
                seq=merged.seq,
                dimension=merged.dimension,
                time=merged.time,
                set_digest=merged.set_digest,
                layer_digest=merged.layer_digest,
                members=merged.selector.members,
                plain=merged.selector.plain,
                due=merged.held or pool in self.due,
                scale=(popular.radius, popular.size) if popular else None,
            )

    def _free(self, pool: str) -> None:
        merged = self.pools.pop(pool)
        self._tables.pop(merged.selector, None)
        self._note_gone(pool, merged.seq, merged.time)

    def _note_gone(self, pool: str, seq: int, time: float) -> None:
        if seq:
            self._gone[pool] = _GONE.pack(seq, time)

    def _merged(self, pool: str) -> MergedPool:
        if pool not in self.pools:
            gone = self._gone.pop(pool, None)
            seq, time = _GONE.unpack(gone) if gone else (0, 0.0)
            self.pools[pool] = MergedPool(self._options, seq, time)
        return self.pools[pool]

    def _candidates(self, pool: str, dimension: int) -> Candidates:
        by_dimension = self._merged(pool).by_dimension
        if dimension not in by_dimension:
            journal = self.journal if self._stored else None
            by_dimension[dimension] = Candidates(self._options, pool, dimension, journal)
        return by_dimension[dimension]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal. Memory follows the pools that live at this point."""
        for (kind, pool, *rest), values in entries:
            if kind == POOL:
                self._load_pool(pool, PoolRecord(*values) if values else None)
                continue
            if kind == TOLD:
                self._cooldowns.load(pool, rest[0], values)
                continue
            dimension, name = rest
            if not values:
                self._unload(kind, pool, dimension, name)
                continue
            candidates = self._candidates(pool, dimension)
            if kind == REPORT:
                candidates.load_report(name, values)
                continue
            loaded = self._loaded.setdefault((kind, pool, dimension), {})
            loaded.pop(name, None)
            if kind == CANDIDATE:
                for shard in self.neighbours.values():
                    name, point = shard.lend(name, values[0])
                    values = point, *values[1:]
            loaded[name] = values

    def _unload(self, kind: str, pool: str, dimension: int, name: Any) -> None:
        """Takes a tombstone, for which nothing may be made."""
        if kind == REPORT:
            merged = self.pools.get(pool)
            if merged and dimension in merged.by_dimension:
                merged.by_dimension[dimension].load_report(name, None)
        elif loaded := self._loaded.get((kind, pool, dimension)):
            loaded.pop(name, None)
            if not loaded:
                del self._loaded[kind, pool, dimension]

    def _has_reports(self, pool: str) -> bool:
        merged = self.pools.get(pool)
        return merged is not None and any(one.reports for one in merged.by_dimension.values())

    def _load_pool(self, pool: str, record: PoolRecord | None) -> None:
        self.due.pop(pool, None)
        if not record or not (record.members or record.due or self._has_reports(pool)):
            self.pools.pop(pool, None)
            if record:
                self._note_gone(pool, record.seq, record.time)
            return
        merged = self._merged(pool)
        merged.seq, merged.dimension, merged.time = record.seq, record.dimension, record.time
        merged.set_digest, merged.layer_digest = record.set_digest, record.layer_digest
        merged.selector.go_back(list(record.members), list(record.plain))
        if record.scale and (popular := merged.selector.popular):
            popular.radius, popular.size = record.scale
        if record.due:
            self.due[pool] = None

    def close(self) -> None:
        """Frees the pools now, though an error's traceback may hold on to the merger."""
        vars(self).clear()

    def checkpoint(self) -> MergerCheckpoint:
        o = self._options
        rules = o.min_distance, self._terms, bool(o.cooldown)
        return MergerCheckpoint(
            o.k, o.strategy, o.base, o.seed, o.tolerance, o.relevance, o.dimension, *rules
        )

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. Only other options than the state's lead to a new selection."""
        changed = MergerCheckpoint(*checkpoint) != self.checkpoint()
        for pool, merged in list(self.pools.items()):
            if pool in self.due and not merged.by_dimension:
                self._candidates(pool, merged.dimension)
            for dimension, candidates in list(merged.by_dimension.items()):
                found = (
                    self._loaded.pop((kind, pool, dimension), {}) for kind in (CANDIDATE, PLACE)
                )
                candidates.resume(*found)
                if not candidates.reports and pool not in self.due:
                    del merged.by_dimension[dimension]
            if not merged.by_dimension:
                self._free(pool)
            elif changed:
                self.due[pool] = None
        self._loaded.clear()
        self._cooldowns.resume()


def _layer(candidates: Candidates, chosen: Selection) -> bytes:
    """The termination layer. The diversity stands for a member that has moved within it."""
    level = -math.inf if chosen.level is None else chosen.level
    nodes = candidates.tree.layer_hash(level) if candidates.tree and chosen.level is not None else 0
    return struct.pack("<dqd", level, nodes, chosen.diversity or 0.0)
