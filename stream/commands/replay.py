"""`ict replay`: a log through shards and a merger, with no broker."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from stream.commands.shared.engine import (
    EVERY,
    ONLY_CHANGES,
    check_stories,
    engine_options,
    prepare_engine,
    to_options,
)
from stream.commands.shared.options import SHARDS, Command, option
from stream.commands.shared.output import OutputFile, print_notifications
from stream.commands.shared.source import Refusals, events_of, file_options, notice


@click.command(cls=Command)
@click.argument("file", nargs=-1, required=True)
@engine_options
@option("--shards", "As many as the topic would have partitions.", type=SHARDS, default=1)
@EVERY
@ONLY_CHANGES
@option("--stories", "Write the story records here.", type=OutputFile(), metavar="FILE")
@file_options
def replay(
    file: tuple[str, ...], shards: int, every: int, only_changes: bool, **values: Any
) -> None:
    """Print the notifications that a log of events would cause.

    They are JSON lines, and each pool's last is its final state. FILE may be - for standard input.

    \b
    Example:
      ict replay events.jsonl --k 5 --metric cosine --window 24h
    """
    from connectors.messages import story
    from stream.core.pipeline import Pipeline
    from stream.core.replay import replay

    chosen, refuse = to_options(values), Refusals()
    check_stories(values)
    path: Path | None = values["stories"]
    if path and path.exists() and any(Path(one).exists() and path.samefile(one) for one in file):
        raise click.UsageError("--stories must not be a file that is read")
    if chosen.newest and shards > 1:
        click.echo("ict: --window is not exact: each shard keeps its share of the newest", err=True)
    prepare_engine()
    pipeline = Pipeline(chosen, shards, only_changes, notice, told=bool(path))
    log = events_of(file, values, refuse)
    with path.open("wb") if path else nullcontext() as stories:
        for notifications in replay(pipeline, log, every, refuse):
            if stories:
                stories.writelines(
                    story.encode(one) + b"\n" for one in pipeline.merger.story_records()
                )
                stories.flush()
            print_notifications(notifications)
    refuse.finish()
