"""The commands that talk to Kafka."""

import os
import sys
from typing import Any

import click

from connectors.messages.event import InputError
from stream.cli import options
from stream.cli.connection import connection_options, giving_up, to_connection, topic_name
from stream.cli.options import COUNT, option, to_fields, to_options
from stream.cli.source import Refusals, events_of

MAX_K = 500  # so that a set's ids fit one record
_SECONDS = click.FloatRange(min=0)


def _names(context: click.Context, parameter: click.Parameter, names: str) -> tuple[object, ...]:
    return tuple({topic_name(context, parameter, name.strip()): None for name in names.split(",")})


_NOTIFICATIONS = option("--notifications", "Topic of the sets.", required=True, callback=topic_name)


@click.command()
@option("--topics", "Topics of events, separated by commas.", required=True, callback=_names)
@_NOTIFICATIONS
@option(
    "--group", "Consumer group, and prefix of its own topics.", default="ict", callback=topic_name
)
@options.engine_options
@options.ONLY_CHANGES
@option("--format", "Of notifications.", type=click.Choice(["json", "msgpack"]), default="json")
@option("--refresh", "Seconds between two refreshes, at least.", type=_SECONDS, default=0.1)
@options.field_options
@connection_options
@option("--session-timeout", "Seconds until a silent worker is replaced.", type=COUNT, default=10)
@option("--skip-lost-input", "Go on when retention has deleted unread events.", is_flag=True)
@option("--http-port", "Serves /healthz, /readyz and /metrics.", type=click.IntRange(1, 65535))
@option("--http-host", "Address that the port binds to.", default="127.0.0.1")
@option(
    "--log-level",
    "debug adds aiokafka's lines.",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
)
def worker(http_host: str, http_port: int | None, log_level: str, **values: Any) -> None:
    """Turn topics of events into a topic of diverse sets, exactly once.

    \b
    Example:
      ict worker --bootstrap 127.0.0.1:9092 --topics items --notifications sets --group feed
    """
    import asyncio
    import gc

    import structlog

    from stream.worker import logs
    from stream.worker.http import serve
    from stream.worker.service import Worker
    from stream.worker.settings import Settings

    if values["k"] > MAX_K:
        raise click.UsageError(f"--k must be at most {MAX_K} for a worker")
    if values["notifications"] in values["topics"]:
        raise click.UsageError("--notifications must not be one of --topics")
    plain = {name: values[name] for name in Settings.__slots__ if name in values}
    service = Worker(
        Settings(
            to_connection(values), options=to_options(values), fields=to_fields(values), **plain
        )
    )
    logs.configure(log_level)
    if http_port:
        serve(http_host, http_port, {"/healthz": service.unhealthy, "/readyz": service.unready})
    gc.set_threshold(100_000, 10, 100)  # a full collection walks every item
    sys.setswitchinterval(0.001)  # the loop needs the interpreter after each system call
    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(service.run())
    except InputError as error:
        structlog.get_logger().error(str(error))
        status = 2
    except Exception:
        structlog.get_logger().exception("crashed")
        status = 1
    os._exit(status)  # neither a busy thread nor freeing millions of items may delay the end


@click.command()
@click.argument("file")
@option("--topic", "Where the events go.", required=True, callback=topic_name)
@option("--partitions", "Create the topic with so many, if it is missing.", type=COUNT)
@option("--rate", "Events a second, at most.", type=click.FloatRange(min=0, min_open=True))
@options.file_options
@connection_options
def produce(
    file: str, topic: str, partitions: int | None, rate: float | None, **values: Any
) -> None:
    """Send a file's events to a topic.

    FILE may be - for standard input.

    \b
    Example:
      ict produce events.jsonl --bootstrap 127.0.0.1:9092 --topic items --partitions 4
    """
    import asyncio

    from stream.produce import produce

    refuse = Refusals()
    events = (event for _, event in events_of(file, values, refuse))
    with giving_up():
        sent = asyncio.run(produce(to_connection(values), topic, events, partitions, rate))
    click.echo(f"sent {sent:,} events to {topic}", err=True)
    refuse.finish()


@click.command()
@_NOTIFICATIONS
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

    from stream.watch import watch

    with giving_up():
        asyncio.run(watch(to_connection(values), notifications, once))
