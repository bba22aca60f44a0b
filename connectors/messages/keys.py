"""A message's key, as text, a number, or a map of key columns."""

import re
from contextlib import suppress
from uuid import UUID

from connectors.messages.envelopes import MSGPACK_MAP, parse, payload_of
from connectors.messages.event import BadEvent, KeyType, NeedsOption
from connectors.messages.values import quote

_STRUCT = re.compile(r"Struct\{(\w+=.*)\}")  # from Connect's StringConverter
_COLUMN = re.compile(r"(?:^|,)(\w+)=")
_CONTROL = re.compile(r"[\x00-\x1f]")
_BYTES = {"int": 4, "long": 8, "uuid": 16}


def open_key(key: bytes, kind: KeyType | None = None) -> object:
    if kind:
        return _typed(key, kind)
    if key[:1] in (b"{", b'"') or key[0] in MSGPACK_MAP or key[0] == 0:
        with suppress(BadEvent):  # plain text may start that way too, as in {3F2504E0-...}
            return payload_of(parse(key))
    try:
        text = key.decode()
    except UnicodeDecodeError:
        text = None
    if text is None or _CONTROL.search(text):
        raise NeedsOption("id", f"key {quote(key)} is binary", "--key-type and --schema-registry")
    if struct := _STRUCT.fullmatch(text):
        parts = _COLUMN.split(struct[1])
        return dict(zip(parts[1::2], parts[2::2], strict=True))
    return text


def _typed(key: bytes, kind: KeyType) -> object:
    if kind == "text":
        return key
    if len(key) == _BYTES[kind]:
        return str(UUID(bytes=key)) if kind == "uuid" else int.from_bytes(key, signed=True)
    if kind == "uuid":
        with suppress(ValueError):  # Java's UUIDSerializer writes text
            return str(UUID(key.decode()))
    raise BadEvent("id", f"key {quote(key)} has {len(key)} bytes, and is no {kind}; see --key-type")
