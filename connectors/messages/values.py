"""Checks of an event's small fields: names, numbers, the operation and the data."""

import math
import re
import reprlib
from decimal import Decimal
from typing import Any

import msgpack

from connectors.messages import exact
from connectors.messages.event import (
    MAX_DATA_BYTES,
    MAX_NAME_BYTES,
    MAX_NESTING,
    BadEvent,
    Cause,
    Op,
)

# Stricter than float(), which also takes "1_0", "nan" and "infinity".
NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)

_OPS: dict[str, Op] = {
    "add": "add",
    "insert": "add",
    "upsert": "add",
    "update": "update",
    "remove": "remove",
    "delete": "remove",
    "pin": "pin",
    "unpin": "unpin",
}
_TOO_DEEP = f"data is nested more than {MAX_NESTING} levels deep"
_LONGEST_INTEGER = 10 ** (MAX_NAME_BYTES - 1)
_OPENS_NO_CONTAINER = bytes(b for b in range(256) if not (0x80 <= b <= 0x9F or 0xDC <= b <= 0xDF))

_SHORT = reprlib.Repr()
_SHORT.maxlevel, _SHORT.maxstring, _SHORT.maxother = 2, 60, 60
quote = _SHORT.repr


def to_op(value: object) -> Op:
    op = _OPS.get(value.strip().lower()) if isinstance(value, str) else None
    if op is None:
        raise BadEvent("op", f"op is {quote(value)}; expected add, remove, pin or unpin")
    return op


def to_name(value: object, cause: Cause) -> str:
    """An id or a pool as text, so that 7 and "7" are one."""
    # Data frames turn integers into floats. From 2**53 on, digits may already have been lost.
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        if abs(value) >= _LONGEST_INTEGER:
            raise BadEvent("limit", f"{cause} has more than {MAX_NAME_BYTES - 1} digits")
        return str(int(value))
    if not isinstance(value, str | bytes) or not value:
        raise BadEvent(cause, f"{cause} is {quote(value)}; expected text or an integer")
    try:
        raw = value.encode() if isinstance(value, str) else value
        name = raw.decode()
    except UnicodeError:
        raise BadEvent(cause, f"{cause} {quote(value)} is not UTF-8 text") from None
    if len(raw) > MAX_NAME_BYTES:
        raise BadEvent("limit", f"{cause} has {len(raw)} bytes; the limit is {MAX_NAME_BYTES}")
    return name


def to_number(value: object, cause: Cause, name: str) -> float:
    """A finite number, which may be written as text."""
    if type(value) is int or type(value) is float:
        number = float(value) if abs(value) < 1e308 else math.inf
    elif type(value) is Decimal:
        number = float(value)
    elif isinstance(value, str) and NUMBER.fullmatch(value.strip()):
        number = float(value.strip())
    else:
        raise BadEvent(cause, f"{name} is {quote(value)}; expected a number")
    if not math.isfinite(number):
        raise BadEvent(cause, f"{name} is {quote(value)}; expected a finite number")
    return number


def pack_data(value: object) -> bytes:
    try:
        packed: bytes = msgpack.packb(value)
    except (ValueError, TypeError, OverflowError, RecursionError):
        packed = _pack_unusual(value)
    if len(packed) > MAX_DATA_BYTES:
        raise BadEvent("limit", f"data has {len(packed)} bytes; the limit is {MAX_DATA_BYTES}")
    # Each level takes an opening byte, so counting those spares most data the walk.
    if len(packed.translate(None, _OPENS_NO_CONTAINER)) > MAX_NESTING and _too_deep(value):
        raise BadEvent("limit", _TOO_DEEP)
    return packed


def _pack_unusual(value: object) -> bytes:
    """With numbers beyond msgpack's, or half an emoji from a program that cut a text short."""
    try:
        return bytes(msgpack.packb(value, default=exact.to_extension, unicode_errors="replace"))
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        if _too_deep(value):
            raise BadEvent("limit", _TOO_DEEP) from None
        raise BadEvent("data", f"data cannot be stored: {error}") from None


def _too_deep(value: object) -> bool:
    level: list[Any] = [value]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            if type(parent) in (dict, list, tuple)
            for child in (parent.values() if type(parent) is dict else parent)
        ]
        if not level:
            return False
    return any(type(child) in (dict, list, tuple) for child in level)
