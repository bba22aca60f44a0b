"""Arrow's batches of columns, from Parquet or Arrow files, as records."""

import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

import msgpack
import numpy as np
import pyarrow as pa
from pyarrow import types

from connectors.files.cells import plain
from connectors.files.header import Header
from connectors.files.rows import Rows
from connectors.files.source import Source
from connectors.messages.event import Fields, InputError
from connectors.messages.values import quote

log = logging.getLogger(__name__)

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# Python's own types would cut nanoseconds off these, or make pairs of a map.
_NEEDS_CARE = re.compile(r"timestamp\[|duration\[|time64\[|date(32|64)\[|map<|interval")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def read_batches(source: Source, fields: Fields, tables: Iterable[tuple[Any, int, Any]]) -> Rows:
    """`tables` gives the schema, row count and batches of each of the files that were joined."""
    number = 0
    for schema, count, batches in tables:
        names, index, labels = _with_index(schema, count)
        header, start = Header(source, source.name, names, fields, index), number
        _check_periods(schema, header, source.name)
        for batch in batches:
            columns = [_column(batch[name], name, header) for name in schema.names]
            if labels:
                columns.append(labels[number - start :][: len(batch)])
            for cells in zip(*columns, strict=True):
                values = dict(zip(names, cells, strict=True))
                yield f"{source.name}:row {number}", header.record(values, number)
                number += 1


def _with_index(schema: Any, count: int) -> tuple[list[str], str | None, range | None]:
    """The names, and that of pandas' index. Evenly spaced labels are stored as only a range."""
    names, notes = schema.names, schema.pandas_metadata or {}
    levels = notes.get("index_columns", [])
    if len(levels) != 1:
        return names, None, None
    if isinstance(level := levels[0], str):
        kind = schema.field(level).type if level in names else pa.null()
        return names, None if types.is_temporal(kind) or types.is_floating(kind) else level, None
    labels, name = range(level["start"], level["stop"], level["step"]), level["name"]
    stale = count != len(labels)  # a slice of a table keeps the notes of the whole
    if stale or name in names or (name is None and labels == range(len(labels))):
        return names, None, None
    name = str(name or ("level_0" if "index" in names else "index"))
    return [*names, name], name, labels


def _check_periods(schema: Any, header: Header, place: str) -> None:
    """pandas stores a period, such as a month, as a count that only it can read."""
    for field in schema:
        if "pandas.period" in f"{field.type}{field.metadata}":
            text = f"{place}: {quote(field.name)} holds counts of periods; save it .to_timestamp()"
            if field.name == header.layout.time:
                raise InputError(text)
            log.warning("%s", text)


def _column(column: Any, name: str, header: Header) -> Any:
    layout = header.layout
    is_vector = name in header.vector
    if is_vector or name in (layout.time, layout.score):
        column = getattr(column, "storage", column)  # a tensor's is a flat list
        if types.is_duration(column.type) or types.is_interval(column.type):
            spans = [_span(cell) if cell.is_valid else None for cell in column]
            read = msgpack.Timestamp.from_unix_nano if name == layout.time else lambda n: n / 1e9
            return [read(span) if isinstance(span, int) else span for span in spans]
    if is_vector:
        element = types.is_nested(column.type) and getattr(column.type, "value_type", None)
        if element and types.is_floating(element) and not column.flatten().null_count:
            # Arrays keep float32 as it is, and spare a Python object a number.
            return [cell.values.to_numpy() if cell.is_valid else None for cell in column]
        return column.to_pylist()
    if types.is_timestamp(column.type):
        with suppress(ValueError, OverflowError):  # most have no nanoseconds, and this is faster
            return plain(column.cast(pa.timestamp("us", column.type.tz)).to_pylist())
    careful = _NEEDS_CARE.search(str(column.type))
    return map(_exact, column) if careful else plain(column.to_pylist())


def _exact(cell: Any) -> Any:
    kind = cell.type
    if not cell.is_valid:
        return None
    if types.is_timestamp(kind) or types.is_date(kind):
        try:
            return _moment(cell) if types.is_timestamp(kind) else plain(cell.as_py())
        except OverflowError:  # beyond the year 9999, as a database's `infinity` is
            unit: Any = getattr(kind, "unit", "D" if types.is_date32(kind) else "ms")
            return str(np.datetime64(cell.value, unit))
    if types.is_duration(kind) or types.is_interval(kind) or types.is_time64(kind):
        if isinstance(span := _span(cell), str):
            return span
        micro, nano = divmod(span, 1000)
        delta = timedelta(microseconds=micro)
        text = (_EPOCH + delta).time().isoformat() if types.is_time64(kind) else str(delta)
        return _with_nanoseconds(text, nano)
    if types.is_map(kind):
        pairs = [[_exact(part) for part in entry.values()] for entry in cell.values]
        keys = {key for key, _ in pairs if isinstance(key, str | int)}
        return dict(pairs) if len(keys) == len(pairs) else pairs
    if types.is_struct(kind):
        return {name: _exact(part) for name, part in cell.items()}
    if isinstance(cell, pa.ListScalar):
        return [_exact(part) for part in cell.values]
    if types.is_dictionary(kind):
        return _exact(cell.value)
    return plain(cell.as_py())


def _span(cell: Any) -> int | str:
    """Nanoseconds; or ISO 8601 text, for a span with months, which have no fixed length."""
    if not types.is_interval(cell.type):
        return int(cell.value * _NANOSECONDS[cell.type.unit])
    months, days, nanoseconds = cell.as_py()
    if months:
        return f"P{months}M{days}DT{nanoseconds / 1e9:.9f}".rstrip("0").rstrip(".") + "S"
    return int(days * 86_400 * 10**9 + nanoseconds)


def _moment(cell: Any) -> str:
    micro, nano = divmod(cell.value * _NANOSECONDS[cell.type.unit], 1000)
    moment, zone = _EPOCH + timedelta(microseconds=micro), cell.type.tz
    moment = moment.astimezone(_zone(zone)) if zone else moment.replace(tzinfo=None)
    return _with_nanoseconds(moment.isoformat(), nano)


@cache
def _zone(name: str) -> Any:
    return pa.scalar(0, pa.timestamp("s", name)).as_py().tzinfo


def _with_nanoseconds(text: str, nano: int) -> str:
    if not nano:
        return text
    clock = re.compile(r"(:\d\d:\d\d)(\.\d{6})?")
    return clock.sub(lambda found: f"{found[1]}{found[2] or '.000000'}{nano:03}", text, 1)
