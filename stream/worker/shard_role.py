"""A shard as a task sees it: records in, records out. All of it runs off the loop."""

import time
from collections import defaultdict, deque
from itertools import groupby
from operator import attrgetter

import structlog

from connectors.kafka import Incoming, Partition
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Event
from connectors.messages.framing import SchemaId
from connectors.messages.times import unit_notice
from connectors.messages.vectors import width_notice
from connectors.partitioning import partitions_of
from ict.engine import UnusedCaps, Verdict
from stream.core import summary
from stream.core.clock import doubt, sightings
from stream.core.shard import Shard
from stream.state import codec
from stream.state.worker import MessageRecord
from stream.worker import metrics
from stream.worker.batches import Batches, Output, place, read_own
from stream.worker.dead_letters import dead_letters
from stream.worker.group_view import GroupView
from stream.worker.settings import Settings
from stream.worker.topics import Layout

MAX_KEY_BYTES = 16_384
_DAY = 86400.0

log = structlog.get_logger()


class ShardRole:
    name = "shard"
    repeated, busy = None, False
    backlog = 2000  # offsets, from which on selections give way to reading

    def __init__(self, settings: Settings, layout: Layout, view: GroupView, number: int) -> None:
        self._settings, self._layout, self._view, self._number = settings, layout, view, number
        self.core = Shard(settings.options, number, layout.shards)
        self.decoder = Decoder(settings.fields)
        self._forward = Partition(settings.own("forward"), number)
        self._summaries = settings.own("summary")
        self._origin = ""
        self._unused = settings.options.caps and UnusedCaps(settings.options.caps)
        self._rounds: deque[tuple[int, int]] = deque(maxlen=4)  # each with its first block

    def inputs(self) -> list[Partition]:
        shards = self._layout.shards
        own = [at for at in self._view.inputs if at.partition % shards == self._number]
        return [*own, self._forward]

    def note(self) -> str:
        return self.core.clock.note() if self.core.clock else ""

    def pause(self, behind: bool) -> float:
        """Less than a merger's, so that a change seldom waits for two refreshes."""
        return 0 if behind else self._settings.refresh / 2

    def sizes(self) -> dict[str, int]:
        return {"items": len(self.core), "nodes": self.core.nodes}

    def schema_ids(self, batches: Batches) -> set[SchemaId]:
        """The schemas that the decoder needs for a step."""
        return {
            id
            for partition, messages in batches.items()
            for one in (_forwarded(messages) if partition == self._forward else messages)
            for id in self.decoder.schema_ids(one.value, one.key, one.headers)
        }

    def step(self, batches: Batches, waiting: bool) -> Output:
        """`waiting` says that there is more input after these batches."""
        output: Output = defaultdict(list)
        core, clock, progress, real = self.core, self.core.clock, self._view.progress, time.time()
        if clock:
            stamps = [messages[0].timestamp / 1000 for messages in batches.values()]
            clock.begin(real, progress.notes, min(stamps, default=None))
        for partition, messages in batches.items():
            if partition != self._forward:
                self._take(partition, messages, output)
                continue
            for source, run in groupby(_forwarded(messages), attrgetter("topic", "partition")):
                self._take(Partition(*source), list(run), output)
        if clock:
            if not waiting:
                self._retime(clock.follow(progress.at if progress.caught_up else None))
            core.expire(clock.now)
        if not clock or clock.decided:
            self._refuse([(Incoming(*fields), error) for fields, error in core.strays()], output)
        self._release_removes()
        summaries = core.summarise(clock.time) if clock else core.summarise()
        homes = partitions_of([change.pool for change in summaries], self._layout.shards)
        by_merger = defaultdict(list)
        for change, home in zip(summaries, homes, strict=True):
            wild = not clock and change.time > real + _DAY  # it would stay the pool's `ts` for good
            by_merger[home].append(change._replace(time=real) if wild else change)
        for home, own in by_merger.items():
            output[Partition(self._summaries, home)] = [
                (None, raw, []) for raw in summary.encode(own)
            ]
        for outcome, count in core.outcomes.items():
            metrics.EVENTS.labels(outcome).inc(count)
        core.outcomes.clear()
        if core.notices:
            log.warning("notice", count=len(core.notices), error="; ".join(core.notices[:3]))
            core.notices.clear()
        return output

    def _take(self, source: Partition, messages: list[Incoming], output: Output) -> None:
        events, messages = self._decoded(messages, output)
        if not self._origin:
            self._warn_of_guesses(events, messages)
        if self._unused and (unused := self._unused.see([e.group for e in events if e.vector])):
            self.core.notices.append(f"on this shard, {unused}")
        homes = partitions_of([event.id for event in events], self._layout.shards)
        if homes.count(self._number) < len(homes):
            self._forward_misplaced(messages, homes, output)
            own = [at for at, home in enumerate(homes) if home == self._number]
            events, messages = [events[at] for at in own], [messages[at] for at in own]
        origin = str(source)
        if source.partition != self._number or self._origin not in ("", origin):
            self.core.recent_removes.hold()
        self._origin = origin
        refused = self.core.apply(events, origin, messages.__getitem__)
        self._refuse([(messages[at], error) for at, error in refused.items()], output)
        if self.core.clock:
            seen = sightings(events, refused, (message.timestamp for message in messages))
            self._retime(self.core.clock.observe(seen, origin))

    def _warn_of_guesses(self, events: list[Event], messages: list[Incoming]) -> None:
        fields = self._settings.fields
        if not fields.dimension and (text := width_notice(events)):
            log.warning("doubtful vectors", first=place(messages[0]), error=text)
        if not fields.time_unit and (text := unit_notice(events)):
            log.warning("doubtful time unit", first=place(messages[0]), error=text)

    def _retime(self, verdicts: list[Verdict]) -> None:
        if doubts := self.core.retime(verdicts):
            log.warning("doubtful times", count=len(doubts), error=doubt(doubts[0]))

    def _decoded(
        self, messages: list[Incoming], output: Output
    ) -> tuple[list[Event], list[Incoming]]:
        events, good, refused, decode = [], [], [], self.decoder.decode
        for message in messages:
            try:
                _, _, _, stamp, key, value, headers = message
                if key and len(key) > MAX_KEY_BYTES:
                    raise BadEvent(
                        "limit", f"key has {len(key)} bytes; the limit is {MAX_KEY_BYTES}"
                    )
                events.append(
                    decode(value, key, stamp / 1000 if stamp >= 0 else time.time(), headers)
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
                record = codec.pack(*MessageRecord(*message))
                output[Partition(self._forward.topic, home)].append((None, record, []))
                self.core.outcomes["forwarded"] += 1

    def _refuse(self, refused: list[tuple[Incoming, BadEvent]], output: Output) -> None:
        number = self._number % self._view.dead_letters.size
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


def _forwarded(messages: list[Incoming]) -> list[Incoming]:
    return [Incoming(*read_own(codec.unpack, message)) for message in messages]
