"""Rows that stand under a key of a JSON object, as in a feed or in a web service's answer."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from connectors.files.json_lines import is_dump, number_items
from connectors.files.rows import Rows
from connectors.messages.envelopes import unwrap
from connectors.messages.event import BadEvent, Fields
from connectors.messages.records import fold, look_up, named, parts_of
from connectors.messages.values import quote

log = logging.getLogger(__name__)

_DEPTH = 4  # keys that may lead to the rows
_KEYS = 100  # of one map that are tried
_SAMPLE = 30  # rows in which the fields are looked for
# An object with an id and a text is an item with a list in it, unless the list has such a name.
_USUAL_KEYS = {"items", "item", "entries", "entry", "articles", "posts", "results", "data", "rows"}

Path = tuple[str, ...]


class Page(NamedTuple):
    place: str
    content: Any


class Found(NamedTuple):
    path: Path
    rows: list[Any]


def read_pages(name: str, pages: Iterator[Page], fields: Fields) -> Rows | None:
    """`None` if the first two are messages. Then no more are taken."""
    start = list(islice(pages, 2))
    if not start or not (found := rows_in(start[0].content, fields, alone=len(start) == 1)):
        return None
    first, last = start[0].content, start[-1].content
    key = quote(".".join(found.path))
    if _is_item(first, found, fields):
        if len(start) == 1:
            log.warning("%s: reading it as one item, and not the rows under %s", name, key)
        return None
    if len(start) > 1 and _has_content(last, fields) and _has_id(last, fields):
        return None
    log.warning("%s: reading the rows under %s", name, key)
    return number_items(_items(chain(start, pages), found.path, fields), fields)


def rows_in(page: object, fields: Fields, alone: bool) -> Found | None:
    """The list whose rows have the most of the named fields; the outermost, and then the longest.

    A page that is `alone` and has no use as a message may have rows without them, too.
    """
    with suppress(BadEvent):  # names that differ only in case
        if not isinstance(page, dict) or _is_message(page, fields):
            return None
        lists = list(_lists(page, (), fields))
        fitting = [one for one in lists if _any_has_content(one.rows, fields)]
        if not fitting and alone and not _has_content(page, fields):
            fitting = [one for one in lists if _is_usual(one) or not _has_id(page, fields)]
        if not fitting and alone and not _has_id(page, fields):
            fitting = [one for one in lists if not one.rows]
        return max(fitting, key=lambda one: _rank(one, fields), default=None)
    return None


def _is_message(page: dict[str, Any], fields: Fields) -> bool:
    record = unwrap(page)
    if record.values is not page or is_dump(page) or look_up(page, "op") is not None:
        return True
    return not fields.text and _has_content(page, fields)


def _is_item(page: object, found: Found, fields: Fields) -> bool:
    """Whether a page's own text is meant, though its rows have one too."""
    if not _has_content(page, fields) or _is_usual(found):
        return False
    return _has_id(page, fields) or not any(_has_id(row, fields) for row in found.rows[:_SAMPLE])


def _lists(within: dict[str, Any], path: Path, fields: Fields) -> Iterator[Found]:
    for key, value in islice(within.items(), _KEYS):
        rows = _as_rows(value, fields)
        if rows or (rows is not None and fold(key) in _USUAL_KEYS):
            yield Found((*path, key), rows)
        elif isinstance(value, dict) and len(path) < _DEPTH - 1:
            yield from _lists(value, (*path, key), fields)


def _as_rows(value: object, fields: Fields) -> list[Any] | None:
    """A list of maps or of vectors, or a map from id to row."""
    if isinstance(value, list):
        return (
            value if not value or any(isinstance(r, dict | list) for r in value[:_SAMPLE]) else None
        )
    if not isinstance(value, dict) or len(value) < 2:
        return None
    if not all(isinstance(row, dict) for row in value.values()):
        return None
    if not all(_has_content(row, fields) for row in islice(value.values(), 2)):
        return None
    return [row if _has_id(row, fields) else {"id": id} | row for id, row in value.items()]


def _rank(found: Found, fields: Fields) -> tuple[int, bool, int, int]:
    rows = found.rows[:_SAMPLE]
    matches = sum(any(_has(row, name) for row in rows) for name in named(fields))
    return matches, _is_usual(found), -len(found.path), len(found.rows)


def _is_usual(found: Found) -> bool:
    return fold(found.path[-1]) in _USUAL_KEYS


def _has(row: object, name: str) -> bool:
    try:
        return isinstance(row, dict) and all(look_up(row, p) is not None for p in parts_of(name))
    except BadEvent:
        return False


def _has_id(row: object, fields: Fields) -> bool:
    return _has(row, fields.id or "id")


def _has_content(row: object, fields: Fields) -> bool:
    """Whether it has what an item's vector is made of."""
    if names := [fields.text] if fields.text else fields.vector:
        return all(_has(row, name) for name in names)
    return _has(row, "vector") or _has(row, "embedding")


def _any_has_content(rows: list[Any], fields: Fields) -> bool:
    return any(_has_content(row, fields) for row in rows[:_SAMPLE])


def _items(pages: Iterator[Page], path: Path, fields: Fields) -> Iterator[tuple[str, object]]:
    for place, content in pages:
        value = content
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        if (rows := _as_rows(value, fields)) is None:
            problem = (
                "is broken JSON" if content is None else f"has no rows under {quote(path[-1])}"
            )
            yield place, BadEvent("format", f"the page {problem}")
        for number, row in enumerate(rows or ()):
            yield f"{place} (item {number})", row
