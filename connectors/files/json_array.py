"""JSON that takes no notice of lines: an array, or indented values one after another."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice, starmap
from typing import Any

from connectors.files.json_lines import number_items
from connectors.files.lines import Lines
from connectors.files.pages import Page, read_pages, rows_in
from connectors.files.rows import Rows
from connectors.messages import exact
from connectors.messages.event import MAX_MESSAGE_BYTES, Fields, InputError
from connectors.messages.values import quote

_BETWEEN = re.compile(r"[\s,]*")
_OPENS_ARRAY = re.compile(r"\[\s*[\[{\]]")  # of items, where "[1," opens one item's vector
_JSON = json.JSONDecoder(parse_float=len, parse_int=len)  # only finds the ends of values


def read_json_array(lines: Lines, fields: Fields) -> Rows:
    values = enumerate(_values(lines))
    items = ((f"{lines.name}:{line} (item {at})", text) for at, (line, text) in values)
    first = list(islice(items, 1))
    if first and rows_in(_page(*first[0]).content, fields, alone=False):
        first += islice(items, 1)
        if rows := read_pages(lines.name, starmap(_page, chain(first, items)), fields):
            return rows
    return number_items(chain(first, items), fields)


def _page(place: str, text: bytes) -> Page:
    try:
        return Page(place, exact.loads(text))
    except ValueError:
        return Page(place, None)


def _values(lines: Lines) -> Iterator[tuple[int, bytes]]:
    """The text of each item with its line, from a window that slides over the file."""
    pieces = iter(lines)
    text, at, line, inside, ended = "", 0, 1, False, False
    while True:
        gap: Any = _BETWEEN.match(text, at)
        line += text.count("\n", at, gap.end())
        at = gap.end()
        if not ended and len(text) - at <= MAX_MESSAGE_BYTES:
            text, ended = _refill(text[at:], pieces)
            at = 0
        elif at == len(text):
            if inside:
                raise InputError(f"{lines.name}:{line}: the file ends before its JSON array does")
            return
        elif text[at] == "]" if inside else _OPENS_ARRAY.match(text, at):
            inside, at = not inside, at + 1
        else:
            end = _end_of_value(text, at, lines.name, line)
            yield line, text[at:end].encode(errors="surrogateescape")
            line += text.count("\n", at, end)
            at = end


def _refill(rest: str, pieces: Iterator[str]) -> tuple[str, bool]:
    parts, size = [rest], len(rest)
    for piece in pieces:
        parts.append(piece)
        size += len(piece)
        if size > 2 * MAX_MESSAGE_BYTES:
            return "".join(parts), False
    return "".join(parts), True


def _end_of_value(text: str, at: int, name: str, line: int) -> int:
    try:
        return _JSON.raw_decode(text, at)[1]
    except RecursionError:
        raise InputError(f"{name}:{line}: the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if error.pos - at >= MAX_MESSAGE_BYTES:
            raise InputError(
                f"{name}:{line}: one JSON value has over {MAX_MESSAGE_BYTES} bytes; "
                "the items must be the file's outermost array"
            ) from None
        line += text.count("\n", at, error.pos)
        raise InputError(
            f"{name}:{line}: broken JSON at {quote(text[error.pos : error.pos + 20])} "
            f"({error.msg}); the items after it cannot be found"
        ) from None
