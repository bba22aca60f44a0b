"""A shard as a task sees it: records in, records out. All of it runs off the loop."""

import math
import time
from collections import defaultdict, deque
from operator import attrgetter

import structlog

from connectors.kafka import Incoming, Partition
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Event
from connectors.partitioning import partitions_of
from stream.core import summary
from stream.core.shard import Shard
from stream.state import codec
from stream.state.worker import MessageRecord
from stream.worker import metrics
from stream.worker.batches import Batches, Output, place, read_own
from stream.worker.dead_letters import dead_letters
from stream.worker.group_view import GroupView, clock_note
from stream.worker.settings import Settings
from stream.worker.topics import Layout

MAX_KEY_BYTES = 16_384
_SKEW = 60.0

log = structlog.get_logger()
_fields = attrgetter(*MessageRecord._fields)  # of an `Incoming`, which has them in the same order


class ShardRole:
    name = "shard"

    def __init__(self, settings: Settings, layout: Layout, view: GroupView, number: int) -> None:
        self._settings, self._layout, self._view, self._number = settings, layout, view, number
        self.core = Shard(settings.options, number, layout.shards)
        self._decode = Decoder(settings.fields).decode
        self._forward = Partition(settings.own("forward"), number)
        self._origin = ""
        self._rounds: deque[tuple[int, int]] = deque(maxlen=4)  # each with its first block
        self._set_horizon()

    def inputs(self) -> list[Partition]:
        shards = self._layout.shards
        own = [at for at in self._view.inputs if at.partition % shards == self._number]
        return [*own, self._forward]

    def note(self) -> str:
        return clock_note(self.core.window)

    def sizes(self) -> dict[str, int]:
        return {"items": len(self.core.items), "nodes": self.core.nodes}

    def step(self, batches: Batches, caught_up: bool) -> Output:
        output: Output = defaultdict(list)
        self._set_horizon()
        for partition, messages in batches.items():
            if partition == self._forward:
                messages = [Incoming(*read_own(codec.unpack, message)) for message in messages]
            self._take(messages, output)
        now = -math.inf
        if self.core.window and caught_up:
            self.core.window.advance(self._view.clock)
            now = self._view.now()
        self._release_removes()
        summaries = self.core.summarise(now)
        homes = partitions_of([change.pool for change in summaries], self._layout.shards)
        for change, home in zip(summaries, homes, strict=True):
            records = output[Partition(self._settings.own("summary"), home)]
            records += [(None, chunk, []) for chunk in summary.encode(change)]
        for outcome, count in self.core.outcomes.items():
            metrics.EVENTS.labels(outcome).inc(count)
        self.core.outcomes.clear()
        return output

    def _take(self, messages: list[Incoming], output: Output) -> None:
        events, messages = self._decoded(messages, output)
        homes = partitions_of([event.id for event in events], self._layout.shards)
        if homes.count(self._number) < len(homes):
            self._forward_misplaced(messages, homes, output)
            own = [at for at, home in enumerate(homes) if home == self._number]
            events, messages = [events[at] for at in own], [messages[at] for at in own]
        sources = [(message.topic, message.partition) for message in messages]
        names = {source: str(Partition(*source)) for source in set(sources)}
        for (_, number), origin in names.items():
            if number != self._number or self._origin not in ("", origin):
                self.core.recent_removes.hold()
            self._origin = origin
        origins = map(names.__getitem__, sources)
        refused = self.core.apply(events, origins, lambda at: _fields(messages[at]))
        self._refuse([(Incoming(*fields), error) for fields, error in refused], output)

    def _decoded(
        self, messages: list[Incoming], output: Output
    ) -> tuple[list[Event], list[Incoming]]:
        events, good, refused, decode = [], [], [], self._decode
        for message in messages:
            try:
                key, stamp = message.key, message.timestamp
                if key and len(key) > MAX_KEY_BYTES:
                    raise BadEvent(
                        "limit", f"key has {len(key)} bytes; the limit is {MAX_KEY_BYTES}"
                    )
                events.append(
                    decode(message.value, key, stamp / 1000 if stamp >= 0 else time.time())
                )
                good.append(message)
            except BadEvent as error:
                refused.append((message, error))
        self._refuse(refused, output)
        return events, good

    def _forward_misplaced(
        self, messages: list[Incoming], homes: list[int], output: Output
    ) -> None:
        self.core.recent_removes.hold()
        for message, home in zip(messages, homes, strict=True):
            if home != self._number:
                record = codec.pack(*_fields(message))
                output[Partition(self._forward.topic, home)].append((None, record, []))
                self.core.outcomes["forwarded"] += 1

    def _refuse(self, refused: list[tuple[Incoming, BadEvent]], output: Output) -> None:
        number = self._number % self._layout.dead_letters
        for message, error in refused:
            output[Partition(self._settings.own("dead-letter"), number)] += dead_letters(
                message, error
            )
            metrics.DEAD_LETTERS.labels(error.cause).inc()
        if refused:
            self.core.outcomes["refused"] += len(refused)
            message, error = refused[0]
            log.warning("dead letters", count=len(refused), first=place(message), error=str(error))

    def _release_removes(self) -> None:
        """After three rounds: for late producers, for reading them, and for what is forwarded."""
        rounds, removes = self._rounds, self.core.recent_removes
        if not rounds or rounds[-1][0] != self._view.rounds:
            rounds.append((self._view.rounds, removes.next_block))
        if len(rounds) == rounds.maxlen:
            removes.released = rounds[0][1]

    def _set_horizon(self) -> None:
        if self.core.window:
            self.core.window.horizon = time.time() + _SKEW
