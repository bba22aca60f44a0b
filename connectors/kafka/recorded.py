"""A stretch of a topic as a log of events. It joins no group and writes nothing."""

import asyncio
import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

from connectors.endpoint import Unavailable
from connectors.kafka.cluster import Cluster
from connectors.kafka.connection import Connection
from connectors.kafka.reader import Reader
from connectors.kafka.records import Incoming, Partition
from connectors.kafka.texts import MessageTexts
from connectors.messages.decode import Decoder
from connectors.messages.event import BadEvent, Event, Fields, InputError, Placed
from connectors.text import DEFAULT_MODEL, Embedder
from connectors.text.items import ItemEmbedder, Vectors

if TYPE_CHECKING:
    from connectors.registry import Registry

_CHUNK = 2000  # offsets held for each partition


def read_recorded(
    connection: Connection,
    topic: str,
    fields: Fields,
    since: float | None,
    until: float | None,
    registry: "Registry | None" = None,
    notice: Callable[[str], object] = lambda text: None,
    model: str | None = None,
) -> Iterator[Placed]:
    """The partitions merged by event time. `since` and `until` go by the messages' timestamps."""
    if fields.text and fields.vector:
        raise InputError(f"{topic}: pass either --text-field or --vector-field, not both")
    items = ItemEmbedder(Embedder(model or DEFAULT_MODEL), fields) if fields.text else None
    texts = MessageTexts(fields, items.embedder.dimension if items else 0)
    decoder = Decoder(fields, texts.vector_of if items else None)
    clients = AsyncExitStack()
    told: set[str] = set()

    async def fetch(partition: Partition, start: int, end: int) -> list[Incoming]:
        batches = reader.read({partition: start}, {partition: end})
        return [record async for batch in batches for record in batch]

    def wait(error: Unavailable) -> None:
        if str(error) not in told:
            told.add(str(error))
            notice(f"{error}; waiting for it")

    def events(partition: Partition) -> Iterator[Placed]:
        for start in range(starts[partition], ends[partition], _CHUNK):
            records = run(fetch(partition, start, min(start + _CHUNK, ends[partition])))
            schemas = run(registry.schemas(decoder, records, wait)) if registry else None
            vectors = Vectors()
            if items:
                vectors = items.embed(one.text for one in texts.find(records, schemas))
            for record in records:
                place = record.place
                *_, stamp, key, value, headers = record
                decoder.schemas = schemas  # the partitions take turns
                texts.vectors = vectors
                try:
                    yield place, decoder.decode(value, key, max(stamp, 0) / 1000, headers, topic)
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
