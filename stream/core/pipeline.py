"""The worker's shards and merger in one process, with no broker between them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import repeat

from connectors.messages.event import Event
from connectors.messages.notification import Notification
from connectors.partitioning import partitions_of
from ict.engine import Options, TimeWindow
from stream.core.merger import Merger
from stream.core.shard import MessageRef, Rejection, Shard


class Pipeline:
    def __init__(self, options: Options, shards: int = 1, only_changes: bool = False) -> None:
        self.options = options
        self.shards = [Shard(options, number, shards) for number in range(shards)]
        self.merger = Merger(options, only_changes)
        # The whole log's clock, so that items also expire on a shard that gets no events.
        self._clock = TimeWindow(options.seconds) if options.seconds else None

    def apply(self, events: Sequence[Event], places: Sequence[MessageRef] = ()) -> list[Rejection]:
        """Hands each event to its id's home shard.

        Returns the refused ones, each by its place, or else its id. An item whose dimension turns
        out to be a stray's is refused by a later call than the one that brought it.
        """
        places = places or [event.id for event in events]
        rows = defaultdict(list)
        for at, home in enumerate(partitions_of([event.id for event in events], len(self.shards))):
            rows[home].append(at)
        rejections = []
        for home, own in rows.items():
            place_at = [places[at] for at in own].__getitem__
            rejections += self.shards[home].apply([events[at] for at in own], repeat(""), place_at)
        if self._clock:
            for event in events:
                if event.ts is not None:
                    self._clock.observe(event.id, event.ts)
        return rejections

    def refresh(self, final: bool = False) -> list[Notification]:
        """The notifications that are due. With `final`, each pool's last is its present state."""
        for shard in self.shards:
            if shard.window and self._clock:
                shard.window.advance(self._clock.now)
            for summary in shard.summarise():
                self.merger.apply(summary)
            shard.journal.clear()
        notifications = self.merger.refresh(final)
        self.merger.journal.clear()
        return notifications

    def strays(self) -> list[Rejection]:
        """After the last refresh: the items that their shard had too few others to refuse."""
        return [
            rejection
            for pool, merged in self.merger.pools.items()
            if len(merged.by_dimension) > 1
            for shard in self.shards
            for rejection in shard.settle(pool, merged.dimension)
        ]
