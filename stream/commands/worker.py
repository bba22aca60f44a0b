"""`ict worker`: sets up the process, and runs the service in `stream.worker`."""

import os
import sys
from dataclasses import replace
from typing import Any

import click

from connectors.messages.event import InputError
from stream.commands.shared.connection import (
    NOTIFICATIONS,
    connection_options,
    registry_options,
    to_connection,
    to_registry,
    topic_name,
)
from stream.commands.shared.engine import ONLY_CHANGES, check_stories, engine_options, to_options
from stream.commands.shared.fields import field_options, text_options, to_fields
from stream.commands.shared.loop import service_loop
from stream.commands.shared.options import COUNT, option

MAX_K = 500  # so that a set's ids fit one record
_SECONDS = click.FloatRange(min=0)


def _names(context: click.Context, parameter: click.Parameter, names: str) -> tuple[object, ...]:
    return tuple({topic_name(context, parameter, name.strip()): None for name in names.split(",")})


@click.command()
@option("--topics", "Topics of events, separated by commas.", required=True, callback=_names)
@NOTIFICATIONS
@option(
    "--group", "Consumer group, and prefix of its own topics.", default="ict", callback=topic_name
)
@option("--stories", "Topic for the story records.", metavar="TOPIC", callback=topic_name)
@engine_options
@ONLY_CHANGES
@option("--format", "Of notifications.", type=click.Choice(["json", "msgpack"]), default="json")
@option("--refresh", "Seconds between two refreshes, at least.", type=_SECONDS, default=0.1)
@field_options
@text_options
@connection_options
@registry_options
@option("--session-timeout", "Seconds until a silent worker is replaced.", type=COUNT, default=10)
@option("--skip-lost-input", "Go on when retention has deleted unread events.", is_flag=True)
@option("--erase-within", "Seconds until a removed item is erased.", type=COUNT, default=86400)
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
    loop = service_loop()
    import structlog

    from connectors.text import DEFAULT_MODEL
    from stream.worker import logs
    from stream.worker.heap import share_one_heap
    from stream.worker.http import serve
    from stream.worker.service import Worker
    from stream.worker.settings import Settings
    from stream.worker.texts import WorkerModel

    if values["k"] > MAX_K:
        raise click.UsageError(f"--k must be at most {MAX_K} for a worker")
    if values["notifications"] in values["topics"]:
        raise click.UsageError("--notifications must not be one of --topics")
    check_stories(values)
    if values["stories"] in (*values["topics"], values["notifications"]):
        raise click.UsageError("--stories needs a topic of its own")
    plain = {name: values[name] for name in Settings.__slots__ if name in values}
    plain["registry"] = to_registry(values)
    fields = to_fields(values)
    if fields.text and fields.vector:
        raise click.UsageError("pass either --text-field or --vector-field, not both")
    settings = Settings(to_connection(values), options=to_options(values), fields=fields, **plain)
    share_one_heap()
    logs.configure(log_level)
    if fields.text:
        model = WorkerModel(values["model"] or DEFAULT_MODEL, fields)
        settings = replace(settings, text_model=model)
    service = Worker(settings)
    if http_port:
        serve(http_host, http_port, {"/healthz": service.unhealthy, "/readyz": service.unready})
    sys.setswitchinterval(0.001)  # the loop needs the interpreter after each system call
    status = 0
    try:
        loop.run_until_complete(service.run())
    except InputError as error:
        structlog.get_logger().error(str(error))
        status = 2
    except Exception:
        structlog.get_logger().exception("crashed")
        status = 1
    os._exit(status)  # neither a busy thread nor freeing millions of items may delay the end
