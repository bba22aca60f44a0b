"""A command's output: a file that an option names, JSON lines, or a line for a person."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from connectors.messages.notification import Notification

# Those that JSON leaves as they are: the upper controls, and the marks that reorder a line.
_CONTROLS = re.compile(r"[\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class OutputFile(click.Path):
    """Refused at once if it cannot be written, and not after the work."""

    def __init__(self) -> None:
        super().__init__(dir_okay=False, writable=True, path_type=Path)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not os.access(Path(value).parent, os.W_OK):
            self.fail(f"there is no folder to write {value} in", param, ctx)
        return super().convert(value, param, ctx)


def print_error(text: str) -> None:
    """One line on standard error."""
    from stream.display import printable

    print(printable(text), file=sys.stderr)


def print_notifications(notifications: Iterable["Notification"]) -> None:
    from connectors.messages.notification import encode

    print_json(map(encode, notifications))


def print_json(values: Iterable[bytes]) -> None:
    """A line each. A pipe may end in a terminal too, and the escapes mean the same to a program."""
    lines = b"".join(value + b"\n" for value in values)
    if not lines.isascii() or b"\x7f" in lines:
        lines = _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", lines.decode()).encode()
    # Through the text layer, which a progress bar redirects; but in UTF-8 wherever it is piped.
    if sys.stdout.isatty():
        sys.stdout.write(lines.decode())
    else:
        sys.stdout.buffer.write(lines)
    sys.stdout.flush()
