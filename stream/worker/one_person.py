"""Reads what a group knows of one subscriber. It joins no group, and writes nothing."""

import time
from collections.abc import AsyncIterator

from connectors.kafka import Cluster, Connection, Incoming, Partition, Reader
from connectors.partitioning import partitions_of
from stream.core.notifier import Notifier, NotifyOptions
from stream.core.notifier.stored import Stored
from stream.state import codec
from stream.state.notifier import TELLING, digest_of
from stream.worker.notifier_role import take_stories


async def read_person(
    connection: Connection, group: str, stories: str, options: NotifyOptions, id: str
) -> Notifier:
    """A notifier at the present, with all stories and that one subscriber, if there is one."""
    notifier = Notifier(options)
    stored = Stored(notifier)
    digest = digest_of(id)
    async with Cluster.open(connection) as cluster, Reader.open(connection) as reader:
        states = await cluster.partitions([f"{group}.notifier-state"])
        (home,) = partitions_of([id], len(states))
        async for records in _whole(reader, [states[home]]):
            entries = codec.entries((record.key or b"", record.value) for record in records)
            stored.load(one for one in entries if one[0][0] == TELLING or one[0][-1] == digest)
        async for records in _whole(reader, await cluster.partitions([stories])):
            take_stories(notifier, records)
    notifier.advance(time.time())
    return notifier


async def _whole(reader: Reader, partitions: list[Partition]) -> AsyncIterator[list[Incoming]]:
    starts = await reader.starts(partitions)
    async for records in reader.read(starts, await reader.ends(partitions)):
        yield records
