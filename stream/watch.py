"""Shows a topic's notifications: a live table on a terminal, and JSON lines in a pipe."""

import sys
import time
from collections.abc import AsyncIterator
from typing import Any

from rich.live import Live

from connectors.kafka import Cluster, Connection, Incoming, Reader
from connectors.messages import notification
from stream.display import sets_table

_CHECK = 10.0  # seconds between looks at the topic, since a reader is silent about an outage


async def watch(connection: Connection, topic: str, once: bool) -> None:
    batches = (_decoded(records) async for records in _records(connection, topic, once))
    if not sys.stdout.isatty():
        async for batch in batches:
            sys.stdout.buffer.write(b"".join(notification.to_json(note) + b"\n" for note in batch))
            sys.stdout.buffer.flush()
        return
    latest: dict[str, dict[str, Any]] = {}
    with Live(sets_table([]), auto_refresh=False) as live:
        async for batch in batches:
            for note in batch:
                latest.pop(note["pool"], None)
                latest[note["pool"]] = note
            if batch:
                live.update(
                    sets_table(list(latest.values())[::-1][: live.console.height]), refresh=True
                )


async def _records(connection: Connection, topic: str, once: bool) -> AsyncIterator[list[Incoming]]:
    async with Cluster.open(connection) as cluster, Reader.open(connection) as reader:
        starts = await reader.starts(await cluster.partitions([topic]))
        if once:
            async for records in reader.read(starts, await reader.ends(starts)):
                yield records
            return
        while True:
            if starts.keys() != reader.positions.keys():
                reader.seek(starts | reader.positions)
            until = time.monotonic() + _CHECK
            while time.monotonic() < until:
                for records in (await reader.poll(0.25)).values():
                    yield records
            starts = await reader.starts(await cluster.partitions([topic]))


def _decoded(records: list[Incoming]) -> list[dict[str, Any]]:
    notes = []
    for record in records:
        try:
            notes.append(notification.decode(record.value or b""))
        except ValueError as error:
            print(
                f"{record.topic}:{record.partition} at offset {record.offset}: {error}",
                file=sys.stderr,
            )
    return notes
