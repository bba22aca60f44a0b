"""A merger as a task sees it: records in, records out. All of it runs off the loop."""

from collections import defaultdict

from connectors.kafka import Partition
from connectors.messages import notification
from connectors.messages.event import MAX_MESSAGE_BYTES
from connectors.partitioning import partitions_of
from stream.core import summary
from stream.core.merger import Merger
from stream.worker import metrics
from stream.worker.batches import Batches, Output, read_own
from stream.worker.group_view import GroupView
from stream.worker.settings import Settings
from stream.worker.topics import Layout


class MergerRole:
    name = "merger"

    def __init__(self, settings: Settings, layout: Layout, view: GroupView, number: int) -> None:
        self._settings, self._layout, self._number = settings, layout, number
        self.core = Merger(settings.options, settings.only_changes)

    def inputs(self) -> list[Partition]:
        return [Partition(self._settings.own("summary"), self._number)]

    def note(self) -> str:
        return ""

    def sizes(self) -> dict[str, int]:
        return {"pools": len(self.core.pools)}

    def step(self, batches: Batches, caught_up: bool) -> Output:
        for messages in batches.values():
            for message in messages:
                self.core.apply(read_own(summary.decode, message))
        output: Output = defaultdict(list)
        due = self.core.refresh()
        homes = partitions_of([note.pool for note in due], self._layout.notifications)
        for note, home in zip(due, homes, strict=True):
            value = notification.encode(note, self._settings.format, MAX_MESSAGE_BYTES)
            output[Partition(self._settings.notifications, home)].append(
                (note.pool.encode(), value, [])
            )
            metrics.NOTIFICATIONS.labels(note.reason).inc()
        return output
