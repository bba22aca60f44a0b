"""Text and tables for a person. Users' text stays text: no markup, and no control characters."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from connectors.messages.notification import to_json

# Controls, halves of surrogate pairs, and the marks that break or reorder a line.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028-\u202e\u2066-\u2069]")


def readable(text: str) -> str:
    """For what people read, where a no-break space or a joiner is ordinary."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def printable(text: str) -> str:
    """For names and errors, where an invisible character may be the cause."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    """A table of our own figures, which is never cut. On a narrow terminal its headings wrap."""
    width = sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True))
    screen = Console()
    space = "\n " if screen.is_terminal and screen.width < width else " "
    table = Table(rows[0][0], box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for heading in rows[0][1:]:
        table.add_column(" " + space.join(heading.rsplit(" ", 1)), justify="right")
    for row in rows[1:]:
        table.add_row(*row)
    Console(width=width).print(table)


def sets_table(notes: Iterable[dict[str, Any]]) -> Table:
    """A block of rows for each notification, with its new members marked."""
    table = Table("pool", "", "id", box=box.SIMPLE_HEAD)
    table.add_column("data", no_wrap=True, max_width=80)
    for note in notes:
        facts = [
            printable(note["pool"]),
            printable(f"seq {note['seq']}, {note['pool_size']:,} items"),
            f"diversity {figure(note['diversity'])}",
            f"at best {figure(note['upper_bound'])}",
        ]
        items = note["items"]
        marks = ["+" if item["id"] in note["added"] else "" for item in items]
        ids = [printable(item["id"]) for item in items]
        data = [
            "" if i["data"] is None else readable(to_json(i["data"]).decode()[:200]) for i in items
        ]
        cells = [Text("\n".join(lines), no_wrap=True) for lines in (facts, marks, ids, data)]
        table.add_row(*cells, end_section=True)
    return table
