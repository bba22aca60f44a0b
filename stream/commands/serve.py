"""`ict serve`: the sets of a topic or a pipe over HTTP, and a live page."""

from typing import Any

import click
from click.core import ParameterSource

from stream.commands.shared.connection import (
    connection_options,
    exit_on_outage,
    to_connection,
    topic_name,
)
from stream.commands.shared.options import option
from stream.commands.shared.page import page_options, serve_page


@click.command()
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, allow_dash=True)
)
@option("--notifications", "Topic of the sets.", callback=topic_name)
@page_options
@connection_options
def serve(file: str | None, notifications: str | None, **values: Any) -> None:
    """Serve each pool's set over HTTP, with a live page.

    It reads a topic from its start; or a FILE of notifications, which may be - for standard input.

    \b
    Example:
      ict serve --bootstrap 127.0.0.1:9092 --notifications sets --http-port 8000
      ict replay events.jsonl | ict serve -
    """
    given = click.get_current_context().get_parameter_source("notifications")
    if file and given is not ParameterSource.COMMANDLINE:
        from stream.web.pipe import PipeSource, rows_of

        name = "stdin" if file == "-" else file
        serve_page(PipeSource(rows_of(file, name), name).follow, values)
    elif notifications and not file:
        from stream.web.topic import TopicSource

        with exit_on_outage():  # for its quiet libraries; the source outlasts an outage
            serve_page(TopicSource(to_connection(values), notifications).follow, values)
    else:
        raise click.UsageError("give either --notifications, or a FILE (- for standard input)")
