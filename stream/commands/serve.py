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
from stream.commands.shared.engine import METRICS
from stream.commands.shared.options import Command, option
from stream.commands.shared.page import page_options, serve_page


@click.command(cls=Command)
@click.argument(
    "file", required=False, type=click.Path(exists=True, dir_okay=False, allow_dash=True)
)
@option("--notifications", "Topic of the sets.", callback=topic_name)
@option("--stories", "Topic of the story records.", callback=topic_name)
@option("--metric", "The worker's, so that the page can name a unit.", type=click.Choice(METRICS))
@page_options
@connection_options
def serve(
    file: str | None,
    notifications: str | None,
    stories: str | None,
    metric: str | None,
    **values: Any,
) -> None:
    """Serve each pool's set and stories over HTTP, with a live page.

    It reads topics from their start; or a FILE of notifications and story records, which may be -
    for standard input.

    \b
    Example:
      ict serve --bootstrap 127.0.0.1:9092 --notifications sets --http-port 8000
      ict replay events.jsonl | ict serve -
    """
    source_of = click.get_current_context().get_parameter_source
    if file and source_of("stories") is ParameterSource.COMMANDLINE:
        raise click.UsageError(
            "--stories is a topic; for files, run: cat stories.jsonl sets.jsonl | ict serve -"
        )
    if file and source_of("notifications") is not ParameterSource.COMMANDLINE:
        from stream.web.pipe import PipeSource, rows_of

        name = "stdin" if file == "-" else file
        serve_page(PipeSource(rows_of(file, name), name).follow, values, metric)
    elif (notifications or stories) and not file:
        from stream.web.topic import TopicSource

        if notifications == stories:
            raise click.UsageError("--notifications and --stories must be two topics")
        with exit_on_outage():  # for its quiet libraries; the source outlasts an outage
            source = TopicSource(to_connection(values), notifications, stories)
            serve_page(source.follow, values, metric)
    else:
        raise click.UsageError(
            "give either topics (--notifications, --stories), or a FILE (- for standard input)"
        )
