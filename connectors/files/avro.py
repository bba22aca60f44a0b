"""An Avro container file. fastavro reads the values; its own unpacking of blocks has no limit."""

import io
import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import cramjam

from connectors.extras import missing_extra
from connectors.files.cells import plain
from connectors.files.compression import DECOMPRESSORS
from connectors.files.header import Header
from connectors.files.rows import Rows
from connectors.files.source import Source, unreadable
from connectors.messages.avro_schema import DECLARED, RELAXED, relaxed
from connectors.messages.event import MAX_MESSAGE_BYTES, Fields, InputError
from connectors.messages.logical import MAX_DIGITS

MAX_BLOCK_BYTES = 256 << 20

_MAGIC_BYTES = 4
_SYNC_BYTES = 16


def read_avro(source: Source, fields: Fields) -> Rows:
    try:
        from fastavro import parse_schema, schemaless_reader
        from fastavro.read import LOGICAL_READERS
    except ImportError:
        raise missing_extra(source.name, "reading Avro", "avro") from None
    for kind in ("int", "long", "string", "bytes", "fixed"):
        LOGICAL_READERS[f"{kind}-{RELAXED}"] = _logical
    read: Any = schemaless_reader
    stream, number = source.stream, 0
    with unreadable(source.name, "Avro"):
        stream.read(_MAGIC_BYTES)
        notes, sync = read(stream, {"type": "map", "values": "bytes"}), stream.read(_SYNC_BYTES)
        types: dict[str, Any] = {}
        schema: Any = parse_schema(relaxed(json.loads(notes["avro.schema"])), types)
        if not isinstance(schema, dict) or schema["type"] != "record":
            raise InputError(f"{source.name}: its values are no records; save rows with fields")
        _check_bounded(schema, types, {})
        header = Header(source, source.name, [field["name"] for field in schema["fields"]], fields)
        vector = set(header.vector)
        while stream.peek(1):
            count, size = read(stream, "long"), read(stream, "long")
            if count < 0 or not 0 <= size <= MAX_BLOCK_BYTES:
                raise ValueError(f"no block of at most {MAX_BLOCK_BYTES >> 20} MiB at row {number}")
            block = stream.read(size)
            if stream.read(_SYNC_BYTES) != sync:
                raise ValueError(f"it is damaged, cut short or joined to another at row {number}")
            block = _unpacked(block, notes.get("avro.codec", b"null").decode(), source)
            for window in _windows(block, count):
                row = read(window, schema).items()
                values = {name: cell if name in vector else plain(cell) for name, cell in row}
                yield f"{source.name}:row {number}", header.record(values, number)
                number += 1


def _logical(value: Any, schema: Any, reader_schema: object) -> object:
    """A value that does not fit its logical type, such as a date of infinity, stays as it is."""
    from fastavro.read import LOGICAL_READERS

    try:
        if schema[DECLARED] == "decimal" and isinstance(value, bytes):
            scale = int(schema.get("scale", 0))
            if len(value) > MAX_DIGITS // 2 or abs(scale) > MAX_DIGITS:
                return value
            return Decimal(f"{int.from_bytes(value, signed=True)}E{-scale}")
        read = LOGICAL_READERS.get(f"{schema['type']}-{schema[DECLARED]}")
        return read(value, schema, None) if read else value
    except (ValueError, TypeError, OverflowError):
        return value


def _unpacked(block: bytes, codec: str, source: Source) -> bytes:
    if codec == "null":
        return block
    limit = min(source.origin.room(), MAX_BLOCK_BYTES)
    if codec == "snappy":  # a checksum follows
        size = cramjam.snappy.decompress_raw_len(block[:-4])
        block = bytes(cramjam.snappy.decompress_raw(block[:-4])) if size <= limit else b""
    elif make := DECOMPRESSORS.get(codec.replace("zstandard", "zstd")):
        size = len(block := make().decompress(block, limit + 1))
    else:
        raise ValueError(f"unknown codec {codec}")
    source.origin.expand(source.name, size)
    if size > limit:
        raise ValueError(f"a block has over {MAX_BLOCK_BYTES >> 20} MiB")
    return block


def _windows(block: bytes, count: int) -> Iterator[io.BytesIO]:
    """A stream for each row, which is short enough to bound the objects that the row can make."""
    start, window = 0, io.BytesIO(block[: 2 * MAX_MESSAGE_BYTES])
    for _ in range(count):
        if window.tell() > MAX_MESSAGE_BYTES:
            start += window.tell()
            window = io.BytesIO(block[start : start + 2 * MAX_MESSAGE_BYTES])
        yield window
    if start + window.tell() != len(block):
        raise ValueError("a block holds more than its rows")


def _check_bounded(schema: Any, types: dict[str, Any], known: dict[str, bool]) -> bool:
    """Whether a value takes any bytes. Refuses what lets a few bytes stand for endless values."""
    if isinstance(schema, list):
        for choice in schema:
            _check_bounded(choice, types, known)
        return True
    if isinstance(schema, str):
        if known.get(schema) is False:
            raise ValueError(f"the type {schema} holds itself")
        return schema != "null" and types.get(schema, {}).get("size") != 0
    kind = schema["type"]
    if kind in ("record", "error"):
        known[schema["name"]] = False
        parts = [_check_bounded(field["type"], types, known) for field in schema["fields"]]
        known[schema["name"]] = True
    elif kind in ("array", "map"):
        inner = schema["items" if kind == "array" else "values"]
        parts = [_check_bounded(inner, types, known) or kind == "map"]
    else:
        return bool(kind != "null" and schema.get("size") != 0)
    if not any(parts):
        raise ValueError(f"its schema has a {kind} of nothing")
    return True
