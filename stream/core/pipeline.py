"""The worker's shards and merger in one process, with no broker between them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from connectors.messages.event import BadEvent, Event
from connectors.messages.notification import Notification
from connectors.partitioning import partitions_of
from ict.engine import Clock, Options, UnusedCaps, Vectors, Verdict
from stream.core.batch import Batch
from stream.core.merger import Merger
from stream.core.shard import Shard
from stream.core.shard.clock import doubt, sightings
from stream.core.shard.losses import late_notice
from stream.core.shard.strays import MessageRef, Stray

_UNSENT = 16_384  # events, after which summaries go to the merger; until then nothing is freed


class Whole(NamedTuple):
    """All items of a pool, in order of arrival."""

    ids: list[str]
    points: Vectors
    data: list[bytes | None]
    groups: list[str | None]
    pinned: list[bool]


class Pipeline:
    def __init__(
        self,
        options: Options,
        shards: int = 1,
        only_changes: bool = False,
        notice: Callable[[str], object] = lambda text: None,
        told: bool = False,
    ) -> None:
        """If its stories are `told`, the caller must take their records from the merger."""
        self.options = options
        self.notice = notice
        self.shards = [Shard(options, number, shards, stored=False) for number in range(shards)]
        self.merger = Merger(options, only_changes, stored=False, told=told)
        self.clock = Clock(options.clock_span) if options.clock_span else None
        self.touched: list[str] = []  # the pools that had events before the last refresh
        self._sent: dict[str, None] = {}  # and those that have had summaries since
        self._unsent = 0
        self._strays: list[Stray] = []
        self._unused = options.caps and UnusedCaps(options.caps, math.inf)

    def apply(
        self, events: Sequence[Event], places: Sequence[MessageRef] = ()
    ) -> list[tuple[MessageRef, BadEvent]]:
        """Hands each event to its id's home shard. Returns the refused ones by place, or by id."""
        if self._unsent > _UNSENT:
            self._send(self.clock.latest if self.clock else -math.inf)
        self._unsent += len(events)
        batch = Batch.of(events)
        places = places or batch.ids
        rows = defaultdict(list)
        for row, home in enumerate(partitions_of(batch.ids, len(self.shards))):
            rows[home].append(row)
        refused: dict[int, BadEvent] = {}
        for home, own in rows.items():
            place_at = [places[row] for row in own].__getitem__
            errors = self.shards[home].apply(batch.only(own), "", place_at)
            refused.update((own[row], error) for row, error in errors.items())
        if self._unused:
            self._unused.see([event.group for event in events if event.vector])
        if self.clock:
            self._retime(self.clock.observe(sightings(batch, refused, repeat(0.0))))
        return [(places[row], refused[row]) for row in sorted(refused)]

    def refresh(self, final: bool = False, ahead: Sequence[Event] = ()) -> list[Notification]:
        """The notifications that are due. With `final`, each pool's last is its present state.

        `ahead` are the next events, which judge a leap in time.
        """
        now = -math.inf
        if self.clock:
            coming = sightings(Batch.of(ahead), (), repeat(0.0))
            now, verdicts = self.clock.foresee([time for _, time, _ in coming])
            self._retime(verdicts)
        for shard in self.shards:
            shard.expire(now)
            self._strays += shard.strays.found()
        self._send(now)
        self.touched, self._sent = list(self._sent), {}
        notifications = self.merger.refresh(final)
        for notices in (*(shard.notices for shard in self.shards), self.merger.notices):
            while notices:
                self.notice(notices.pop(0))
        if final and self._unused and (unused := self._unused.see([], final=True)):
            self.notice(unused)
        if final and (late := late_notice([shard.late for shard in self.shards])):
            self.notice(late)
        if final:  # then also those that their shard had too few other items to tell
            dimensions = {name: one.dimension for name, one in self.merger.pools.items()}
            self._strays += [one for shard in self.shards for one in shard.strays.found(dimensions)]
        return notifications

    def whole(self, pool: str) -> Whole | None:
        """After a refresh on one shard: the items of the pool's dimension, if it has any."""
        items, published = self.shards[0].items, self.merger.pools.get(pool)
        shelf = items.shelves.get(published.dimension) if published else None
        if not shelf or pool not in shelf.pools:
            return None
        slots = items.of(shelf.pools[pool])
        slots = slots[items.arrivals[slots].argsort()]
        others = (column[slots].tolist() for column in (items.data, items.groups, items.pinned))
        return Whole(items.name(slots), items.vectors(slots), *others)

    def strays(self) -> list[Stray]:
        """The items of another dimension that refreshes have found since the last call."""
        found, self._strays = self._strays, []
        return found

    def _send(self, now: float) -> None:
        summaries = [summary for shard in self.shards for summary in shard.summarise(now)]
        for shard in self.shards:
            shard.journal.clear()
        self.merger.apply(summaries)
        self._sent |= dict.fromkeys(summary.pool for summary in summaries)
        self._unsent = 0

    def _retime(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            for shard in self.shards:
                for doubted in shard.retime([verdict]):
                    self.notice(doubt(doubted))
