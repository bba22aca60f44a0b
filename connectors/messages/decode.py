"""Messages to events, and back."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from hashlib import blake2b
from typing import Annotated, Literal, NamedTuple

import msgpack
import msgspec
from msgspec import Meta, Raw

from connectors.messages.envelopes import MSGPACK_MAP, Record, check_size, parse, unwrap
from connectors.messages.event import DEFAULT_POOL, MAX_NAME_BYTES, BadEvent, Cause, Event, Fields
from connectors.messages.framing import (
    KEY_HEADER,
    VALUE_HEADER,
    Headers,
    Message,
    Part,
    SchemaId,
    SchemaName,
    Schemas,
    split,
)
from connectors.messages.records import fold, named, parts_of, to_event
from connectors.messages.texts import Text, take_text
from connectors.messages.times import SECONDS_BELOW
from connectors.messages.values import pack_data

_OWN_FIELDS = {
    "op": None,
    "id": "--id-field",
    "vector": "--vector-field",
    "pool": "--pool-field",
    "ts": "--time-field",
    "score": "--score-field",
    "data": None,
}
# Up to this size a vector cannot break its limit, nor a false length make the parser labour.
_SMALL_BYTES = 16_500
_DELETES = 1000  # that may wait for their tombstones
_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_BYTES // 4)]  # fits in any alphabet


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """What most messages in the project's own form look like. msgspec checks it as it reads."""

    id: _Name | int
    op: Literal["add", "remove"] = "add"
    vector: bytes = b""
    pool: _Name = DEFAULT_POOL
    ts: float | msgspec.UnsetType = msgspec.UNSET
    score: Annotated[float, Meta(gt=-1e300, lt=1e300)] | None = None
    data: Raw = Raw()


_read_plain = msgspec.msgpack.Decoder(_Plain).decode


class Delete(NamedTuple):
    """A delete from Debezium, which the tombstone that follows it repeats. A shard stores it."""

    key: bytes  # a digest of the message's
    id: str = ""
    ts: float | None = None
    cause: Cause | None = None  # with the next, if it was refused
    error: str = ""


class _KeyNeeded(Exception):
    """A trial has come as far as the key."""


class Decoder:
    """Reads every message form. The project's own is read whatever `fields` names, so that one
    set of options serves both the producer of a file and the worker."""

    def __init__(self, fields: Fields, embed: Callable[[Text], bytes] | None = None) -> None:
        """`embed` gives the vector of a message's text, if `fields` names one."""
        self._fields, self._usual = fields, _for_own_form(fields)
        self._embed = embed
        self._bytes = 4 * (fields.dimension or 0)
        plain = self._usual == Fields(dimension=fields.dimension, key_type=fields.key_type)
        self._small = _SMALL_BYTES if plain else 0
        self._deletes: dict[bytes, Delete] = {}  # by key
        self.schemas: Schemas | None = None  # with a registry: all that the messages need

    def deletes(self) -> list[Delete]:
        """Those that no tombstone has followed yet, oldest first."""
        return list(self._deletes.values())

    def expect_tombstones(self, deletes: Iterable[Delete]) -> None:
        """Goes on from the `deletes` of another decoder."""
        self._deletes = {delete.key: delete for delete in deletes}

    def trial(self, schemas: Schemas) -> "Decoder":
        """Another decoder with the same options, and none of this one's state."""
        other = Decoder(self._fields, self._embed)
        other.schemas = schemas
        return other

    def needs_key(self, message: Message) -> bool:
        """Whether `decode` may read the key by a schema. That takes the value's schema."""
        if self._fields.key_type:
            return False
        try:
            record, fields = self._open(
                message.value, message.key, 0, message.headers, message.topic
            )
            record.read_key = _end_trial
            if self._embed and fields.text:
                take_text(record, fields)
            to_event(record, fields)
        except _KeyNeeded:
            return True
        except BadEvent:
            pass
        return False

    def decode(
        self,
        value: bytes | None,
        key: bytes | None = None,
        ts: float | None = None,
        headers: Headers = (),
        topic: str = "",
    ) -> Event:
        """The event in a message; `ts` is its timestamp in seconds. Raises only `BadEvent`.

        This body is a short cut for plain msgpack. It rejects nothing: whatever is unusual goes to
        `_decode_any`, which defines the format.
        """
        if not value or not 0x81 < value[0] < 0x88 or len(value) > self._small or headers:
            return self._decode_any(value, key, ts, headers, topic)
        try:
            plain, time = _read_plain(value), ts
            if plain.ts is not msgspec.UNSET:
                time = plain.ts if plain.ts < SECONDS_BELOW else plain.ts / 1e3
            id_, size = str(plain.id), len(plain.vector)
            if time is None or 0.0 <= time < SECONDS_BELOW:
                if size and not size & 3 and plain.op == "add" and self._bytes in (0, size):
                    data = msgpack.unpackb(plain.data) if plain.data else None
                    packed = None if data is None else pack_data(data)
                    return Event("add", id_, plain.vector, 4, plain.pool, time, plain.score, packed)
                stamped = plain.ts is msgspec.UNSET
                if plain.op == "remove" and value[0] - 0x80 == 3 - stamped:  # no further fields
                    return Event("remove", id_, ts=time, stamped=stamped)
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
            pass
        return self._decode_any(value, key, ts, headers, topic)

    def _decode_any(
        self, value: bytes | None, key: bytes | None, ts: float | None, headers: Headers, topic: str
    ) -> Event:
        # Debezium follows a delete with a tombstone, whose key need not be the item's id.
        delete = self._deletes.pop(_digest(key), None) if key and self._deletes else None
        if delete and value is None:
            if delete.cause:
                raise BadEvent(delete.cause, delete.error)
            return Event("remove", delete.id, ts=delete.ts, stamped=True)
        record, fields = self._open(value, key, ts, headers, topic)
        if self.schemas is not None and key and not fields.key_type:
            framed = split(key, headers, KEY_HEADER)
            record.read_key = partial(self._read, topic, "key", *framed) if framed else None
        if self._embed and fields.text and (text := take_text(record, fields)):
            record.vector = self._embed(text)
        if not (key and record.change and record.op == "remove"):
            return to_event(record, fields)
        if len(self._deletes) >= _DELETES:
            del self._deletes[next(iter(self._deletes))]
        digest = _digest(key)
        try:
            event = to_event(record, fields)
        except BadEvent as error:
            self._deletes[digest] = Delete(digest, cause=error.cause, error=str(error))
            raise
        self._deletes[digest] = Delete(digest, event.id, event.ts)
        return event

    def _read(self, topic: str, part: Part, id: SchemaId, raw: bytes) -> object:
        assert self.schemas is not None
        return self.schemas[SchemaName(topic, part, id)](raw)

    def _open(
        self, value: bytes | None, key: bytes | None, ts: float | None, headers: Headers, topic: str
    ) -> tuple[Record, Fields]:
        if value is None:
            return unwrap(None, key, ts), self._fields
        framed = split(value, headers, VALUE_HEADER) if headers or self.schemas else None
        if framed and self.schemas is not None:
            check_size(value)
            return unwrap(self._read(topic, "value", *framed), key, ts), self._fields
        if framed and value.lstrip()[:1] != b"{":
            raise BadEvent(
                "format", "message has its schema's id in a header; see --schema-registry"
            )
        message = parse(value)
        if self._usual and value[0] in MSGPACK_MAP and is_own_form(message):
            inside = any(map(_in_data, self._fields.vector or ())) and "vector" not in message
            return unwrap(message, key, ts), self._fields if inside else self._usual
        return unwrap(message, key, ts), self._fields


def _end_trial() -> object:
    raise _KeyNeeded


def _digest(key: bytes) -> bytes:
    return blake2b(key, digest_size=16).digest()


def _for_own_form(fields: Fields) -> Fields | None:
    """The options that apply to the project's own form; `None` if they change its names' roles."""
    id_parts = parts_of(fields.id or "id")
    joined = len(id_parts) > 1 and all(fold(p) in _OWN_FIELDS or _in_data(p) for p in id_parts)
    if joined or any(_OWN_FIELDS.get(fold(n), role) != role for n, role in named(fields).items()):
        return None
    id_, time, pool, score = (
        name if name and _in_data(name) and "," not in name else None
        for name in (fields.id, fields.time, fields.pool, fields.score)
    )
    if not time and fold(fields.time or "ts") != "ts":  # these describe another field
        fields = replace(fields, time_unit=None, time_format=None, date_order=None)
    text = fields.text if fields.text and _in_data(fields.text) else None
    return replace(fields, id=id_, vector=None, time=time, pool=pool, score=score, text=text)


def _in_data(name: str) -> bool:
    return fold(name).startswith("data.")


def is_own_form(message: object) -> bool:
    if not isinstance(message, dict) or "id" not in message:
        return False
    nested = (isinstance(message.get(name), dict | list) for name in ("id", "pool", "ts", "score"))
    return message.keys() <= _OWN_FIELDS.keys() and not any(nested)


def encode(event: Event, dated: bool = False) -> bytes:
    """The project's own msgpack form, which decodes to the same event.

    A remove that had only its message's timestamp gets that of its new message. With `dated`
    the time is no bare number, so that it reads the same under any `--time-unit`.
    """
    message: dict[str, object] = {"id": event.id}
    if event.op != "add":
        message["op"] = event.op
    elif event.width == 4:
        message["vector"] = event.vector
    else:
        message["vector"] = struct.unpack(f"<{len(event.vector) // 8}d", event.vector)
    if event.pool != DEFAULT_POOL:
        message["pool"] = event.pool
    if event.ts is not None and not event.stamped:
        dated = dated or event.ts >= SECONDS_BELOW  # or it would be read as milliseconds
        message["ts"] = msgpack.Timestamp.from_unix(event.ts) if dated else event.ts
    if event.score is not None:
        message["score"] = event.score
    if event.data is None:
        return bytes(msgpack.packb(message))
    message["data"] = None  # one byte, the last, in whose place the packed data goes
    return bytes(msgpack.packb(message))[:-1] + event.data
