"""`ict watch`: a topic's notifications, as a live table on a terminal or JSON lines in a pipe."""

import sys
import time
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

import click

from stream.commands.shared.connection import (
    NOTIFICATIONS,
    connection_options,
    exit_on_outage,
    to_connection,
)
from stream.commands.shared.options import Command, option
from stream.commands.shared.output import print_error, print_json

if TYPE_CHECKING:
    from connectors.kafka import Connection, Incoming

_CHECK = 10.0  # seconds between looks at the topic, since a reader is silent about an outage


@click.command(cls=Command)
@NOTIFICATIONS
@option("--once", "Stop at the end of the topic.", is_flag=True)
@connection_options
def watch(notifications: str, once: bool, **values: Any) -> None:
    """Show the sets as they change.

    A live table on a terminal, and JSON lines in a pipe, from the start of the topic.

    \b
    Example:
      ict watch --bootstrap 127.0.0.1:9092 --notifications sets
    """
    import asyncio

    with exit_on_outage():
        asyncio.run(_show(to_connection(values), notifications, once))


async def _show(connection: "Connection", topic: str, once: bool) -> None:
    from rich.live import Live

    from connectors.messages.notification import to_json
    from stream.display import sets_table

    batches = (_decoded(records) async for records in _records(connection, topic, once))
    if not sys.stdout.isatty():
        async for batch in batches:
            print_json(map(to_json, batch))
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


async def _records(
    connection: "Connection", topic: str, once: bool
) -> AsyncIterator[list["Incoming"]]:
    from connectors.kafka import Cluster, Reader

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


def _decoded(records: list["Incoming"]) -> list[dict[str, Any]]:
    from connectors.messages.notification import decode

    notes = []
    for record in records:
        try:
            notes.append(decode(record.value or b""))
        except ValueError as error:
            print_error(f"{record.topic}:{record.partition} at offset {record.offset}: {error}")
    return notes
