"""Turns a record into an event: which field means what, and what is left over as data."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from connectors.messages import exact
from connectors.messages.debezium import from_extended_json, is_placeholder
from connectors.messages.envelopes import Defaulted, Record
from connectors.messages.event import DEFAULT_POOL, ID_ONLY, BadEvent, Cause, Event, Fields, Op
from connectors.messages.keys import open_key
from connectors.messages.paths import better_paths, deeper_paths, vector_paths
from connectors.messages.times import in_range, to_seconds
from connectors.messages.values import pack_data, quote, to_name, to_number, to_op
from connectors.messages.vectors import to_vector

# What Debezium puts for a column of a deleted row that the database did not log.
_BLANKS = (0, "", "00000000-0000-0000-0000-000000000000")
_MONGO_ID = "_id"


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


def look_up(values: object, path: str) -> Any:
    """The value at a dotted path, or `None`. A field whose own name has the dot wins.

    A path also leads into a list, by position, and into a text that holds a JSON object.
    """
    if isinstance(values, str) and values.startswith("{"):
        with suppress(ValueError):
            values = exact.loads(values.encode())
    if isinstance(values, list):
        head, dot, rest = path.partition(".")
        value = values[int(head)] if head.isdecimal() and int(head) < len(values) else None
        return look_up(value, rest) if dot else value
    if not isinstance(values, dict):
        return None
    if (name := find(path, values)) is not None:
        return values[name]
    found = (look_up(values[name], rest) for name, rest in _ways(path, values))
    return next((value for value in found if value is not None), None)


def _ways(path: str, names: Collection[Any]) -> list[tuple[str, str]]:
    """The fields that a path may lead into, the longest name first, each with the path's rest."""
    dots = [at for at in range(len(path) - 1, 0, -1) if path[at] == "."]
    return [(name, path[at + 1 :]) for at in dots if (name := find(path[:at], names))]


def in_data(data: object, path: str) -> Any:
    """A field of an item's data, whether or not the path starts with `data.`."""
    other = path[5:] if fold(path).startswith("data.") else f"data.{path}"
    value = look_up(data, path)
    return look_up(data, other) if value is None else value


def may_hold(columns: Collection[Any], name: str) -> bool:
    """Whether a table with these columns can have the field that an option names."""
    return find(name, columns) is not None or all(
        find(path, columns) or _ways(path, columns) for path in parts_of(name)
    )


def parts_of(name: str) -> list[str]:
    return [part.strip() for part in name.split(",")]


def named(fields: Fields) -> dict[str, str]:
    """The option that named each field."""
    roles = [(name, "vector") for name in fields.vector or ()]
    roles += [(getattr(fields, role), role) for role in ("id", "time", "pool", "score", "text")]
    return {name: f"--{role}-field" for name, role in roles if name}


@lru_cache(maxsize=32)
def layout_of(
    names: tuple[Any, ...], fields: Fields, enveloped: bool = False, usual_id: str = "id"
) -> Layout:
    taken = {find(name, names) for name in named(fields)}
    taken |= {way for path in named(fields) for way, _ in _ways(path, names) if fold(way) != "data"}

    def role(given: str | None, usual: str) -> str | None:
        # `--vector-field x,score` makes `score` a coordinate, and no score.
        return find(given, names) if given else find(usual, [n for n in names if n not in taken])

    vector = tuple(find(name, names) for name in fields.vector or ())
    vector = vector or (role(None, "vector") or role(None, "embedding"),)
    op = None if enveloped else role(None, "op")
    id_ = find(fields.id or usual_id, names)
    time, pool = role(fields.time, "ts"), role(fields.pool, "pool")
    score, data = role(fields.score, "score"), role(None, "data")
    text = find(fields.text, names) if fields.text else None
    used = {op, id_, time, pool, score, data, *vector} - {None, text}
    unused = tuple(name for name in names if name not in used)
    return Layout(op, id_, vector, time, pool, score, text, data, unused)


def layout_for(record: Record, fields: Fields) -> Layout:
    """Also adds the fields that lie deeper to the record's values, under their options' names."""
    for name in _indirect(fields):
        if find(name, record.values) is None:
            _lift(record, name, fields)
    usual_id = _MONGO_ID if record.change and record.change.document else "id"
    return layout_of(tuple(record.values), fields, record.op is not None, usual_id)


@lru_cache(maxsize=32)
def _indirect(fields: Fields) -> list[str]:
    return [name for name in named(fields) if "." in name or "," in name]


def _lift(record: Record, name: str, fields: Fields) -> None:
    values = record.values
    value = _id_in(values, name) if name == fields.id else look_up(values, name)
    if value is None and record.change:
        value = look_up({"source": record.change.source}, name)
    if value is not None:
        if name in (fields.vector or ()):  # it is large, and no part of the data
            _take_out(values, name)
        values[name] = value
        record.lifted += (name,)


def _take_out(values: dict[Any, Any], path: str) -> None:
    if (name := find(path, values)) is not None:
        del values[name]
    for name, rest in _ways(path, values):
        if isinstance(values[name], dict) and values[name]:
            _take_out(values[name], rest)
            if not values[name]:
                del values[name]


def _id_in(values: object, name: str) -> object:
    """An id of several fields is their values, with commas between them."""
    parts = [look_up(values, path) for path in parts_of(name)]
    if len(parts) == 1:
        return parts[0]
    if any(part is None or part == "" for part in parts):
        return None
    names = (to_name(part, "id").replace("\\", "\\\\").replace(",", "\\,") for part in parts)
    return ",".join(names)


def op_of(record: Record, layout: Layout) -> Op:
    value = record.values[layout.op] if layout.op else None
    if value == "" and type(record.values) is Defaulted:
        value = None
    return record.op or ("add" if value is None else to_op(value))


def to_event(record: Record, fields: Fields) -> Event:
    layout = layout_for(record, fields)
    try:
        return _event(record, layout, fields)
    except BadEvent as error:
        raise BadEvent(error.cause, f"{error}{_advice(error, record, layout, fields)}") from None


def _advice(error: BadEvent, record: Record, layout: Layout, fields: Fields) -> str:
    """The path that would work, if the field at fault holds a map or a list."""
    readers: dict[Cause, tuple[str | None, Callable[[Any], object]]] = {
        "id": (layout.id, partial(to_name, cause="id")),
        "pool": (layout.pool, partial(to_name, cause="pool")),
        "time": (layout.time, partial(to_seconds, fields=fields)),
        "score": (layout.score, partial(to_number, cause="score", name="score")),
    }
    name, read = readers.get(error.cause, (None, to_vector))
    if name:
        return better_paths(f"--{error.cause}-field", name, record.values[name], read)
    if error.cause != "vector" or len(layout.vector) > 1 or fields.text:
        return ""
    if name := layout.vector[0]:
        return vector_paths(name, record.values[name], read)
    wanted = fields.vector or ("vector", "embedding")
    return "".join(deeper_paths("--vector-field", name, record.values) for name in wanted)


def _event(record: Record, layout: Layout, fields: Fields) -> Event:
    values = record.values
    op = op_of(record, layout)
    id_, pool, time, score = (
        values[name] if name else None
        for name in (layout.id, layout.pool, layout.time, layout.score)
    )
    if type(values) is Defaulted:
        id_, time = None if id_ == "" else id_, time or None
    if layout.id is None and record.number is not None and not fields.id:
        if op in ID_ONLY:
            raise BadEvent("id", f"a row without an id cannot {op} an item; see --id-field")
        id_ = record.number
    if id_ is None or (record.op == "remove" and _only_key_is_logged(record, layout, fields)):
        id_ = _key_id(record, layout, fields)
    event = Event(op, to_name(id_, "id"))
    if record.op == "remove":
        time = None  # a deleted row's own time says when it was written, not when it went
    if pool is not None:
        event.pool = DEFAULT_POOL if pool == "" else to_name(pool, "pool")
    if time is not None:
        time = to_seconds(time, fields)
    if time is not None:
        event.ts = time
    elif record.ts is not None:
        event.ts = in_range(record.ts)
    if op in ID_ONLY:
        event.stamped = time is None
        return event

    vector = _vector(values, layout, fields) if record.vector is None else record.vector
    if type(values) is Defaulted and not vector:
        vector = None
    if vector is None and op == "update" and _lost_vector(record, layout, fields):
        return Event("remove", event.id, ts=event.ts, stamped=time is None)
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
    data = data_of(record, layout)
    if data is not None:
        event.data = pack_data(data)
    if fields.cap:
        event.group = group_in(values, fields.cap)
    return event


def group_in(values: object, field: str) -> str | None:
    """The group that a record or an item's data names in this field."""
    value = in_data(values, field)
    if value is None or value == "" or value != value:  # data frames write NaN for none
        return None
    try:
        return str(value).lower() if isinstance(value, bool) else to_name(value, "data")
    except BadEvent:
        text = f"{field} is {quote(value)}; a group is a short text or an integer"
        advice = better_paths("--cap-field", field, value, partial(to_name, cause="data"))
        raise BadEvent("data", text + advice) from None


def _only_key_is_logged(record: Record, layout: Layout, fields: Fields) -> bool:
    """Unless a table logs whole rows, its deletes have blanks in all columns but the key's."""
    if not record.key or not record.change or any(map(record.values.get, layout.vector)):
        return False
    name = fields.id or "id"
    paths = [name] if name not in record.lifted else parts_of(name)
    return any(look_up(record.values, path) in _BLANKS for path in paths)


def _lost_vector(record: Record, layout: Layout, fields: Fields) -> bool:
    """Tells a vector that was set to null from one that an update left alone."""
    if not record.change or record.change.document:  # MongoDB sends the whole document
        return bool(record.change)
    before = record.change.before
    name = fields.vector[0] if fields.vector else layout.vector[0]
    return bool(name and (vector := look_up(before, name)) and not is_placeholder(vector))


def _key_id(record: Record, layout: Layout, fields: Fields) -> object:
    name = fields.id or "id"
    if not record.key:
        raise BadEvent("id", f"{name} is missing, and no key gives it; see --id-field")
    key = record.read_key() if record.read_key else open_key(record.key, fields.key_type)
    if not isinstance(key, dict):
        if "," in name and to_name(key, "id").count(",") < name.count(","):
            raise BadEvent("id", f"neither the message nor its key {quote(key)} has all of {name}")
        return key
    mongo = name == _MONGO_ID or (not fields.id and record.change and record.change.document)
    if mongo and isinstance(text := key.get("id"), str):
        return from_extended_json(text) if text.startswith(("{", '"')) else text
    if (id_ := look_up(key, name)) is not None:
        return id_
    known = {path: look_up(record.values, path) for path in parts_of(name)}
    if record.op == "remove":
        known = {path: value for path, value in known.items() if value not in _BLANKS}
    known = {path: value for path, value in known.items() if value is not None}
    if (id_ := _id_in(known | key, name)) is not None:
        return id_
    if len(key) == 1 and not fields.id and not (record.change and layout.id):
        return next(iter(key.values()))
    if not fields.id and not layout.id:
        raise BadEvent("id", f"key {quote(key)} holds no one id; name it with --id-field")
    remedy = "; for deletes, see REPLICA IDENTITY FULL" if record.op == "remove" else ""
    raise BadEvent("id", f"neither the message nor its key {quote(key)} has {name}{remedy}")


def _vector(values: dict[Any, Any], layout: Layout, fields: Fields) -> object:
    parts = [values[name] if name else None for name in layout.vector]
    if not fields.vector or (len(parts) == 1 and type(parts[0]) not in (int, float, Decimal)):
        return parts[0]
    if all(part is None for part in parts):
        return None
    for name, part in zip(fields.vector, parts, strict=True):
        if part is None:
            raise BadEvent("vector", f"{name} is missing")
    return [to_number(p, "vector", name) for name, p in zip(fields.vector, parts, strict=True)]


def data_of(record: Record, layout: Layout) -> object:
    values, unused = record.values, layout.unused
    if record.lifted:
        unused = tuple(name for name in unused if name not in record.lifted)
    if record.columns and layout.data and unused:
        return {name: values[name] for name in (layout.data, *unused)}
    data = values[layout.data] if layout.data else None
    if data is None:
        return {name: values[name] for name in unused} or None
    if layout.text is None or fold(layout.text).startswith("data."):
        return data
    return (data if isinstance(data, dict) else {"data": data}) | {layout.text: values[layout.text]}
