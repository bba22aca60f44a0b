"""A notifier as a role: story records and subscribers in; pushes and dead letters out."""

import asyncio
import math
import time
from collections.abc import Iterable, Iterator

import structlog

from connectors.kafka import Incoming, Partition
from connectors.messages import push, story, subscriber
from connectors.messages.event import MAX_DATA_BYTES, MAX_MESSAGE_BYTES, BadEvent
from connectors.messages.subscriber import Change
from connectors.partitioning import partitions_of
from connectors.text.likes import embed_likes
from stream.core.notifier import Notifier
from stream.core.notifier.explain import withheld
from stream.core.notifier.stored import Stored
from stream.core.notifier.stories import check
from stream.state import codec
from stream.state.worker import MessageRecord
from stream.worker import metrics
from stream.worker.context import Context
from stream.worker.dead_letters import check_key, refuse
from stream.worker.erasure import FORWARD_TICK
from stream.worker.role import Batches, Lag, Output, Pace, Role, Saved, Status, read_own
from stream.worker.settings import NotifierSettings

_BACKLOG = 2000  # offsets
_TEXTS = 256  # messages in a batch, if they may have texts to embed
_STEP_BYTES = 16 * 2**20  # of pushes, so that a transaction ends in time
_PAUSE = 0.1  # seconds, like those below
_BLIND = 5.0  # without a look at the topics' ends, after which a backlog may have come
_NOTICES = 5.0
_OLD_NEWS = 86400.0

log = structlog.get_logger()


class NotifierRole(Role):
    name = "notifier"

    def __init__(self, context: Context[NotifierSettings], number: int) -> None:
        self._settings = settings = context.settings
        self._view = context.view
        self._shards = context.layout.shards
        self._number = number
        self._core = Notifier(settings.options)
        self._stored = Stored(self._core)
        self._forward = Partition(settings.own("forward"), number)
        self._changes: list[tuple[Incoming, Change | BadEvent]] = []  # for the next step
        self._misplaced: list[tuple[Incoming, int]] = []  # likewise, each with its home
        self._due_since: float | None = None
        self._served = False
        self._largest = 0  # push so far, in bytes
        self._next_tick = time.time() + settings.roll_every
        self._next_notices = time.time() + _NOTICES
        self._next_warning = -math.inf
        self.pace = Pace(_BACKLOG, _PAUSE, 0, True, _TEXTS if settings.embedder else None)

    def tables(self) -> list[Partition]:
        return [at for at in self._view.inputs if at.topic == self._settings.stories]

    def inputs(self) -> list[Partition]:
        subscribers = (at for at in self._view.inputs if at.topic != self._settings.stories)
        own = [at for at in subscribers if at.partition % self._shards == self._number]
        return [*self.tables(), *own, self._forward]

    def load(self, entries: Iterable[codec.Entry]) -> None:
        self._stored.load(entries)

    def resume(self, core: codec.Values, own: codec.Values | None) -> None:
        self._stored.resume(core)

    def load_table(self, records: list[Incoming]) -> None:
        self._take_stories(records)

    async def prepare(self, batches: Batches) -> None:
        await asyncio.to_thread(self._decode, list(self._subscribers(batches)))

    def step(self, batches: Batches, lag: Lag) -> Output:
        output = Output(list)
        self._core.advance(round(time.time(), 3))  # as a push's `ts` has it
        for partition, records in batches.items():
            if partition.topic == self._settings.stories:
                self._take_stories(records)
        self._take_subscribers(output)
        self._due_since = self._due_since or time.monotonic()
        # What is yet to be read may end a story, or be a mute or a remove.
        caught_up = not lag.waiting and time.monotonic() < self._view.answered + _BLIND
        if caught_up:
            self._serve(output)
            self._give_notices()
        if not caught_up or self._core.next_due() > self._core.now:
            self._due_since = None
        self._erase(output)
        return output

    def save(self) -> Saved:
        return Saved(self._stored.journal(), self._stored.checkpoint(), None)

    def status(self) -> Status:
        return Status({"subscribers": len(self._core.people.rows)}, due_since=self._due_since)

    def close(self) -> None:
        """All its memory goes with it."""

    def _subscribers(self, batches: Batches) -> Iterator[Incoming]:
        """Their messages as producers sent them."""
        for partition, messages in batches.items():
            if partition == self._forward:
                records = (read_own(codec.unpack, message) for message in messages)
                yield from (Incoming(*fields) for fields in records if fields)  # a tick has none
            elif partition.topic != self._settings.stories:
                yield from messages

    def _decode(self, messages: list[Incoming]) -> None:
        changes = [(message, _change_in(message)) for message in messages]
        ids = ["" if isinstance(change, BadEvent) else change.id for _, change in changes]
        homes = partitions_of(ids, self._shards)
        own = []
        self._misplaced = []
        for (message, change), home in zip(changes, homes, strict=True):
            if isinstance(change, BadEvent) or home == self._number:
                own.append((message, change))
            else:
                self._misplaced.append((message, home))
        embedder = self._settings.embedder
        self._changes = list(embed_likes(own, embedder)) if embedder else own

    def _take_subscribers(self, output: Output) -> None:
        for message, home in self._misplaced:
            record = codec.pack(*MessageRecord(*message))
            output[Partition(self._forward.topic, home)].append((None, record, []))
        metrics.EVENTS.labels("forwarded").inc(len(self._misplaced))
        refused = []
        for message, change in self._changes:
            try:
                if isinstance(change, BadEvent):
                    raise change
                outcome = self._stored.apply(change, message.timestamp, message.partition)
                metrics.EVENTS.labels(outcome).inc()
            except BadEvent as error:
                refused.append((message, error))
        metrics.EVENTS.labels("refused").inc(len(refused))
        number = self._number % self._view.dead_letters.size
        refuse(refused, Partition(self._settings.own("dead-letter"), number), output)
        self._misplaced = []
        self._changes = []

    def _take_stories(self, records: list[Incoming]) -> None:
        newest, refused = take_stories(self._core, records)
        if refused:
            metrics.BAD_STORIES.inc(len(refused))
            log.warning("story records are skipped", count=len(refused), error=refused[0])
        age = time.time() - newest
        if self._served and _OLD_NEWS < age < math.inf and time.time() > self._next_warning:
            self._next_warning = time.time() + _OLD_NEWS
            text = "on Kafka, heat decays by the real time, so these stories may never be pushed"
            log.warning("story records are old", days=round(age / 86400, 1), error=text)

    def _serve(self, output: Output) -> None:
        core = self._core
        if self._served:  # or else all stories would count as new
            for reason, count in withheld(core).items():
                metrics.WITHHELD.labels(reason).inc(count)
        self._served = True
        pushes = core.serve(_STEP_BYTES // (self._largest or MAX_DATA_BYTES))
        headers = [("ict-group", self._settings.group.encode())]
        homes = partitions_of([one.subscriber for one in pushes], self._view.published.topic.size)
        for one, home in zip(pushes, homes, strict=True):
            value = push.encode(one, MAX_MESSAGE_BYTES)
            self._largest = max(self._largest, len(value))
            record = one.subscriber.encode(), value, headers
            output[Partition(self._settings.notifications, home)].append(record)
        digests = sum(one.kind == "digest" for one in pushes)
        metrics.PUSHES.labels("digest").inc(digests)
        metrics.PUSHES.labels("push").inc(len(pushes) - digests)
        if core.late_digests:
            log.warning("late digests are skipped", count=core.late_digests)
            metrics.WITHHELD.labels("late").inc(core.late_digests)
            core.late_digests = 0

    def _give_notices(self) -> None:
        if time.time() > self._next_notices:
            self._next_notices = time.time() + _NOTICES
            for text in self._core.notices.take(self._core.pools):
                log.warning("notice", error=text)

    def _erase(self, output: Output) -> None:
        """Kafka closes a log segment only as it appends, so even an idle task writes a tick."""
        roll_every = self._settings.roll_every
        self._stored.release_graves(self._view.progress.read_to - roll_every)
        if time.time() > self._next_tick:
            self._next_tick = time.time() + roll_every
            output[self._forward].append((None, FORWARD_TICK, []))


def take_stories(notifier: Notifier, messages: list[Incoming]) -> tuple[float, list[str]]:
    """Returns the latest `ts` among them, and why some could not be used."""
    newest = -math.inf
    refused = []
    for message in messages:
        try:
            if message.value is None:
                notifier.end_story(*story.read_key(message.key or b""))
                continue
            record = story.decode(message.value)
            check(record)
        except ValueError as error:
            refused.append(f"{message.place}: {error}")
        else:
            notifier.take_story(record)
            newest = max(newest, record.ts)
    return newest, refused


def _change_in(message: Incoming) -> Change | BadEvent:
    try:
        check_key(message.key)
        return subscriber.decode(message.value, message.key)
    except BadEvent as error:
        return error
