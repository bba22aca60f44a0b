"""Writes records to chosen partitions, on their own or in a transaction."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import zip_longest
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaTimeoutError

from connectors.kafka.bootstrap import arguments
from connectors.kafka.connection import Connection
from connectors.kafka.errors import attempt, close
from connectors.kafka.patches import stop_sending
from connectors.kafka.records import Outgoing, Partition

_BATCH_BYTES = 950_000  # under a broker's default limit

Batches = Mapping[Partition, Sequence[Outgoing]]
Stamps = Mapping[Partition, Sequence[int]]  # milliseconds


class Writer:
    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer = producer

    @staticmethod
    @asynccontextmanager
    async def open(connection: Connection, name: str | None = None) -> AsyncIterator["Writer"]:
        """`name` is a transactional id. Opening it fences its holder, and aborts their work."""
        producer = AIOKafkaProducer(
            **await arguments(connection),
            enable_idempotence=True,
            transactional_id=name,
            max_batch_size=_BATCH_BYTES,
            retry_backoff_ms=20,
        )
        try:
            async with attempt(f"start the producer {name!r}" if name else "start a producer"):
                await producer.start()
            yield Writer(producer)
        finally:
            stop_sending(producer)  # whatever matters has been awaited
            await close(asyncio.ensure_future(producer.stop()))
            await close(asyncio.ensure_future(producer.client.close()))

    async def send(self, batches: Batches, stamps: Stamps | None = None) -> None:
        """Returns when the broker has every record. Without `stamps` they have the real time."""
        async with attempt(f"write to {', '.join(sorted({at.topic for at in batches}))}"):
            sends = [
                self._send(at, records, stamps[at] if stamps else ())
                for at, records in batches.items()
            ]
            for result in await asyncio.gather(*sends, return_exceptions=True):
                if result:
                    raise result

    async def commit(
        self, batches: Batches, group: str, offsets: Mapping[Partition, int], note: str
    ) -> None:
        """All of it or none: the records, and the group's offsets, each with the note."""
        async with attempt("begin a transaction"):
            await self._producer.begin_transaction()
        await self.send(batches)  # aiokafka would commit even after a send that failed
        async with attempt(f"commit for group {group!r}"):
            if offsets:
                marks = {TopicPartition(*at): (offset, note) for at, offset in offsets.items()}
                await self._producer.send_offsets_to_transaction(marks, group)
            await self._producer.commit_transaction()

    async def _send(
        self, partition: Partition, records: Sequence[Outgoing], stamps: Sequence[int]
    ) -> None:
        at, receipts = 0, []
        try:
            while at < len(records):
                batch = self._producer.create_batch()
                append = batch.append
                for (key, value, headers), stamp in zip_longest(records[at:], stamps[at:]):
                    if append(timestamp=stamp, key=key, value=value, headers=headers) is None:
                        break
                at += batch.record_count()
                receipts.append(await self._queue(batch, *partition))
            await asyncio.gather(*receipts)
        finally:
            for receipt in receipts:
                receipt.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def _queue(self, batch: Any, topic: str, number: int) -> Any:
        """aiokafka waits for room less long than a change of leader takes."""
        while True:
            with suppress(KafkaTimeoutError):
                return await self._producer.send_batch(batch, topic, partition=number)
