"""A shard as a role: messages in; summaries, forwarded messages and dead letters out."""

import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import structlog

from connectors.kafka import Incoming, Partition
from connectors.messages.decode import Decoder, Delete
from connectors.messages.event import BadEvent, Event
from connectors.messages.ids import digits_notice
from connectors.messages.times import unit_notice
from connectors.messages.vectors import width_notice
from connectors.partitioning import partitions_of
from ict.engine import UnusedCaps, Verdict
from stream.core import summary
from stream.core.batch import Batch
from stream.core.shard import Shard
from stream.core.shard.clock import doubt, sightings
from stream.core.shard.losses import late_notice
from stream.state import codec
from stream.state.worker import MessageRecord
from stream.worker import metrics
from stream.worker.context import Context
from stream.worker.dead_letters import check_key, refuse
from stream.worker.erasure import Erasure
from stream.worker.old_news import OldNews
from stream.worker.role import Batches, Lag, Output, Pace, Role, Saved, Status, read_own
from stream.worker.schemas import fetch_schemas
from stream.worker.settings import Settings
from stream.worker.texts import BATCH, ShardTexts

_BACKLOG = 2000  # offsets, from which on selections give way to reading
# In a checkpoint. A tombstone comes right after its delete, so more wait only if none ever comes.
_DELETES = 100
_DAY = 86400.0

log = structlog.get_logger()


class ShardRole(Role):
    name = "shard"

    def __init__(self, context: Context[Settings], number: int) -> None:
        self._settings = settings = context.settings
        self._view = context.view
        self._shards = context.layout.shards
        self._number = number
        self._core = Shard(settings.options, number, self._shards)
        model = settings.text_model
        self._texts = ShardTexts(model, settings.fields, number, self._shards) if model else None
        self._decoder = Decoder(settings.fields, self._texts.vector_of if self._texts else None)
        self._forward = Partition(settings.own("forward"), number)
        self._old_news = OldNews(settings)
        self._erasure = Erasure(settings, number, self._shards)
        self._origin = ""
        self._unused = settings.options.caps and UnusedCaps(settings.options.caps)
        self._rounds: deque[tuple[int, int]] = deque(maxlen=4)  # each with its first block
        # Half a merger's pause, so that a change seldom waits for two refreshes.
        self.pace = Pace(_BACKLOG, settings.refresh / 2, 0, prepares=bool(settings.registry))
        if self._texts:
            self.pace = self.pace._replace(prepares=True, batch=BATCH)

    def inputs(self) -> list[Partition]:
        own = [at for at in self._view.inputs if at.partition % self._shards == self._number]
        return [*own, self._forward]

    def load(self, entries: Iterable[codec.Entry]) -> None:
        self._core.load(entries)

    def resume(self, core: codec.Values, own: codec.Values | None) -> None:
        self._core.resume(core)
        self._decoder.expect_tombstones(Delete(*fields) for fields in own or ())

    async def prepare(self, batches: Batches) -> None:
        messages = [one for _, run in self._by_source(batches) for one in run]
        if registry := self._settings.registry:
            self._decoder.schemas = await fetch_schemas(registry, self._decoder, messages)
        if self._texts:
            await self._texts.prepare(messages, self._decoder.schemas)

    def step(self, batches: Batches, lag: Lag) -> Output:
        output = Output(list)
        clock = self._core.clock
        progress = self._view.progress
        real = time.time()
        if clock:
            clock.begin(real, progress.notes, progress.at)
        for source, messages in self._by_source(batches):
            self._take(source, messages, lag, output)
        if clock:
            self._retime(clock.follow(progress.read_to, lag.waiting))
            self._core.expire(clock.now)
        if not clock or clock.decided:
            strays = [(Incoming(*fields), error) for fields, error in self._core.strays.found()]
            self._refuse(strays, output)
        self._release_removes()
        self._summarise(real, output)
        self._erasure.step(self._core, real, output)
        self._report()
        return output

    def save(self) -> Saved:
        deletes = tuple(self._decoder.deletes()[-_DELETES:])
        return Saved(self._core.journal, self._core.checkpoint(), deletes or None)

    def status(self) -> Status:
        sizes = {"items": len(self._core), "nodes": self._core.nodes}
        return Status(sizes, self._core.clock.note() if self._core.clock else "")

    def close(self) -> None:
        self._core.close()

    def _by_source(self, batches: Batches) -> Iterator[tuple[Partition, list[Incoming]]]:
        """The messages as producers sent them, by the partition that they were sent to."""
        for partition, messages in batches.items():
            if partition != self._forward:
                yield partition, messages
                continue
            records = (read_own(codec.unpack, message) for message in messages)
            forwarded = (Incoming(*fields) for fields in records if fields)  # a tick has none
            for source, run in groupby(forwarded, attrgetter("topic", "partition")):
                yield Partition(*source), list(run)

    def _take(self, source: Partition, messages: list[Incoming], lag: Lag, output: Output) -> None:
        events, messages = self._decoded(messages, output)
        if not self._origin:
            self._warn_of_guesses(events, messages)
        if self._unused and (unused := self._unused.see([e.group for e in events if e.vector])):
            self._core.notices.append(f"on this shard, {unused}")
        batch = Batch.of(events)
        homes = partitions_of(batch.ids, self._shards)
        if homes.count(self._number) < len(homes):
            self._forward_misplaced(messages, homes, output)
            own = [at for at, home in enumerate(homes) if home == self._number]
            batch = batch.only(own)
            messages = [messages[at] for at in own]
        origin = str(source)
        if source.partition != self._number or self._origin not in ("", origin):
            self._core.recent_removes.hold()
        self._origin = origin
        refused = self._core.apply(batch, origin, messages.__getitem__)
        self._refuse([(messages[at], error) for at, error in refused.items()], output)
        if messages:
            self._old_news.waited(lag.waited(messages[0].timestamp))
        if clock := self._core.clock:
            seen = sightings(batch, refused, (message.timestamp for message in messages))
            if seen and (waited := lag.waited(seen[0][0])) > self._settings.usual_wait:
                clock.discount(waited)
            self._retime(clock.observe(seen, origin))

    def _summarise(self, real: float, output: Output) -> None:
        clock = self._core.clock
        summaries = self._core.summarise(clock.time) if clock else self._core.summarise()
        homes = partitions_of([change.pool for change in summaries], self._shards)
        by_merger = defaultdict(list)
        for change, home in zip(summaries, homes, strict=True):
            if not clock and change.time > real + _DAY:  # it would stay the pool's `ts` for good
                change.time = real
            by_merger[home].append(change)
        for home, own in by_merger.items():
            partition = Partition(self._settings.own("summary"), home)
            output[partition] = [(None, raw, []) for raw in summary.encode(own)]

    def _report(self) -> None:
        adds = sum(self._core.outcomes.get(outcome, 0) for outcome in ("added", "replaced"))
        if text := self._core.moves.notice(adds, self._settings.fields):
            log.warning("items move between pools", error=text)
        if text := late_notice([self._core.late]):
            log.warning("late items", error=text)
        for outcome, count in self._core.outcomes.items():
            metrics.EVENTS.labels(outcome).inc(count)
        self._core.outcomes.clear()
        if notices := self._core.notices:
            log.warning("notice", count=len(notices), error="; ".join(notices[:3]))
            notices.clear()

    def _warn_of_guesses(self, events: list[Event], messages: list[Incoming]) -> None:
        fields = self._settings.fields
        if not fields.dimension and not fields.text and (text := width_notice(events)):
            log.warning("doubtful vectors", first=messages[0].place, error=text)
        if not fields.time_unit and (text := unit_notice(events)):
            log.warning("doubtful time unit", first=messages[0].place, error=text)
        if text := digits_notice(events):
            log.warning("doubtful ids", first=messages[0].place, error=text)

    def _retime(self, verdicts: list[Verdict]) -> None:
        if doubts := self._core.retime(verdicts):
            log.warning("doubtful times", count=len(doubts), error=doubt(doubts[0]))

    def _decoded(
        self, messages: list[Incoming], output: Output
    ) -> tuple[list[Event], list[Incoming]]:
        events = []
        good = []
        refused = []
        decode = self._decoder.decode
        for message in messages:
            try:
                topic, _, _, stamp, key, value, headers = message
                check_key(key)
                ts = stamp / 1000 if stamp >= 0 else time.time()
                events.append(decode(value, key, ts, headers, topic))
                good.append(message)
            except BadEvent as error:
                refused.append((message, error))
        self._refuse(refused, output)
        return events, good

    def _forward_misplaced(
        self, messages: list[Incoming], homes: list[int], output: Output
    ) -> None:
        self._core.recent_removes.hold()
        for message, home in zip(messages, homes, strict=True):
            if home != self._number:
                record = codec.pack(*MessageRecord(*message))
                output[Partition(self._forward.topic, home)].append((None, record, []))
                self._core.outcomes["forwarded"] += 1

    def _refuse(self, refused: list[tuple[Incoming, BadEvent]], output: Output) -> None:
        number = self._number % self._view.dead_letters.size
        refuse(refused, Partition(self._settings.own("dead-letter"), number), output)
        if refused:
            self._core.outcomes["refused"] += len(refused)

    def _release_removes(self) -> None:
        """After three rounds: for late producers, for reading them, and for what is forwarded."""
        rounds = self._rounds
        removes = self._core.recent_removes
        if not rounds or rounds[-1][0] != self._view.rounds:
            rounds.append((self._view.rounds, removes.next_block))
        if len(rounds) == rounds.maxlen:
            removes.released = rounds[0][1]
