"""Opens a message: JSON or msgpack, and whatever Kafka Connect or Debezium wrapped around it."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgpack
import orjson

from connectors.messages import exact
from connectors.messages.debezium import Change, to_change
from connectors.messages.event import MAX_MESSAGE_BYTES, MAX_NESTING, BadEvent, NeedsOption, Op
from connectors.messages.logical import from_connect
from connectors.messages.values import quote

MSGPACK_MAP = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])  # the bytes that open one

_GLUE = b"\3\0", b"\3\5"  # a version, and whether zlib has packed what follows the schema's UUID
_GLUE_BYTES = 18
_TOO_DEEP = f"message is nested more than {MAX_NESTING} levels deep"


class Defaulted(dict[str, Any]):
    """Fields from Protobuf, in which one that was not set is zero or empty."""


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
    change: Change | None = None  # Debezium's account of it
    read_key: Callable[[], object] | None = None  # for a key with a schema in a registry
    lifted: tuple[str, ...] = ()  # the values that were copied from within others


def check_size(raw: bytes) -> None:
    if len(raw) > MAX_MESSAGE_BYTES:
        raise BadEvent("limit", f"message has {len(raw)} bytes; the limit is {MAX_MESSAGE_BYTES}")


def parse(raw: bytes) -> Any:
    check_size(raw)
    if not raw:
        raise BadEvent("format", "message is empty")
    if raw[0] in MSGPACK_MAP or raw == b"\xc0":
        return _unpack(raw)
    if raw[0] == 0 and len(raw) >= 5:
        if raw[5:].lstrip()[:1] not in (b"{", b'"'):
            schema = int.from_bytes(raw[1:5])
            fault = f"message is Avro or Protobuf from a schema registry (schema id {schema})"
            raise NeedsOption("format", fault, "--schema-registry")
        raw = raw[5:]
    elif raw[:2] in _GLUE and len(raw) >= _GLUE_BYTES:
        raw = raw[_GLUE_BYTES:]
        if raw[:2] not in (b'{"', b"{ ", b"{\n"):
            raise BadEvent(
                "format",
                "message is framed for AWS Glue's schema registry, of which only uncompressed "
                "JSON can be read",
            )
    try:
        return exact.loads(raw.removeprefix(codecs.BOM_UTF8))
    except orjson.JSONDecodeError as error:
        if "limit" in error.msg and not error.doc:
            raise BadEvent("limit", error.msg) from None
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
    message = payload_of(message)
    if message is None:
        return Record({}, key, ts, "remove")
    if not isinstance(message, dict):
        raise BadEvent("format", f"message is {quote(message)}; expected a map of fields")
    if change := to_change(message):
        ts = ts if change.ts is None else change.ts
        return Record(change.row, key, ts, change.op, columns=True, change=change)
    return Record(message, key, ts)


def payload_of(message: object) -> object:
    """What Kafka Connect sent beside a schema, or else the message itself."""
    if isinstance(message, dict) and message.keys() == {"schema", "payload"}:
        return from_connect(message["payload"], message["schema"])
    return message
