"""Where a message names its schema in a registry: before its bytes, or in a header."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

from connectors.messages.event import BadEvent
from connectors.messages.values import quote

KEY_HEADER, VALUE_HEADER = "__key_schema_id", "__value_schema_id"

Headers = Sequence[tuple[str, bytes]]
SchemaId = bytes  # byte 0 and a number of four bytes, or byte 1 and a GUID
Part = Literal["key", "value"]
Read = Callable[[bytes], object]  # takes what follows a schema's id, and raises only `BadEvent`

_LENGTHS = {b"\0": 5, b"\1": 17}
_NO_ID = bytes(5)  # how a small number starts, as a key of eight bytes


class SchemaName(NamedTuple):
    """A registry may have several contexts, and an id may mean another schema in each."""

    topic: str
    part: Part
    id: SchemaId

    @property
    def subject(self) -> str:
        return f"{self.topic}-{self.part}"


Schemas = Mapping[SchemaName, Read]


class Message(Protocol):
    @property
    def topic(self) -> str: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


def name_in(message: Message, part: Part) -> SchemaName | None:
    raw, header = (message.key, KEY_HEADER) if part == "key" else (message.value, VALUE_HEADER)
    try:
        framed = None if raw is None else split(raw, message.headers, header)
    except BadEvent:  # decoding will say so
        return None
    return SchemaName(message.topic, part, framed[0]) if framed else None


def split(raw: bytes, headers: Headers, name: str) -> tuple[SchemaId, bytes] | None:
    """The schema's id and what follows it, if a key or a value has one."""
    header = dict(headers).get(name) if headers else None
    framed = header or raw
    length = _LENGTHS.get(framed[:1])
    if length and len(framed) >= length and framed[:length] != _NO_ID:
        return framed[:length], framed[length:] + (raw if header else b"")
    if header:
        raise BadEvent("format", f"header {name} is {quote(header)}, which is no schema id")
    return None
