"""`ict worker`: sets up the process, and runs the service in `stream.worker`."""

from dataclasses import replace
from typing import Any

import click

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
from stream.commands.shared.options import Command, option
from stream.commands.shared.service import run_service, service_options, set_up_process

MAX_K = 500  # so that a set's ids fit one record
_SECONDS = click.FloatRange(min=0)


def _names(context: click.Context, parameter: click.Parameter, names: str) -> tuple[object, ...]:
    return tuple({topic_name(context, parameter, name.strip()): None for name in names.split(",")})


@click.command(cls=Command)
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
@service_options
def worker(**values: Any) -> None:
    """Turn topics of events into a topic of diverse sets, exactly once.

    \b
    Example:
      ict worker --bootstrap 127.0.0.1:9092 --topics items --notifications sets --group feed
    """
    loop = service_loop()
    from connectors.text import DEFAULT_MODEL
    from stream.worker.service import Worker
    from stream.worker.settings import Settings
    from stream.worker.stages import worker_stage
    from stream.worker.texts import WorkerModel

    if values["k"] > MAX_K:
        raise click.UsageError(f"--k must be at most {MAX_K} for a worker")
    if values["notifications"] in values["topics"]:
        raise click.UsageError("--notifications must not be one of --topics")
    check_stories(values)
    if values["stories"] in (*values["topics"], values["notifications"]):
        raise click.UsageError("--stories needs a topic of its own")
    plain = {name: values[name] for name in Settings.__dataclass_fields__ if name in values}
    plain["registry"] = to_registry(values)
    fields = to_fields(values)
    if fields.text and fields.vector:
        raise click.UsageError("pass either --text-field or --vector-field, not both")
    settings = Settings(
        connection=to_connection(values), options=to_options(values), fields=fields, **plain
    )
    set_up_process(values)
    if fields.text:
        model = WorkerModel(values["model"] or DEFAULT_MODEL, fields)
        settings = replace(settings, text_model=model)
    run_service(Worker(worker_stage(settings)), loop, values)
