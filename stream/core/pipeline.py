"""The worker's shards and merger in one process, with no broker between them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import repeat

from connectors.messages.event import BadEvent, Event
from connectors.messages.notification import Notification
from connectors.partitioning import partitions_of
from ict.engine import Clock, Options, UnusedCaps, Verdict
from stream.core.clock import doubt, sightings
from stream.core.merger import Merger
from stream.core.shard import Shard
from stream.core.shard_pool import ShardPool
from stream.core.strays import MessageRef, Stray


class Pipeline:
    def __init__(
        self,
        options: Options,
        shards: int = 1,
        only_changes: bool = False,
        notice: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.options, self.notice = options, notice
        self.shards = [Shard(options, number, shards, stored=False) for number in range(shards)]
        self.merger = Merger(options, only_changes, stored=False)
        self.clock = Clock(options.clock_span) if options.clock_span else None
        self.touched: list[str] = []  # the pools that had events before the last refresh
        self._strays: list[Stray] = []
        self._unused = options.caps and UnusedCaps(options.caps, math.inf)

    def apply(
        self, events: Sequence[Event], places: Sequence[MessageRef] = ()
    ) -> list[tuple[MessageRef, BadEvent]]:
        """Hands each event to its id's home shard. Returns the refused ones by place, or by id."""
        places = places or [event.id for event in events]
        rows = defaultdict(list)
        for at, home in enumerate(partitions_of([event.id for event in events], len(self.shards))):
            rows[home].append(at)
        refused: dict[int, BadEvent] = {}
        for home, own in rows.items():
            place_at = [places[at] for at in own].__getitem__
            errors = self.shards[home].apply([events[at] for at in own], "", place_at)
            refused.update((own[at], error) for at, error in errors.items())
        if self._unused:
            self._unused.see([event.group for event in events if event.vector])
        if self.clock:
            self._retime(self.clock.observe(sightings(events, refused, repeat(0.0))))
        return [(places[at], refused[at]) for at in sorted(refused)]

    def refresh(self, final: bool = False, ahead: Sequence[Event] = ()) -> list[Notification]:
        """The notifications that are due. With `final`, each pool's last is its present state.

        `ahead` are the next events, which judge a leap in time.
        """
        now = -math.inf
        if self.clock:
            now, verdicts = self.clock.foresee([one[1] for one in sightings(ahead, (), repeat(0))])
            self._retime(verdicts)
        for shard in self.shards:
            shard.expire(now)
            self._strays += shard.strays()
        self.touched = list({one.pool: None for shard in self.shards for one in shard.touched})
        for shard in self.shards:
            for summary in shard.summarise(now):
                self.merger.apply(summary)
            shard.journal.clear()
        notifications = self.merger.refresh(final)
        for notices in (*(shard.notices for shard in self.shards), self.merger.notices):
            while notices:
                self.notice(notices.pop(0))
        if final and self._unused and (unused := self._unused.see([], final=True)):
            self.notice(unused)
        if final:  # then also those that their shard had too few other items to tell
            dimensions = {pool: merged.dimension for pool, merged in self.merger.pools.items()}
            self._strays += [stray for shard in self.shards for stray in shard.strays(dimensions)]
        return notifications

    def whole(self, pool: str) -> ShardPool | None:
        """All items of a pool, if it has any and there is one shard."""
        merged = self.merger.pools.get(pool)
        return self.shards[0].pools.get(pool, {}).get(merged.dimension) if merged else None

    def strays(self) -> list[Stray]:
        """The items of another dimension that refreshes have found since the last call."""
        found, self._strays = self._strays, []
        return found

    def _retime(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            for shard in self.shards:
                for doubted in shard.retime([verdict]):
                    self.notice(doubt(doubted))
