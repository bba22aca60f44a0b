"""`ict produce`: sends a file's events or subscribers to a topic, keyed by id."""

import os
import queue
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from threading import Thread
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from stream.commands.shared.connection import (
    connection_options,
    exit_on_outage,
    to_connection,
    topic_name,
)
from stream.commands.shared.options import COUNT, Command, Values, option
from stream.commands.shared.source import Refusals, events_of, file_options, good_rows, show_notices

if TYPE_CHECKING:
    from connectors.kafka import Connection

_BATCH = 2000


class _Message(NamedTuple):
    id: str
    value: bytes
    ts: float | None = None


@click.command(cls=Command)
@click.argument("file", nargs=-1, required=True)
@option("--topic", "Where the events go.", required=True, callback=topic_name)
@option("--partitions", "Create the topic with so many, if it is missing.", type=COUNT)
@option("--rate", "Events a second, at most.", type=click.FloatRange(min=0, min_open=True))
@option(
    "--kind",
    "What the file holds. By default its fields tell, and a pipe holds events.",
    type=click.Choice(["events", "subscribers"]),
)
@file_options
@connection_options
def produce(
    file: tuple[str, ...], topic: str, partitions: int | None, rate: float | None, **values: Any
) -> None:
    """Send a file's events, or subscribers, to a topic.

    FILE may be - for standard input.

    \b
    Example:
      ict produce events.jsonl --bootstrap 127.0.0.1:9092 --topic items --partitions 4
    """
    import asyncio

    refuse = Refusals()
    kind = values["kind"] or _kind_of(file[0], values)
    messages = (_events if kind == "events" else _subscribers)(file, values, refuse)
    with exit_on_outage():
        sent = asyncio.run(_send(to_connection(values), topic, messages, partitions, rate))
    click.echo(f"sent {sent:,} {kind} to {topic}", err=True)
    refuse.finish()


def _kind_of(path: str, values: Values) -> str:
    from connectors.files.subscribers import holds_subscribers

    if values["vector_field"] or values["text_field"] or not os.path.isfile(path):
        return "events"
    found = holds_subscribers(path, values["encoding"], values["sheet"])
    return "subscribers" if found else "events"


def _events(paths: tuple[str, ...], values: Values, refuse: Refusals) -> Iterator[_Message]:
    from connectors.messages.decode import encode

    dated = bool(values["time_unit"] or values["time_format"])  # the worker may have them too
    for _, event in events_of(paths, values, refuse):
        yield _Message(event.id, encode(event, dated), event.ts)


def _subscribers(paths: tuple[str, ...], values: Values, refuse: Refusals) -> Iterator[_Message]:
    from connectors.files.subscribers import read_subscribers
    from connectors.messages.subscriber import encode
    from connectors.text import Embedder
    from connectors.text.likes import embed_likes

    show_notices()
    options = values["encoding"], values["sheet"]
    changes = chain.from_iterable(read_subscribers(path, *options) for path in paths)
    rows = embed_likes(changes, Embedder(values["model"])) if values["model"] else changes
    for _, change in good_rows(rows, refuse):
        yield _Message(change.id, encode(change))


async def _send(
    connection: "Connection",
    topic: str,
    messages: Iterable[_Message],
    partitions: int | None,
    rate: float | None,
) -> int:
    """Returns how many it sent. `partitions` is for a topic that does not exist yet."""
    import asyncio

    from connectors.kafka import Cluster, Outgoing, Partition, Writer
    from connectors.partitioning import partitions_of

    async with Cluster.open(connection) as cluster:
        if partitions:
            await cluster.ensure(topic, partitions, {})
        targets = await cluster.partitions([topic])
    # A thread reads, so that what a slow pipe has given is sent without waiting for more.
    waiting: queue.Queue[_Message | Exception | None] = queue.Queue(2 * _BATCH)
    Thread(target=_read, args=(messages, rate, waiting), daemon=True).start()
    sent, stamp = 0, _Stamps()
    async with Writer.open(connection) as writer:
        while True:
            taken = [waiting.get() for _ in range(min(waiting.qsize(), _BATCH))]
            batch = [one for one in taken if isinstance(one, _Message)]
            records = defaultdict[Partition, list[Outgoing]](list)
            stamps = defaultdict[Partition, list[int]](list)
            homes = partitions_of([message.id for message in batch], len(targets))
            for message, home in zip(batch, homes, strict=True):
                records[targets[home]].append((message.id.encode(), message.value, []))
                stamps[targets[home]].append(stamp(message))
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

    def __call__(self, message: _Message) -> int:
        now, before, self._time = int(1000 * time.time()), self._time, message.ts or self._time
        self._stamp = min(max(now, self._stamp + (self._time < before)), now + 1000)
        return self._stamp


def _read(
    messages: Iterable[_Message],
    rate: float | None,
    waiting: "queue.Queue[_Message | Exception | None]",
) -> None:
    began = time.monotonic()
    try:
        for count, message in enumerate(messages):
            if rate:
                time.sleep(max(0, began + count / rate - time.monotonic()))
            waiting.put(message)
        waiting.put(None)
    except Exception as error:
        waiting.put(error)
