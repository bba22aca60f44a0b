"""Reads committed records from chosen partitions and offsets. It joins no group."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from itertools import starmap
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, conn
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from connectors.kafka.bootstrap import arguments
from connectors.kafka.connection import Connection
from connectors.kafka.errors import DEADLINE, Silence, attempt, close
from connectors.kafka.records import Incoming, Partition
from connectors.messages.framing import KEY_HEADER, VALUE_HEADER, Headers

_FETCH_BYTES = 4 * 2**20  # with `_RECORDS`, bounds the memory that a backlog takes
_RECORDS = 10_000
_HEADER_BYTES = 256  # far more than a schema's id takes
_ROUND_TRIP = 0.03  # seconds


def _contains_abort_marker(self: PartitionRecords, batch: Any) -> bool:
    record = next(batch, None)
    return record is not None and bool(ControlRecord.parse(record.key) == ABORT_MARKER)


def _record(self: PartitionRecords, at: TopicPartition, record: Any) -> Incoming:
    headers = _schema_headers(record.headers) if record.headers else ()
    return _new(Incoming, (*at, record.offset, record.timestamp, record.key, record.value, headers))


def _schema_headers(headers: list[tuple[str, bytes | None]]) -> Headers:
    found = {name: raw for name, raw in headers if raw and name in (KEY_HEADER, VALUE_HEADER)}
    return tuple((name, raw[:_HEADER_BYTES]) for name, raw in found.items())


async def _read_frames(connection: Callable[[], Any]) -> None:
    """`connection` is a weak reference, and must stay the only one while this waits."""
    stream = connection() and connection()._reader
    while connection():
        frame = await stream.readexactly(int.from_bytes(await stream.readexactly(4), signed=True))
        if connection():
            connection()._handle_frame(frame)
        del frame


_new = tuple.__new__
conn.AIOKafkaConnection._read = staticmethod(_read_frames)  # its own keeps a spent fetch in memory
conn.READER_LIMIT = _FETCH_BYTES  # or a fetch would stop and start the socket dozens of times
PartitionRecords._consumer_record = _record  # aiokafka's own takes as long as all the rest
# Compaction leaves empty control batches behind, on which aiokafka's own method raises.
PartitionRecords._contains_abort_marker = _contains_abort_marker


class Reader:
    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer
        self.positions: dict[Partition, int] = {}  # past all that `poll` has returned

    @staticmethod
    @asynccontextmanager
    async def open(
        connection: Connection, patient: bool = True, wait: float = 0.2
    ) -> AsyncIterator["Reader"]:
        """A `patient` reader copes with a slow link, and is slow to leave a frozen broker.

        A fetch that finds nothing returns after `wait` seconds, and a `seek` has to outlast it.
        """
        consumer = AIOKafkaConsumer(
            **await arguments(connection) | ({"request_timeout_ms": 20_000} if patient else {}),
            enable_auto_commit=False,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_bytes=_FETCH_BYTES,
            max_partition_fetch_bytes=_FETCH_BYTES,
            fetch_max_wait_ms=int(1000 * wait),
            consumer_timeout_ms=60_000,  # how often its fetcher wakes up for nothing
        )
        try:
            async with attempt(f"reach a broker at {connection.bootstrap}"):
                await consumer.start()
            # Or it would soon fetch without a partition whose records wait, and sit out `wait`.
            consumer._fetcher._prefetch_backoff = 60
            yield Reader(consumer)
        finally:
            await close(asyncio.ensure_future(consumer.stop()))

    async def starts(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        return await self._offsets(self._consumer.beginning_offsets, partitions)

    async def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        """The offsets up to which every transaction is decided."""
        return await self._offsets(self._consumer.end_offsets, partitions)

    async def offsets_at(
        self, time: float, partitions: Collection[Partition]
    ) -> dict[Partition, int]:
        """Each partition's first record with this timestamp or a later one, or else its end."""
        async with attempt("look up offsets by time"):
            wanted = {TopicPartition(*partition): int(time * 1000) for partition in partitions}
            found = await self._consumer.offsets_for_times(wanted)
        ends = await self.ends(partitions)
        return {at: found[at].offset if found[at] else ends[at] for at in partitions}

    def seek(self, offsets: Mapping[Partition, int]) -> None:
        """From now on reads just these partitions."""
        self._consumer.assign([TopicPartition(*partition) for partition in offsets])
        for partition, offset in offsets.items():
            self._consumer.seek(TopicPartition(*partition), offset)
        self.positions = dict(offsets)

    async def poll(self, seconds: float) -> dict[Partition, list[Incoming]]:
        """Positions may move with no record returned, past transaction markers."""
        async with attempt(f"read {', '.join(sorted({at.topic for at in self.positions}))}"):
            batches = await self._consumer.getmany(timeout_ms=seconds * 1000, max_records=_RECORDS)
            for partition in self.positions:
                self.positions[partition] = await self._consumer.position(
                    TopicPartition(*partition)
                )
        return {Partition(*partition): records for partition, records in batches.items()}

    async def top_up(self, batches: dict[Partition, list[Incoming]]) -> None:
        """Adds what has come since. A reader fetches ahead only once, so what it holds is old."""
        for seconds in (0, _ROUND_TRIP):
            if sum(map(len, batches.values())) < _RECORDS // 4:
                for partition, records in (await self.poll(seconds)).items():
                    batches.setdefault(partition, []).extend(records)

    def lag(self) -> int:
        """The offsets that the last fetch left behind, beyond a transaction's marker."""
        ends = map(self._consumer.last_stable_offset, starmap(TopicPartition, self.positions))
        pairs = zip(ends, self.positions.values(), strict=True)
        return sum(max(0, (end or 0) - position - 1) for end, position in pairs)

    async def read(
        self, starts: Mapping[Partition, int], ends: Mapping[Partition, int]
    ) -> AsyncIterator[list[Incoming]]:
        """The records from `starts` up to `ends`, a batch of one partition at a time."""
        clock = asyncio.get_running_loop().time
        wanted, silence = {at: start for at, start in starts.items() if start < ends[at]}, 0.0
        while wanted:
            if wanted != self.positions:
                self.seek(wanted)
            began = clock()
            batches = await self.poll(0.05)
            silence = silence + min(clock() - began, 1) if self.positions == wanted else 0
            if silence > DEADLINE:
                raise Silence(f"cannot read {next(iter(wanted))}: no answer in {DEADLINE:g} s")
            for partition, records in batches.items():
                yield [record for record in records if record.offset < ends[partition]]
            wanted = {at: offset for at, offset in self.positions.items() if offset < ends[at]}

    async def _offsets(self, ask: Any, partitions: Collection[Partition]) -> dict[Partition, int]:
        topics = ", ".join(sorted({partition.topic for partition in partitions}))
        async with attempt(f"look up the offsets of {topics}", 10):
            found = await ask([TopicPartition(*partition) for partition in partitions])
        return {partition: found[partition] for partition in partitions}
