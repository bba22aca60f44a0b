"""A merger as a task sees it: records in, records out. All of it runs off the loop."""

import math
import time
from collections import defaultdict

import structlog

from connectors.kafka import Partition
from connectors.messages import notification
from connectors.messages.event import MAX_MESSAGE_BYTES
from connectors.partitioning import partitions_of
from stream.core import summary
from stream.core.merger import Merger
from stream.state.worker import Repeated
from stream.worker import metrics
from stream.worker.batches import Batches, Output, read_own
from stream.worker.group_view import GroupView
from stream.worker.settings import Settings
from stream.worker.topics import Layout

_SHARE = 0.04  # of the time, which a merger spends on selections under a backlog
_SLICE = 0.25  # seconds of them between two commits, at most
_REPEATS = 1000  # a second, at most
_REPEAT_PAUSE = 5.0  # seconds, at least

log = structlog.get_logger()


class MergerRole:
    name = "merger"
    backlog = 50  # offsets, each of many summaries

    def __init__(self, settings: Settings, layout: Layout, view: GroupView, number: int) -> None:
        self._settings, self._layout, self._view, self._number = settings, layout, view, number
        self._headers = [("ict-group", settings.group.encode())]
        self._credit, self._refreshed = 0.0, -math.inf
        self.repeated: Repeated | None = None
        self.core = Merger(settings.options, settings.only_changes)

    def inputs(self) -> list[Partition]:
        return [Partition(self._settings.own("summary"), self._number)]

    @property
    def busy(self) -> bool:
        return bool(self.core.due)

    def note(self) -> str:
        return ""

    def pause(self, behind: bool) -> float:
        return self._settings.refresh

    def sizes(self) -> dict[str, int]:
        return {"pools": len(self.core.pools)}

    def step(self, batches: Batches, behind: bool) -> Output:
        """While the worker is `behind`, a pool gathers more changes for each selection."""
        for messages in batches.values():
            for message in messages:
                for one in read_own(summary.decode, message):
                    self.core.apply(one)
        output: Output = defaultdict(list)
        self._repeat_if_needed()
        began = time.monotonic()
        credit = min(_SLICE, self._credit + _SHARE * (began - self._refreshed))
        deadline = began + (credit if behind else _SLICE)
        due = self.core.refresh(enough=lambda: time.monotonic() > deadline)
        self._refreshed = time.monotonic()
        self._credit = credit - (self._refreshed - began) if behind else 0.0
        while self.core.notices:
            log.warning("notice", error=self.core.notices.pop(0))
        homes = partitions_of([note.pool for note in due], self._view.published.topic.size)
        for note, home in zip(due, homes, strict=True):
            value = notification.encode(note, self._settings.format, MAX_MESSAGE_BYTES)
            output[Partition(self._settings.notifications, home)].append(
                (note.pool.encode(), value, self._headers)
            )
            metrics.NOTIFICATIONS.labels(note.reason).inc()
        return output

    def _repeat_if_needed(self) -> None:
        """Publishes every set again if the topic is new, or deletes records that may hold one."""
        (topic, starts, ends), now, last = self._view.published, time.time(), self.repeated
        name = topic.id or self._settings.notifications
        if not last:  # as in format version 1, when nothing was repeated
            used = ends[self._number % topic.size]
            self.repeated = last = Repeated(name if used else "", now, [0] * topic.size)
        cut = any(start > offset for start, offset in zip(starts, last.offsets, strict=False))
        # The pause is for a topic that cannot even hold one notification of each pool.
        pause, age = max(_REPEAT_PAUSE, len(self.core.pools) / _REPEATS), now - last.at
        if last.topic != name or (age > pause and (cut or age > self._layout.retention / 2)):
            self.repeated = Repeated(name, now, ends)
            for pool in self.core.pools:
                self.core.repeat(pool)
