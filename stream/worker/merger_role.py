"""A merger as a role: summaries in, notifications out."""

import math
import time
from collections import deque
from collections.abc import Iterable

import structlog

from connectors.kafka import Partition
from connectors.messages import notification, story
from connectors.messages.event import MAX_MESSAGE_BYTES
from connectors.partitioning import partitions_of
from stream.core import summary
from stream.core.merger import Merger
from stream.state.codec import Entry, Values
from stream.state.worker import Repeated
from stream.worker import metrics
from stream.worker.context import Context
from stream.worker.old_news import OldNews
from stream.worker.role import Batches, Lag, Output, Pace, Role, Saved, Status, read_own
from stream.worker.settings import Settings

_BACKLOG = 50  # offsets, each of many summaries
_SHARE = 0.04  # of the time, which a merger spends on selections under a backlog
_SLICE = 0.25  # seconds of them between two commits, at most
_REPEATS = 1000  # a second, at most
_REPEAT_PAUSE = 5.0  # seconds, at least

log = structlog.get_logger()


class MergerRole(Role):
    name = "merger"

    def __init__(self, context: Context[Settings], number: int) -> None:
        self._context = context
        self._settings = settings = context.settings
        self._number = number
        self._core = Merger(settings.options, settings.only_changes, told=bool(settings.stories))
        self._credit = 0.0  # seconds for selections
        self._refreshed = -math.inf
        self._repeated: Repeated | None = None
        self._due_since: deque[float] = deque()  # for each due pool; they are served in this order
        self._old_news = OldNews(settings)
        self.pace = Pace(_BACKLOG, settings.refresh, settings.refresh)

    def inputs(self) -> list[Partition]:
        return [Partition(self._settings.own("summary"), self._number)]

    def load(self, entries: Iterable[Entry]) -> None:
        self._core.load(entries)

    def resume(self, core: Values, own: Values | None) -> None:
        self._core.resume(core)
        self._repeated = Repeated(*own) if own else None
        self._count_due()

    async def prepare(self, batches: Batches) -> None:
        """Summaries need nothing."""

    def step(self, batches: Batches, lag: Lag) -> Output:
        records = (read_own(summary.decode, one) for batch in batches.values() for one in batch)
        self._core.apply([one for summaries in records for one in summaries])
        self._repeat_if_needed()
        self._count_due()
        if self._due_since:
            self._old_news.waited(time.monotonic() - self._due_since[0])
        notes = self._refresh(lag.worker_behind)
        self._count_due()
        while self._core.notices:
            log.warning("notice", error=self._core.notices.pop(0))
        output = Output(list)
        headers = [("ict-group", self._settings.group.encode())]
        size = self._context.view.published.topic.size
        for note, home in zip(notes, partitions_of([one.pool for one in notes], size), strict=True):
            value = notification.encode(note, self._settings.format, MAX_MESSAGE_BYTES)
            record = note.pool.encode(), value, headers
            output[Partition(self._settings.notifications, home)].append(record)
            metrics.NOTIFICATIONS.labels(note.reason).inc()
            metrics.FRESH.inc(len(note.fresh or ()))
        self._add_stories(output, headers)
        return output

    def save(self) -> Saved:
        return Saved(self._core.journal, self._core.checkpoint(), self._repeated)

    def status(self) -> Status:
        sizes = {"pools": len(self._core.pools), "due": len(self._due_since)}
        return Status(sizes, due_since=self._due_since[0] if self._due_since else None)

    def close(self) -> None:
        self._core.close()

    def _add_stories(self, output: Output, headers: list[tuple[str, bytes]]) -> None:
        name, topic = (
            self._settings.stories,
            self._context.view.outputs.get(self._settings.stories or ""),
        )
        if not name or not topic:
            return
        records = self._core.story_records()
        homes = partitions_of([one.pool for one in records], topic.size)
        for record, home in zip(records, homes, strict=True):
            key, batch = story.key(record.pool, record.story), output[Partition(name, home)]
            batch.append((key, story.encode(record, MAX_MESSAGE_BYTES), headers))
            if not record.size:  # so that compaction drops the story
                batch.append((key, None, headers))

    def _refresh(self, behind: bool) -> list[notification.Notification]:
        """While the worker is `behind`, a pool gathers more changes for each selection."""
        began = time.monotonic()
        credit = min(_SLICE, self._credit + _SHARE * (began - self._refreshed))
        deadline = began + (credit if behind else _SLICE)
        notes = self._core.refresh(enough=lambda: time.monotonic() > deadline)
        self._refreshed = time.monotonic()
        self._credit = credit - (self._refreshed - began) if behind else 0.0
        return notes

    def _count_due(self) -> None:
        """After pools have become due, and again after some have been served."""
        more = len(self._core.due) - len(self._due_since)
        self._due_since.extend([time.monotonic()] * more)
        for _ in range(-more):
            self._due_since.popleft()

    def _repeat_if_needed(self) -> None:
        """Publishes every set again if the topic is new, or deletes records that may hold one.

        A pool's stories are told again with its set, so a new topic for those counts too.
        """
        topic, starts, ends = self._context.view.published
        name = topic.id or self._settings.notifications
        if stories := self._context.view.outputs.get(self._settings.stories or ""):
            name += f" {stories.id or self._settings.stories}"
        now = time.time()
        if not self._repeated:  # as in format version 1, when nothing was repeated
            used = ends[self._number % topic.size]
            self._repeated = Repeated(name if used else "", now, [0] * topic.size)
        last = self._repeated
        age = now - last.at
        cut = any(start > offset for start, offset in zip(starts, last.offsets, strict=False))
        fading = cut or age > self._context.layout.retention / 2
        # The pause is for a topic that cannot even hold one notification of each pool.
        pause = max(_REPEAT_PAUSE, len(self._core.pools) / _REPEATS)
        if last.topic != name or (fading and age > pause):
            self._repeated = Repeated(name, now, ends)
            for pool in self._core.pools:
                self._core.repeat(pool)
