"""JSON Lines: a message a line, bare or as `kcat -J` dumps it."""

from typing import Any

from connectors.files.lines import Lines, numbered
from connectors.files.rows import Message, Rows
from connectors.messages.envelopes import parse
from connectors.messages.event import BadEvent
from connectors.messages.notification import to_json

_KCAT_FIELDS = {"topic", "partition", "offset", "payload"}


def read_json_lines(lines: Lines) -> Rows:
    for place, line in numbered(lines):
        yield place, to_message(line)


def to_message(text: bytes) -> Message | BadEvent:
    if b'"payload"' in text and b'"offset"' in text:  # spares other lines a second parse
        try:
            dump = parse(text)
        except BadEvent as error:
            return error
        if isinstance(dump, dict) and dump.keys() >= _KCAT_FIELDS:
            ts = dump.get("ts")
            seconds = ts / 1000 if isinstance(ts, int | float) and ts >= 0 else None
            return Message(_bytes(dump["payload"]), _bytes(dump.get("key")), seconds)
    return Message(text)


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
