"""Debezium's change events: whole or flattened, of a table's rows or of MongoDB's documents."""

import base64
import math
from dataclasses import dataclass
from typing import Any
from uuid import UUID

import msgpack

from connectors.messages import exact
from connectors.messages.event import MAX_DATA_BYTES, BadEvent, Op
from connectors.messages.logical import timestamp
from connectors.messages.values import NUMBER, quote, to_number

_OPS: dict[str, Op] = {"c": "add", "r": "add", "u": "update", "d": "remove"}

# What stands for a large column that an update left alone, in each type of column.
_TEXT = "__debezium_unavailable_value"
_BASE64 = base64.b64encode(_TEXT.encode()).decode()
_UUID = "b68a35a7-17ad-35b3-af2a-ae46edb4545a"
_PLACEHOLDERS = (
    *(_TEXT, [_TEXT], _TEXT.encode(), list(_TEXT.encode()), _BASE64, [_UUID]),
    *({_TEXT: _TEXT}, f'{{"{_TEXT}":"{_TEXT}"}}'),
)
_TRACES = [text.encode() for text in (_TEXT, _BASE64, _UUID)]  # one is in each, once it is packed


@dataclass(frozen=True, slots=True)
class Change:
    op: Op
    row: dict[Any, Any]
    ts: float | None = None
    before: object = None  # the row before an update, if the database logs it
    source: object = None  # where and when the change was made
    document: bool = False  # from MongoDB


def to_change(message: dict[Any, Any]) -> Change | None:
    """`None` for a message that is not Debezium's."""
    op = message.get("op")
    if isinstance(op, str) and len(op) == 1 and ("after" in message or "before" in message):
        return _whole(message)
    if "__deleted" in message or "__op" in message:
        return _flattened(message)
    return None


def _whole(message: dict[Any, Any]) -> Change:
    op, before, source = _op(message["op"]), message.get("before"), message.get("source")
    row = (before or {}) if op == "remove" else message.get("after")
    mongo = isinstance(source, dict) and source.get("connector") == "mongodb"
    if mongo and row is None:
        text = "MongoDB's change lacks the document; set capture.mode=change_streams_update_full"
        raise BadEvent("format", text)
    if mongo and isinstance(row, str):
        row = from_extended_json(row)
    if not isinstance(row, dict):
        raise BadEvent("format", f"Debezium row is {quote(row)}; expected a map of columns")
    return Change(op, row, _seconds(message.get("ts_ms")), before, source, mongo)


def _flattened(row: dict[Any, Any]) -> Change | None:
    """As ExtractNewRecordState writes it."""
    op = row.get("__op")
    if "__deleted" not in row and not (isinstance(op, str) and len(op) == 1):
        return None
    row.pop("__op", None)
    deleted = row.pop("__deleted", None) in (True, "true")
    # Without `__op` it may be an update. With a vector, that is the same as an add.
    return Change("remove" if deleted else _op(op or "u"), row, _seconds(row.get("__ts_ms")))


def _op(op: object) -> Op:
    if not isinstance(op, str) or op not in _OPS:
        raise BadEvent("op", f"Debezium op {quote(op)} changes no single row")
    return _OPS[op]


def _seconds(milliseconds: object) -> float | None:
    return None if milliseconds is None else to_number(milliseconds, "time", "ts_ms") / 1000


def from_extended_json(text: str) -> Any:
    """MongoDB's JSON, in which a map such as `{"$oid": "..."}` stands for one value."""
    try:
        return _unwrapped(exact.loads(text.encode()))
    except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError):
        raise BadEvent("format", f"{quote(text)} is not MongoDB's extended JSON") from None


def _unwrapped(value: Any) -> Any:
    if type(value) is list:
        return [item if type(item) is float else _unwrapped(item) for item in value]
    if type(value) is not dict:
        return value
    match value := {name: _unwrapped(item) for name, item in value.items()}:
        case {"$oid": str(text)} | {"$uuid": str(text)} | {"$date": str(text)}:
            return text
        case {"$date": int(milliseconds)}:
            return timestamp(milliseconds, 1000)
        case {"$numberInt": str(text)} | {"$numberLong": str(text)}:
            return int(text)
        case {"$numberDouble": str(text)} | {"$numberDecimal": str(text)}:
            return exact.number(text) if NUMBER.fullmatch(text) else math.nan
        case {"$binary": str(text), "$type": str(kind)} | {
            "$binary": {"base64": str(text), "subType": str(kind)}
        }:
            return _binary(base64.b64decode(text), int(kind, 16))
    return value


def _binary(raw: bytes, kind: int) -> object:
    if kind == 4:
        return str(UUID(bytes=raw))
    if kind != 9:
        return raw
    # A vector: a byte for its type, the number of unused bits, and then the numbers.
    if raw[:1] == b"\x27":
        return raw[2:]
    if raw[:1] == b"\x03":
        return memoryview(raw[2:]).cast("b").tolist()
    bits = [byte >> shift & 1 for byte in raw[2:] for shift in range(7, -1, -1)]
    return bits[: len(bits) - int.from_bytes(raw[1:2])]


def is_placeholder(value: object) -> bool:
    return isinstance(value, str | bytes | list | dict) and value in _PLACEHOLDERS


def keep_unchanged(data: bytes | None, old: bytes | None) -> bytes | None:
    """An item's new data, with its old values in the place of Debezium's placeholders."""
    if not data or not old or not any(map(data.__contains__, _TRACES)):
        return data
    new, before = (msgpack.unpackb(raw, strict_map_key=False) for raw in (data, old))
    if is_placeholder(new):
        return old
    if not isinstance(new, dict) or not isinstance(before, dict):
        return data
    kept = {name: before.get(name) for name, value in new.items() if is_placeholder(value)}
    packed: bytes = msgpack.packb(new | kept)
    return packed if kept and len(packed) <= MAX_DATA_BYTES else data
