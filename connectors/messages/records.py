"""Turns a record into an event: which field means what, and what is left over as data."""

import base64
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from connectors.messages.envelopes import Record, open_key
from connectors.messages.event import DEFAULT_POOL, ID_ONLY, BadEvent, Event, Fields, Op
from connectors.messages.times import in_range, to_seconds
from connectors.messages.values import pack_data, quote, to_name, to_number, to_op
from connectors.messages.vectors import to_vector

# What Debezium sends for a large column that an update left alone, in each type of column.
_UNAVAILABLE = "__debezium_unavailable_value"
_PLACEHOLDERS = (
    _UNAVAILABLE,
    [_UNAVAILABLE],
    list(_UNAVAILABLE.encode()),
    base64.b64encode(_UNAVAILABLE.encode()).decode(),
)


@dataclass(frozen=True, slots=True)
class Layout:
    """Each role's field as a record spells it; `None` where the record has none."""

    op: str | None
    id: str | None
    vector: tuple[str | None, ...]
    time: str | None
    pool: str | None
    score: str | None
    text: str | None
    data: str | None
    unused: tuple[Any, ...]


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def find(wanted: str, names: Collection[Any]) -> str | None:
    """The name as given, or else the only one that differs in case and spacing alone."""
    if wanted in names:
        return wanted
    folded = fold(wanted)
    found = [name for name in names if isinstance(name, str) and fold(name) == folded]
    if len(found) > 1:
        raise BadEvent("format", f"{quote(found[0])} and {quote(found[1])} both match {wanted!r}")
    return found[0] if found else None


def named(fields: Fields) -> dict[str, str]:
    """The option that named each field."""
    roles = [(name, "vector") for name in fields.vector or ()]
    roles += [(getattr(fields, role), role) for role in ("id", "time", "pool", "score", "text")]
    return {name: f"--{role}-field" for name, role in roles if name}


@lru_cache(maxsize=32)
def layout_of(names: tuple[Any, ...], fields: Fields, enveloped: bool = False) -> Layout:
    taken = {find(name, names) for name in named(fields)}

    def role(given: str | None, usual: str) -> str | None:
        # `--vector-field x,score` makes `score` a coordinate, and no score.
        return find(given, names) if given else find(usual, [n for n in names if n not in taken])

    vector = tuple(find(name, names) for name in fields.vector or ())
    vector = vector or (role(None, "vector") or role(None, "embedding"),)
    op = None if enveloped else role(None, "op")
    id_ = find(fields.id or "id", names)
    time, pool = role(fields.time, "ts"), role(fields.pool, "pool")
    score, data = role(fields.score, "score"), role(None, "data")
    text = find(fields.text, names) if fields.text else None
    used = {op, id_, time, pool, score, data, *vector} - {None, text}
    unused = tuple(name for name in names if name not in used)
    return Layout(op, id_, vector, time, pool, score, text, data, unused)


def is_placeholder(value: object) -> bool:
    return isinstance(value, str | list) and value in _PLACEHOLDERS


def layout_for(record: Record, fields: Fields) -> Layout:
    return layout_of(tuple(record.values), fields, record.op is not None)


def op_of(record: Record, layout: Layout) -> Op:
    value = record.values[layout.op] if layout.op else None
    return record.op or ("add" if value is None else to_op(value))


def to_event(record: Record, fields: Fields) -> Event:
    values = record.values
    layout = layout_for(record, fields)
    op = op_of(record, layout)
    id_, pool, time, score = (
        values[name] if name else None
        for name in (layout.id, layout.pool, layout.time, layout.score)
    )
    if layout.id is None and record.number is not None:
        if op in ID_ONLY:
            raise BadEvent("id", f"a row without an id cannot {op} an item; see --id-field")
        id_ = record.number
    event = Event(op, to_name(_key_id(record.key, fields) if id_ is None else id_, "id"))
    if record.op == "remove":
        time = None  # a deleted row's own time says when it was written, not when it went
    if pool is not None:
        event.pool = DEFAULT_POOL if pool == "" else to_name(pool, "pool")
    if time is not None:
        event.ts = to_seconds(time)
    elif record.ts is not None:
        event.ts = in_range(record.ts)
    if op in ID_ONLY:
        event.stamped = time is None
        return event

    vector = _vector(values, layout, fields) if record.vector is None else record.vector
    if is_placeholder(vector) or (vector is None and op == "update"):
        event.op = "update"
    elif vector is None:
        wanted = ", ".join(fields.vector or ("vector",))
        raise BadEvent("vector", f"no {wanted}, and op is not remove; see --vector-field")
    else:
        event.op = "add"
        event.vector, event.width = to_vector(vector, fields.dimension)
    if score is not None:
        event.score = to_number(score, "score", "score")
    data = _data(record, layout)
    if data is not None:
        event.data = pack_data(data)
    if fields.cap:
        event.group = group_in(values, fields.cap) or group_in(data, fields.cap)
    return event


def group_in(values: object, field: str) -> str | None:
    """The group that a record or an item's data names in this field."""
    value = values.get(find(field, values)) if isinstance(values, dict) else None
    if value is None or value == "" or value != value:  # data frames write NaN for none
        return None
    try:
        return str(value).lower() if isinstance(value, bool) else to_name(value, "data")
    except BadEvent:
        text = f"{field} is {quote(value)}; a group is a short text or an integer"
        raise BadEvent("data", text) from None


def _key_id(key: bytes | None, fields: Fields) -> object:
    if not key:
        raise BadEvent("id", f"{fields.id or 'id'} is missing, and no key gives it; see --id-field")
    opened = open_key(key)
    if not isinstance(opened, dict):
        return opened
    if len(opened) == 1:
        return next(iter(opened.values()))
    name = find(fields.id or "id", opened)
    if name is None:
        raise BadEvent("id", f"key {quote(opened)} holds no one id; name it with --id-field")
    return opened[name]


def _vector(values: dict[Any, Any], layout: Layout, fields: Fields) -> object:
    parts = [values[name] if name else None for name in layout.vector]
    if not fields.vector or (len(parts) == 1 and type(parts[0]) not in (int, float)):
        return parts[0]
    if all(part is None for part in parts):
        return None
    for name, part in zip(fields.vector, parts, strict=True):
        if part is None:
            raise BadEvent("vector", f"{name} is missing")
    return [to_number(p, "vector", name) for name, p in zip(fields.vector, parts, strict=True)]


def _data(record: Record, layout: Layout) -> object:
    values = record.values
    if record.columns and layout.data and layout.unused:
        return {name: values[name] for name in (layout.data, *layout.unused)}
    data = values[layout.data] if layout.data else None
    if data is None:
        return {name: values[name] for name in layout.unused} or None
    if layout.text is None:
        return data
    return (data if isinstance(data, dict) else {"data": data}) | {layout.text: values[layout.text]}
