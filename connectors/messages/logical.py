"""Logical types: numbers and bytes that a schema declares to be a decimal, a date or a time.

A decimal becomes a number, and a date or a time ISO 8601 text, which no later step can misread.
"""

import base64
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any

from connectors.messages import exact
from connectors.messages.event import BadEvent
from connectors.messages.values import quote

MAX_DIGITS = 1000  # of a decimal, and its scale

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium."
_EPOCH = datetime(1970, 1, 1)
_DECIMALS = {"decimal", f"{_CONNECT}Decimal"}
_VARIABLE_DECIMAL = f"{_DEBEZIUM}data.VariableScaleDecimal"


def timestamp(count: int, per_second: int, zone: str = "Z") -> str | int:
    """So many ticks after 1970. Databases write infinity as a year beyond 9999, which stays."""
    seconds, ticks = divmod(count, per_second)
    try:
        moment = _EPOCH + timedelta(seconds=seconds)
    except OverflowError:
        return count
    return f"{moment.isoformat()}{_fraction(ticks, per_second)}{zone}"


def _date(days: int) -> str | int:
    day = _EPOCH.toordinal() + days
    return date.fromordinal(day).isoformat() if 1 <= day <= date.max.toordinal() else days


def _time(count: int, per_second: int) -> str:
    seconds, ticks = divmod(count, per_second)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return clock + _fraction(ticks, per_second)


def _fraction(ticks: int, per_second: int) -> str:
    return f".{str(per_second + ticks)[1:]}" if ticks else ""


def decimal(unscaled: bytes | str, scale: int) -> int | float | Decimal:
    """From a big-endian integer, which JSON has in base64."""
    raw = base64.b64decode(unscaled, validate=True) if isinstance(unscaled, str) else unscaled
    if len(raw) > MAX_DIGITS // 2 or abs(scale) > MAX_DIGITS:
        raise BadEvent("limit", f"a decimal has more than {MAX_DIGITS} digits")
    return exact.number(f"{Decimal(f'{int.from_bytes(raw, signed=True)}E{-scale}'):f}")


_FROM_INTEGER: dict[str, Callable[[int], object]] = {
    **dict.fromkeys(["date", f"{_CONNECT}Date", f"{_DEBEZIUM}time.Date"], _date),
    f"{_CONNECT}Time": partial(_time, per_second=1000),
    f"{_CONNECT}Timestamp": partial(timestamp, per_second=1000),
}
for avro, prefix, ticks in (
    ("millis", "", 10**3),
    ("micros", "Micro", 10**6),
    ("nanos", "Nano", 10**9),
):
    clock, local = partial(_time, per_second=ticks), partial(timestamp, per_second=ticks, zone="")
    _FROM_INTEGER |= {
        f"time-{avro}": clock,
        f"timestamp-{avro}": partial(timestamp, per_second=ticks),
        f"local-timestamp-{avro}": local,
        f"{_DEBEZIUM}time.{prefix}Time": clock,
        f"{_DEBEZIUM}time.{prefix}Timestamp": local,
    }
NAMES = frozenset([*_FROM_INTEGER, *_DECIMALS, _VARIABLE_DECIMAL])


def convert(value: Any, name: str, scale: Any = 0) -> object:
    """A value of a type that Avro, Kafka Connect or Debezium names."""
    try:
        if name in _FROM_INTEGER and type(value) is int:
            return _FROM_INTEGER[name](value)
        if name in _DECIMALS and isinstance(value, bytes | str):  # else it is a number already
            return decimal(value, int(scale))
        if name == _VARIABLE_DECIMAL and isinstance(value, dict):
            return decimal(value["value"], int(value["scale"]))
    except BadEvent:
        raise
    except (ValueError, TypeError, KeyError, OverflowError):
        raise BadEvent("format", f"{quote(value)} is no {name}, as its schema says") from None
    return value


def from_connect(payload: object, schema: Any) -> object:
    """The payload of Kafka Connect's JSON, by the schema that came with it."""
    try:
        return _walk(payload, schema)
    except (AttributeError, TypeError, KeyError, RecursionError):
        raise BadEvent("format", "the message's schema is not one of Kafka Connect") from None


def _walk(value: Any, schema: Any) -> object:
    if value is None or not isinstance(schema, dict):
        return value
    if (name := schema.get("name")) in NAMES:
        return convert(value, name, (schema.get("parameters") or {}).get("scale", 0))
    if isinstance(value, list):
        items = schema.get("items") or {}
        plain = items.keys() <= {"type", "optional"}  # as a vector's are
        return value if plain else [_walk(item, items) for item in value]
    if isinstance(value, dict):
        fields = {field["field"]: field for field in schema.get("fields") or ()}
        return {k: _walk(item, fields.get(k, schema.get("values"))) for k, item in value.items()}
    return value
