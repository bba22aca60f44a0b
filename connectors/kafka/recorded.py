"""A stretch of a topic as a log of events. It joins no group and writes nothing."""

import asyncio
import heapq
import math
from collections.abc import Iterator
from contextlib import AsyncExitStack

from connectors.kafka.cluster import Cluster
from connectors.kafka.connection import Connection
from connectors.kafka.reader import Reader
from connectors.kafka.records import Incoming, Partition
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Event, Fields, Placed

_CHUNK = 2000  # offsets held for each partition


def read_recorded(
    connection: Connection, topic: str, fields: Fields, since: float | None, until: float | None
) -> Iterator[Placed]:
    """The partitions merged by event time. `since` and `until` go by the messages' timestamps."""
    decode, clients = Decoder(fields).decode, AsyncExitStack()

    async def fetch(partition: Partition, start: int, end: int) -> list[Incoming]:
        batches = reader.read({partition: start}, {partition: end})
        return [record async for batch in batches for record in batch]

    def events(partition: Partition) -> Iterator[Placed]:
        for start in range(starts[partition], ends[partition], _CHUNK):
            for record in run(fetch(partition, start, min(start + _CHUNK, ends[partition]))):
                place = f"{partition} at offset {record.offset}"
                try:
                    yield place, decode(record.value, record.key, max(record.timestamp, 0) / 1000)
                except BadEvent as error:
                    yield place, error

    with asyncio.Runner() as runner:
        run = runner.run
        try:
            cluster = run(clients.enter_async_context(Cluster.open(connection)))
            all_ = run(cluster.partitions([topic]))
            reader = run(clients.enter_async_context(Reader.open(connection)))
            starts = run(reader.starts(all_) if since is None else reader.offsets_at(since, all_))
            ends = run(reader.ends(all_) if until is None else reader.offsets_at(until, all_))
            yield from heapq.merge(*map(events, all_), key=_time)
        finally:
            run(clients.aclose())


def _time(placed: Placed) -> float:
    return placed[1].ts or 0.0 if isinstance(placed[1], Event) else -math.inf
