"""The options of the commands that serve the live page, and how they start it."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream.commands.shared.loop import service_loop
from stream.commands.shared.options import Values, group, option
from stream.commands.shared.source import notice

if TYPE_CHECKING:
    from stream.web.server import Follow

page_options = group(
    option(
        "--http-port", "Of the page and its routes.", type=click.IntRange(1, 65535), default=8000
    ),
    option("--http-host", "Any but loopback needs --token-file.", default="127.0.0.1"),
    option(
        "--token-file",
        "Holds a secret that every request must bring.",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
    ),
    heading="Live page",
)


def serve_page(follow: "Follow", values: Values, metric: str | None) -> None:
    """Until a signal ends the process."""
    loop = service_loop()
    from stream.web.access import is_loopback
    from stream.web.board import Board
    from stream.web.server import run

    host, file = values["http_host"], values["token_file"]
    token = file.read_bytes().strip() if file else None
    if token is None and not is_loopback(host):
        raise click.UsageError(f"--http-host {host} is not loopback, so it needs --token-file")
    if token is not None and not re.fullmatch(rb"[!-~]+", token):
        raise click.UsageError(f"--token-file {file} must hold one word of ASCII, the token")
    serving = run(Board(notice, metric), follow, host, values["http_port"], token)
    loop.run_until_complete(serving)
    os._exit(0)  # Python cannot end in order while a thread waits for standard input
