"""A command's output: a file that an option names, or notifications on standard output."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from connectors.messages.notification import Notification


class OutputFile(click.Path):
    """Refused at once if it cannot be written, and not after the work."""

    def __init__(self) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not os.access(Path(value).parent, os.W_OK):
            self.fail(f"there is no folder to write {value} in", param, ctx)
        return super().convert(value, param, ctx)


def print_notifications(notifications: Iterable["Notification"]) -> None:
    from connectors.messages.notification import encode

    lines = b"".join(encode(notification) + b"\n" for notification in notifications)
    # Through the text layer, which a progress bar redirects; but in UTF-8 wherever it is piped.
    if sys.stdout.isatty():
        sys.stdout.write(lines.decode())
    else:
        sys.stdout.buffer.write(lines)
    sys.stdout.flush()
