"""JSON Lines: a message a line, bare or as `kcat -J` dumps it."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from connectors.files.header import numbered_columns, wanted_names
from connectors.files.lines import Lines, numbered
from connectors.files.rows import Message, Rows
from connectors.messages.envelopes import Record, parse, unwrap
from connectors.messages.event import BadEvent, Fields
from connectors.messages.notification import to_json
from connectors.messages.records import find, fold

log = logging.getLogger(__name__)

_LOOK_AHEAD = 30
_KCAT_FIELDS = {"topic", "partition", "offset", "payload"}


def read_json_lines(lines: Lines, fields: Fields) -> Rows:
    if fields.id or not _lacks_ids(lines):
        return ((place, to_message(line)) for place, line in numbered(lines))
    log.warning("%s has no ids: numbering its rows; see --id-field", lines.name)
    return number_items(numbered(lines), fields)


def _lacks_ids(lines: Lines) -> bool:
    """Whether this is a table's export, and no log in which some messages have lost their ids."""
    rows = 0
    for count in range(_LOOK_AHEAD):  # one by one, so that a live log is not held back
        for line in lines.peek(count + 1)[count:]:
            text = line.encode(errors="surrogateescape")
            with suppress(BadEvent):
                record = unwrap(parse(text))
                if to_message(text) != Message(text) or _has_id(record) or "op" in record.values:
                    return False
                rows += 1
    return rows > 1


def _has_id(record: Record) -> bool:
    return bool(record.op or find("id", record.values))


def number_items(items: Iterator[tuple[str, object]], fields: Fields) -> Rows:
    """Items are numbered if the first has no id, so that row numbers never mix with real ids.

    An item is JSON as bytes, or what that has been parsed to, or why it could not be.
    """
    is_numbered = None
    for index, (place, item) in enumerate(items):
        row: Any = to_message(item) if isinstance(item, bytes) else item
        if not isinstance(row, Message | BadEvent) or (
            isinstance(row, Message) and row.value is item
        ):
            try:
                item = parse(item) if isinstance(item, bytes) else item
                row = _record(item, fields)
                has_id = bool(fields.id) or _has_id(row)
                is_numbered = not has_id if is_numbered is None else is_numbered
                if is_numbered and has_id:
                    raise BadEvent("id", "this item has an id, but the file's first has none")
                row.number = index if is_numbered else None
            except BadEvent as error:
                row = error
        yield place, row


def _record(item: object, fields: Fields) -> Record:
    if isinstance(item, list):
        if any(isinstance(cell, str) for cell in item):
            raise BadEvent("vector", "the row's cells have no names; save it with orient='records'")
        return Record({}, vector=item)
    record = unwrap(item)
    names = list(record.values)
    if "0" in names and not fields.vector and not wanted_names(fields) & set(map(fold, names)):
        record.vector = [record.values.pop(name) for name in numbered_columns(names)] or None
    return record


def to_message(text: bytes) -> Message | BadEvent:
    if b'"payload"' in text and b'"offset"' in text:  # spares other lines a second parse
        try:
            dump = parse(text)
        except BadEvent as error:
            return error
        if is_dump(dump):
            ts = dump.get("ts")
            seconds = ts / 1000 if isinstance(ts, int | float) and ts >= 0 else None
            return Message(_bytes(dump["payload"]), _bytes(dump.get("key")), seconds)
    return Message(text)


def is_dump(message: object) -> bool:
    return isinstance(message, dict) and message.keys() >= _KCAT_FIELDS


def _bytes(part: Any) -> bytes | None:
    """kcat prints a key or a payload as text, or as JSON where it has decoded Avro."""
    if part is None:
        return None
    if isinstance(part, str):
        return part.encode()
    try:
        return to_json(part)
    except (TypeError, RecursionError):
        return b"<nested too deeply>"
