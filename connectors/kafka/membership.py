"""Membership of a consumer group, which spreads one topic's partitions over the workers.

It reads no record. Rebalances reset a consumer's positions and pauses, and a worker that is busy
must still answer them, so the records go through `Reader`s of their own.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from connectors.kafka.bootstrap import arguments
from connectors.kafka.connection import REQUEST_TIMEOUT, Connection
from connectors.kafka.errors import DEADLINE, attempt, close


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer, assigned: Callable[[set[int]], None]) -> None:
        self._consumer, self._assigned = consumer, assigned

    @staticmethod
    @asynccontextmanager
    async def open(
        connection: Connection,
        group: str,
        topic: str,
        client_id: str,
        session: float,
        assigned: Callable[[set[int]], None],
    ) -> AsyncIterator["Membership"]:
        """`assigned` hears the partitions after each rebalance."""
        consumer = AIOKafkaConsumer(
            **await arguments(connection, client_id)
            | {"request_timeout_ms": int(1000 * (session + REQUEST_TIMEOUT))},
            group_id=group,
            enable_auto_commit=False,
            session_timeout_ms=int(session * 1000),
            rebalance_timeout_ms=int(session * 1000),
            heartbeat_interval_ms=int(min(session / 4, 1) * 1000),
            partition_assignment_strategy=[StickyPartitionAssignor],
        )
        membership = Membership(consumer, assigned)
        consumer.subscribe([topic], listener=membership)
        try:
            async with attempt(f"join group {group!r}", DEADLINE + 2 * session):
                await consumer.start()
            yield membership
        finally:
            await close(asyncio.ensure_future(consumer.stop()))

    async def stay(self, seconds: float) -> None:
        """Must be called again and again, or the consumer leaves the group."""
        async with attempt("stay in the group", seconds + 10 * DEADLINE):
            await self._consumer.getmany(timeout_ms=seconds * 1000)

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """Most come straight back, and fencing makes it safe to carry on with the rest."""

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self._assigned({partition.partition for partition in assigned})
