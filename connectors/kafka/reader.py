"""Reads committed records from chosen partitions and offsets. It joins no group."""

import asyncio
from collections.abc import AsyncIterator, Collection, Mapping
from contextlib import asynccontextmanager
from itertools import starmap
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from connectors.kafka.bootstrap import arguments
from connectors.kafka.connection import Connection
from connectors.kafka.errors import DEADLINE, Silence, attempt, close
from connectors.kafka.patches import FETCH_BYTES, fetch_partitions_together
from connectors.kafka.records import Incoming, Partition

_RECORDS = 10_000  # with `FETCH_BYTES`, bounds the memory that a backlog takes
_ROUND_TRIP = 0.03  # seconds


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
            fetch_max_bytes=FETCH_BYTES,
            max_partition_fetch_bytes=FETCH_BYTES,
            fetch_max_wait_ms=int(1000 * wait),
            consumer_timeout_ms=60_000,  # how often its fetcher wakes up for nothing
        )
        try:
            async with attempt(f"reach a broker at {connection.bootstrap}"):
                await consumer.start()
            fetch_partitions_together(consumer)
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

    async def poll(
        self, seconds: float, most: int | None = None
    ) -> dict[Partition, list[Incoming]]:
        """Positions may move with no record returned, past transaction markers."""
        async with attempt(f"read {', '.join(sorted({at.topic for at in self.positions}))}"):
            batches = await self._consumer.getmany(
                timeout_ms=seconds * 1000, max_records=most or _RECORDS
            )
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
