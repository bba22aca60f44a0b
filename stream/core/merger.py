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
from stream.core.candidates import Union
from stream.core.summary import Summary
from stream.state.codec import Entry, Journal, Values


class _Feed:
    """One pool's candidates, and what its subscribers were last told."""

    __slots__ = ("dimension", "figures", "layer", "selector", "seq", "shown", "time", "unions")

    def __init__(self, options: Options, seq: int) -> None:
        self.unions: dict[int, Union] = {}  # by dimension: one, but for strays
        self.selector = Selector(options)
        self.seq, self.dimension, self.time = seq, 0, 0.0
        self.shown = self.layer = b""  # digests of the members with their data, and of the layer
        self.figures: tuple[int, float | None] | None = None  # pool size and bound


class Merger:
    def __init__(self, options: Options, only_changes: bool = False) -> None:
        self._options, self._only_changes = options, only_changes
        self.journal: Journal = {}
        self.feeds: dict[str, _Feed] = {}
        self._emptied: dict[str, int] = {}  # the last `seq`, from which a pool would go on
        self._due: dict[str, None] = {}
        self._times: dict[str, float] = {}  # of the summaries since the last refresh
        self._places: dict[tuple[str, int], dict[str, Values]] = {}  # while loading

    def apply(self, summary: Summary) -> None:
        pool = summary.pool
        union = self._union(pool, summary.dimension)
        union.apply(summary)
        self._times[pool] = max(self._times.get(pool, -math.inf), summary.time)
        if summary.changes or len(self.feeds[pool].unions) > 1 or not union.reports:
            self._due[pool] = None

    def refresh(self, final: bool = False) -> list[Notification]:
        """Selects anew where candidates have changed. `final` also reports a new size or bound."""
        for pool, time in self._times.items():
            if time > -math.inf:
                self.feeds[pool].time = time
        self._times.clear()
        notifications = []
        for pool in list(self.feeds if final else self._due):
            feed = self.feeds[pool]
            reports = [
                report for union in feed.unions.values() for report in union.reports.values()
            ]
            # Half a summary, or a shard that still keeps too few candidates for this k.
            if not any(report.more or report.k < self._options.k for report in reports):
                self._due.pop(pool, None)
                if notification := self._select(pool, feed, final):
                    notifications.append(notification)
            self._save(pool, feed)
        return notifications

    def _select(self, pool: str, feed: _Feed, final: bool) -> Notification | None:
        selector, unions = feed.selector, feed.unions
        dimension = max(unions, key=lambda d: (unions[d].size, d == feed.dimension, d))
        if dimension != feed.dimension:
            feed.dimension = dimension
            selector.forget_distances()
        union = unions[dimension]
        resolution = max((report.resolution for report in union.reports.values()), default=0.0)
        chosen = selector.select(union.tree, union.offers(), resolution)
        items = {cast(str, id): union.data.get(id) for id in chosen.ids}
        members = {*selector.members, *selector.plain}
        for other in list(unions):
            unions[other].prune(members)
            if not unions[other].reports:
                del unions[other]

        before = feed.shown, feed.layer
        feed.shown, feed.layer = _digest(items), _digest(_layer(union, chosen))
        figures = union.size, chosen.upper_bound
        changed = feed.shown != before[0]
        moved = feed.layer != before[1] or (final and figures != feed.figures)
        if not (changed or (moved and not self._only_changes)) or not (items or chosen.removed):
            return None
        feed.seq += 1
        feed.figures = figures
        return Notification(
            pool=pool,
            seq=feed.seq,
            ts=feed.time,
            reason="selection" if changed else "layer",
            items=items,
            added=cast(list[str], chosen.added),
            removed=cast(list[str], chosen.removed),
            diversity=chosen.diversity,
            upper_bound=chosen.upper_bound,
            level=chosen.level,
            pool_size=union.size,
        )

    def _save(self, pool: str, feed: _Feed) -> None:
        selector = feed.selector
        self.journal["pool", pool] = (
            *(feed.seq, feed.dimension, feed.time, feed.shown, feed.layer),
            *(selector.members, selector.plain, pool in self._due),
        )
        if not feed.unions:
            self._free(pool)

    def _free(self, pool: str) -> None:
        if seq := self.feeds.pop(pool).seq:
            self._emptied[pool] = seq

    def _feed(self, pool: str) -> _Feed:
        if pool not in self.feeds:
            self.feeds[pool] = _Feed(self._options, self._emptied.pop(pool, 0))
        return self.feeds[pool]

    def _union(self, pool: str, dimension: int) -> Union:
        unions = self._feed(pool).unions
        if dimension not in unions:
            unions[dimension] = Union(self._options, pool, dimension, self.journal)
        return unions[dimension]

    def load(self, entries: Iterable[Entry]) -> None:
        """Takes a stretch of the journal."""
        for (kind, pool, *rest), values in entries:
            if kind == "pool":
                assert values
                feed = self._feed(pool)
                feed.seq, feed.dimension, feed.time, feed.shown, feed.layer = values[:5]
                feed.selector.members, feed.selector.plain = list(values[5]), list(values[6])
                self._due.pop(pool, None)
                if values[7]:
                    self._due[pool] = None
                continue
            dimension, name = rest
            if kind == "report":
                self._union(pool, dimension).load_report(name, values)
            elif kind == "candidate":
                self._union(pool, dimension).load_candidate(name, values)
            elif values:
                self._places.setdefault((pool, dimension), {})[name] = values
            else:
                self._places.get((pool, dimension), {}).pop(name, None)

    def checkpoint(self) -> Values:
        """The options that decide a selection."""
        o = self._options
        return o.k, o.strategy, o.base, o.seed, o.tolerance, o.relevance

    def resume(self, checkpoint: Values) -> None:
        """Ends loading. Only other options than the state's lead to a new selection."""
        changed = checkpoint != self.checkpoint()
        for pool, feed in list(self.feeds.items()):
            if pool in self._due and not feed.unions:
                self._union(pool, feed.dimension)
            for dimension, union in list(feed.unions.items()):
                union.resume(self._places.pop((pool, dimension), {}))
                if not union.reports and pool not in self._due:
                    del feed.unions[dimension]
            if not feed.unions:
                self._free(pool)
            elif changed:
                self._due[pool] = None
        self._places.clear()


def _layer(union: Union, chosen: Selection) -> object:
    """The termination layer. The diversity stands for a member that has moved within it."""
    nodes = union.tree.layers.layer(-math.inf if chosen.level is None else chosen.level)
    return chosen.level, sorted(union.store.name(nodes)), chosen.diversity


def _digest(value: object) -> bytes:
    return blake2b(msgpack.packb(value), digest_size=16).digest()
