"""`ict produce`: sends a file's events to a topic, keyed by id."""

import queue
import time
from collections import defaultdict
from collections.abc import Iterable
from threading import Thread
from typing import TYPE_CHECKING, Any

import click

from connectors.messages.event import Event
from stream.commands.shared.connection import (
    connection_options,
    exit_on_outage,
    to_connection,
    topic_name,
)
from stream.commands.shared.options import COUNT, option
from stream.commands.shared.source import Refusals, events_of, file_options

if TYPE_CHECKING:
    from connectors.kafka import Connection

_BATCH = 2000


@click.command()
@click.argument("file", nargs=-1, required=True)
@option("--topic", "Where the events go.", required=True, callback=topic_name)
@option("--partitions", "Create the topic with so many, if it is missing.", type=COUNT)
@option("--rate", "Events a second, at most.", type=click.FloatRange(min=0, min_open=True))
@file_options
@connection_options
def produce(
    file: tuple[str, ...], topic: str, partitions: int | None, rate: float | None, **values: Any
) -> None:
    """Send a file's events to a topic.

    FILE may be - for standard input.

    \b
    Example:
      ict produce events.jsonl --bootstrap 127.0.0.1:9092 --topic items --partitions 4
    """
    import asyncio

    refuse = Refusals()
    events = (event for _, event in events_of(file, values, refuse))
    dated = bool(values["time_unit"] or values["time_format"])  # the worker may have them too
    with exit_on_outage():
        sent = asyncio.run(_send(to_connection(values), topic, events, partitions, rate, dated))
    click.echo(f"sent {sent:,} events to {topic}", err=True)
    refuse.finish()


async def _send(
    connection: "Connection",
    topic: str,
    events: Iterable[Event],
    partitions: int | None,
    rate: float | None,
    dated: bool,
) -> int:
    """Returns how many it sent. `partitions` is for a topic that does not exist yet."""
    import asyncio

    from connectors.kafka import Cluster, Outgoing, Partition, Writer
    from connectors.messages.decode import encode
    from connectors.partitioning import partitions_of

    async with Cluster.open(connection) as cluster:
        if partitions:
            await cluster.ensure(topic, partitions, {})
        targets = await cluster.partitions([topic])
    # A thread reads, so that what a slow pipe has given is sent without waiting for more.
    waiting: queue.Queue[Event | Exception | None] = queue.Queue(2 * _BATCH)
    Thread(target=_read, args=(events, rate, waiting), daemon=True).start()
    sent, stamp = 0, _Stamps()
    async with Writer.open(connection) as writer:
        while True:
            taken = [waiting.get() for _ in range(min(waiting.qsize(), _BATCH))]
            batch = [event for event in taken if isinstance(event, Event)]
            records = defaultdict[Partition, list[Outgoing]](list)
            stamps = defaultdict[Partition, list[int]](list)
            homes = partitions_of([event.id for event in batch], len(targets))
            for event, home in zip(batch, homes, strict=True):
                records[targets[home]].append((event.id.encode(), encode(event, dated), []))
                stamps[targets[home]].append(stamp(event))
            await (writer.send(records, stamps) if batch else asyncio.sleep(0.01))
            sent += len(batch)
            if len(batch) < len(taken):
                if isinstance(taken[-1], Exception):
                    raise taken[-1]
                return sent


class _Stamps:
    """Message timestamps that keep the file's order, by which workers judge a leap in time.

    Workers order equal timestamps by event time, so a step back in that needs a later timestamp.
    """

    def __init__(self) -> None:
        self._stamp, self._time = 0, 0.0

    def __call__(self, event: Event) -> int:
        now, before, self._time = int(1000 * time.time()), self._time, event.ts or self._time
        self._stamp = min(max(now, self._stamp + (self._time < before)), now + 1000)
        return self._stamp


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
