"""The event loop of the commands that run until a signal comes."""

import sys
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop


def service_loop() -> "AbstractEventLoop":
    """Call it before any other work, since Windows has neither this loop nor its signals."""
    if sys.platform == "win32":
        name = click.get_current_context().info_name
        raise click.UsageError(f"{name} does not run on Windows; use WSL or the container image")
    import uvloop

    return uvloop.new_event_loop()
