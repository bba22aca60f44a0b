"""Opens a message: JSON or msgpack, and whatever Kafka Connect or Debezium wrapped around it."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

import msgpack
import orjson

from connectors.messages.event import MAX_MESSAGE_BYTES, MAX_NESTING, BadEvent, Op
from connectors.messages.values import quote, to_number

MSGPACK_MAP = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])  # the bytes that open one

_DEBEZIUM_OPS: dict[str, Op] = {"c": "add", "r": "add", "u": "add", "d": "remove"}
_STRUCT_KEY = re.compile(r"Struct\{\w+=([^,]*)\}")  # from Connect's StringConverter
_TOO_DEEP = f"message is nested more than {MAX_NESTING} levels deep"
_CONTROL = re.compile(r"[\x00-\x1f]")


@dataclass(slots=True)
class Record:
    """A message out of its envelope, or a table's row: named values, and what came around them."""

    values: dict[Any, Any]
    key: bytes | None = None
    ts: float | None = None
    op: Op | None = None  # when the envelope says so
    vector: object = None  # when it is not among the values: an embedded text, a matrix row
    number: int | None = None  # its id, in a file that has none
    columns: bool = False  # a table's row, in which `data` is one column among others


def parse(raw: bytes) -> Any:
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadEvent("limit", f"message has {len(raw)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    if not raw:
        raise BadEvent("format", "message is empty")
    if raw[0] in MSGPACK_MAP or raw == b"\xc0":
        return _unpack(raw)
    if raw[0] == 0 and len(raw) >= 5:
        if raw[5:].lstrip()[:1] not in (b"{", b'"'):
            raise BadEvent(
                "format",
                f"message is Avro or Protobuf from a schema registry (schema id "
                f"{int.from_bytes(raw[1:5])}); only JSON and msgpack can be read",
            )
        raw = raw[5:]
    try:
        return orjson.loads(raw.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        if "depth" in error.msg or "recursion" in error.msg:
            raise BadEvent("limit", _TOO_DEEP) from None
        if "UTF-8" in error.msg:
            problem = "the text is not UTF-8 (for a file, name its code page with --encoding)"
        else:
            rest = error.doc[error.pos : error.pos + 20]
            problem = f"{error.msg} at character {error.pos + 1}, {quote(rest)}"
        raise BadEvent("format", f"neither a msgpack map nor JSON: {problem}") from None


def _unpack(raw: bytes) -> Any:
    try:
        # Skipping allocates nothing, so lengths that the bytes do not back up cost nothing.
        dry_run = msgpack.Unpacker(read_size=len(raw))
        dry_run.feed(raw)
        dry_run.skip()
        return msgpack.unpackb(raw, strict_map_key=False)
    except msgpack.StackError:
        raise BadEvent("limit", _TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise BadEvent("format", f"broken msgpack: {str(error) or 'unknown type byte'}") from None


def unwrap(message: object, key: bytes | None = None, ts: float | None = None) -> Record:
    """The record in a parsed message. `None` is a tombstone."""
    message = _payload(message)
    if message is None:
        return Record({}, key, ts, "remove")
    if not isinstance(message, dict):
        raise BadEvent("format", f"message is {quote(message)}; expected a map of fields")
    if "op" in message and _is_change(message):
        return _change(message, key, ts)
    if "__deleted" in message:  # Debezium, flattened by its ExtractNewRecordState
        deleted = message.pop("__deleted") in (True, "true")
        return Record(message, key, ts, "remove" if deleted else "add", columns=True)
    return Record(message, key, ts)


def _payload(message: object) -> object:
    if isinstance(message, dict) and message.keys() == {"schema", "payload"}:
        return message["payload"]
    return message


def _is_change(message: dict[Any, Any]) -> bool:
    op = message["op"]
    return isinstance(op, str) and len(op) == 1 and ("after" in message or "before" in message)


def _change(message: dict[Any, Any], key: bytes | None, ts: float | None) -> Record:
    op = _DEBEZIUM_OPS.get(message["op"])
    if op is None:
        raise BadEvent("op", f"Debezium op {message['op']!r} changes no single row")
    row = (message.get("before") or {}) if op == "remove" else message.get("after")
    if not isinstance(row, dict):
        raise BadEvent("format", f"Debezium row is {quote(row)}; expected a map of columns")
    if message.get("ts_ms") is not None:
        ts = to_number(message["ts_ms"], "time", "ts_ms") / 1000
    return Record(row, key, ts, op, columns=True)


def open_key(key: bytes) -> object:
    """A message key as text, a number, or a map of key columns."""
    if key[:1] in (b"{", b'"') or key[0] in MSGPACK_MAP or key[0] == 0:
        try:
            return _payload(parse(key))
        except BadEvent:
            pass  # plain text may start that way too, as in {3F2504E0-...}
    try:
        text = key.decode()
    except UnicodeDecodeError:
        text = None
    if text is None or _CONTROL.search(text):
        raise BadEvent("id", f"key {quote(key)} is binary; write keys as text or JSON")
    struct = _STRUCT_KEY.fullmatch(text)
    return struct[1] if struct else text
