"""JSON objects that are no messages: a table as pandas saves it, or pages with rows inside."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from connectors.files.frames import frame_in, frame_rows
from connectors.files.lines import Lines
from connectors.files.pages import Page, read_pages, rows_in
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.messages import exact
from connectors.messages.event import Fields, InputError

MAX_OBJECT_BYTES = 128 << 20  # it is held whole, and takes several times as much
MAX_CONTAINERS = 4_000_000

_BLANK_LINES = 10  # around it
_OPENS = re.compile(r'\s*\{\s*"')
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')


def read_objects(source: Source, lines: Lines, fields: Fields) -> Rows | None:
    """`None`, with the lines as they were, for a file of messages and for any other text."""
    starts = ("".join(lines.peek(count)) for count in range(1, _BLANK_LINES))
    if not _OPENS.match(next((text for text in starts if text.strip() not in ("", "{")), "")):
        return None
    taken = _take_object(lines)
    text = "".join(taken)
    first = _parse(text)
    frame = frame_in(first, text, fields, lines.name) if isinstance(first, dict) else None
    # Only what may be no message waits for the next lines, so that a live log is not held back.
    if frame or rows_in(first, fields, alone=True):
        following = _take_object(lines)
        taken += following
        rest = "".join(following)
        alone = not rest.strip()
        # Under a single key, there may as well be a page as a table.
        if frame and alone and (len(first) > 1 or not rows_in(first, fields, alone)):
            return frame_rows(frame, source, fields)
        pages = [Page(lines.name, first)]
        pages += [] if alone else [Page(f"{lines.name}:page 2", _parse(rest))]
        if rows := read_pages(lines.name, chain(pages, _later_pages(lines)), fields):
            return rows
    lines.put_back(taken)
    return None


def _later_pages(lines: Lines) -> Iterator[Page]:
    number = 3
    while (text := "".join(_take_object(lines))).strip():
        yield Page(f"{lines.name}:page {number}", _parse(text))
        number += 1


def _parse(text: str) -> Any:
    """`None` if it is broken. Encoding refuses the bytes that fit no character."""
    try:
        return exact.loads(text.encode())
    except ValueError:
        return None


def _take_object(lines: Lines) -> list[str]:
    """The lines up to that on which all brackets are closed, or on which they cannot be."""
    pieces: list[str] = []
    size = containers = depth = start = 0
    ending = ""  # of the last line that was not blank
    for piece in lines:
        if ending and start == len(pieces) and piece[0] == "{" and ending not in ",[:":
            lines.put_back([piece])  # the next message, after one that was cut off
            break
        pieces.append(piece)
        size += len(piece)
        containers += piece.count("[") + piece.count("{")
        if size > MAX_OBJECT_BYTES or containers > MAX_CONTAINERS:
            raise InputError(
                f"{lines.name}: one JSON object has over {MAX_OBJECT_BYTES >> 20} MiB, or "
                f"{MAX_CONTAINERS:,} lists and maps; save it as Parquet, or with orient='records'"
            )
        if piece[-1] != "\n":
            continue
        line = _STRING.sub('""', "".join(pieces[start:]))
        start = len(pieces)
        depth += line.count("{") + line.count("[") - line.count("}") - line.count("]")
        ending = line.rstrip()[-1:] or ending
        if ending and depth <= 0:
            break
    return pieces
