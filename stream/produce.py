"""Sends events to a topic, keyed by id."""

import asyncio
import queue
import time
from collections import defaultdict
from collections.abc import Iterable
from threading import Thread

from connectors.kafka import Cluster, Connection, Outgoing, Partition, Writer
from connectors.messages.decode import encode
from connectors.messages.event import Event
from connectors.partitioning import partitions_of

_BATCH = 2000


async def produce(
    connection: Connection,
    topic: str,
    events: Iterable[Event],
    partitions: int | None,
    rate: float | None,
) -> int:
    """Returns how many it sent. `partitions` is for a topic that does not exist yet."""
    async with Cluster.open(connection) as cluster:
        if partitions:
            await cluster.ensure(topic, partitions, {})
        targets = await cluster.partitions([topic])
    # A thread reads, so that what a slow pipe has given is sent without waiting for more.
    waiting: queue.Queue[Event | Exception | None] = queue.Queue(2 * _BATCH)
    Thread(target=_read, args=(events, rate, waiting), daemon=True).start()
    sent = 0
    async with Writer.open(connection) as writer:
        while True:
            taken = [waiting.get() for _ in range(min(waiting.qsize(), _BATCH))]
            batch = [event for event in taken if isinstance(event, Event)]
            records = defaultdict[Partition, list[Outgoing]](list)
            homes = partitions_of([event.id for event in batch], len(targets))
            for event, home in zip(batch, homes, strict=True):
                records[targets[home]].append((event.id.encode(), encode(event), []))
            await (writer.send(records) if batch else asyncio.sleep(0.01))
            sent += len(batch)
            if len(batch) < len(taken):
                if isinstance(taken[-1], Exception):
                    raise taken[-1]
                return sent


def _read(
    events: Iterable[Event], rate: float | None, waiting: "queue.Queue[Event | Exception | None]"
) -> None:
    began = time.monotonic()
    try:
        for count, event in enumerate(events):
            if rate:
                time.sleep(max(0, began + count / rate - time.monotonic()))
            waiting.put(event)
        waiting.put(None)
    except Exception as error:
        waiting.put(error)
