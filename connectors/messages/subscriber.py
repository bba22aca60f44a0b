"""The messages about a subscriber: their settings, a story that they have seen, and their end."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import orjson

from connectors.messages import hours
from connectors.messages.envelopes import parse, unwrap
from connectors.messages.event import DEFAULT_POOL, BadEvent, NeedsOption
from connectors.messages.keys import open_key
from connectors.messages.records import fold
from connectors.messages.values import quote, to_name, to_number
from connectors.messages.vectors import to_vector

MAX_VALUES = 256  # in `follow`, and again in `mute`
MAX_LIKES = 32
MAX_LIKE_NUMBERS = 32_768  # in all of them together
MAX_PER_DAY = 1_000_000

NO_QUIET = (0, 0)
NO_DIGEST = -1

Terms = tuple[tuple[str, tuple[str, ...]], ...]  # fields, each with its values


class Subscriber(NamedTuple):
    """`None` stands for the command's default. The fields are stored in this order."""

    id: str
    pool: str = DEFAULT_POOL
    follow: Terms = ()
    like: tuple[bytes | str, ...] = ()  # little-endian float32, or a text that is yet to embed
    within: float | None = None
    mute: Terms = ()
    min_heat: float | None = None
    per_day: int | None = None
    gap: float | None = None  # seconds
    quiet: tuple[int, int] | None = None  # minutes since local midnight, like `digest`
    timezone: str | None = None
    digest: int | None = None


class Seen(NamedTuple):
    id: str
    story: str


class Remove(NamedTuple):
    id: str


Change = Subscriber | Seen | Remove
FIELDS = ("op", "story", *Subscriber._fields)

_SUBSCRIBE = (None, "add", "insert", "upsert", "update")
_REMOVE = ("remove", "delete")


def decode(value: bytes | None, key: bytes | None = None) -> Change:
    """A tombstone is a remove. The key counts only if the value has no id."""
    try:
        values = _open(value, key)
    except NeedsOption as error:
        advice = "send subscribers as JSON or msgpack, with the id as text in the key"
        raise BadEvent(error.cause, f"{error.fault}; {advice}") from None
    return to_change(values)


def _open(value: bytes | None, key: bytes | None) -> dict[Any, Any]:
    record = unwrap(None if value is None else parse(value))
    values = record.values
    if record.op == "remove":
        values = {"op": "remove", "id": values.get("id")}
    if values.get("id") is None and key:
        id = open_key(key)
        values = values | {"id": id.get("id") if isinstance(id, dict) else id}
    return values


def encode(change: Change) -> bytes:
    if not isinstance(change, Subscriber):
        op = "seen" if isinstance(change, Seen) else "remove"
        return orjson.dumps({"op": op, **change._asdict()})
    message = {name: value for name, value in change._asdict().items() if value not in (None, ())}
    for name in message.keys() & _WRITERS.keys():
        message[name] = _WRITERS[name](message[name])
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)


def to_change(values: Mapping[Any, Any]) -> Change:
    given = {name: value for name, value in values.items() if value not in (None, "")}
    op = given.pop("op", None)
    op = op.strip().lower() if isinstance(op, str) else op
    if op not in _REMOVE:  # nothing may stand in the way of an erasure
        for name in values:
            check_field(name)
    if "id" not in given:
        raise BadEvent("id", "no id")
    id = to_name(given.pop("id"), "id")
    if op in _REMOVE:
        return Remove(id)
    if op == "seen":
        return _seen(id, given)
    if op not in _SUBSCRIBE:
        raise BadEvent("op", f"op is {quote(op)}; expected seen or remove, or none")
    if "story" in given:
        raise BadEvent("op", 'story goes with "op": "seen"')
    return Subscriber(id, **{name: read_field(name, value) for name, value in given.items()})


def check_field(name: object) -> None:
    if name not in FIELDS:
        close = get_close_matches(str(name).lower(), FIELDS, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"the fields are {', '.join(FIELDS)}"
        raise BadEvent("format", f"unknown field {quote(name)}; {hint}")


def read_field(name: str, value: object, called: str | None = None) -> Any:
    """One of a subscriber's settings, as `Subscriber` holds it. `called` is for the error."""
    return _READERS[name](value, called or name)


def term_text(value: object) -> str | None:
    """A value as `follow` and `mute` compare it: 7 and "7" are one, and so are true and "true"."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return None if value is None or isinstance(value, dict | list | bytes) else str(value)


def _seen(id: str, given: dict[str, Any]) -> Seen:
    if "story" not in given:
        raise BadEvent("id", "seen needs a story")
    if others := sorted(given.keys() - {"story", "pool"}):
        raise BadEvent("op", f"seen changes no settings; send {others[0]} in a message of its own")
    return Seen(id, _name(given["story"], "story"))


def _name(value: object, name: str) -> str:
    try:
        return to_name(value, "data")
    except BadEvent as error:
        raise BadEvent(error.cause, name + str(error).removeprefix("data")) from None


def _terms(value: object, name: str) -> Terms:
    if value == []:  # how PHP and Lua write an empty map
        return ()
    if not isinstance(value, dict):
        example = '{"category": ["b", "t"]}'
        raise BadEvent("format", f"{name} is {quote(value)}; expected a map such as {example}")
    terms: dict[str, tuple[str, ...]] = {}
    for field, listed in value.items():
        path = fold(_name(field, f"a field of {name}"))
        place = f"a value of {name}.{path}"
        values = listed if isinstance(listed, list) else [listed]
        if listed is not None:
            texts = tuple(_name(term_text(one) or one, place) for one in values)
            terms[path] = terms.get(path, ()) + texts
    count = sum(max(len(values), 1) for values in terms.values())
    if count > MAX_VALUES:
        raise BadEvent("limit", f"{name} has {count} values; the limit is {MAX_VALUES}")
    return tuple(terms.items())


def _likes(value: object, name: str) -> tuple[bytes | str, ...]:
    is_one = not isinstance(value, list) or (value and type(value[0]) in (int, float))
    listed: Any = [value] if is_one else value
    if len(listed) > MAX_LIKES:
        raise BadEvent("limit", f"{name} has {len(listed)} entries; the limit is {MAX_LIKES}")
    likes = tuple(map(_like, listed))
    numbers = sum(len(like) // 4 for like in likes if isinstance(like, bytes))
    if numbers > MAX_LIKE_NUMBERS:
        raise BadEvent("limit", f"{name} has {numbers} numbers; the limit is {MAX_LIKE_NUMBERS}")
    return likes


def _like(value: object) -> bytes | str:
    if isinstance(value, str):
        return _name(value.strip(), "a text in like")
    try:
        raw, width = to_vector(value)
    except BadEvent as error:
        raise BadEvent(error.cause, f"in like, {error}") from None
    with np.errstate(over="ignore"):
        vector = np.frombuffer(raw, f"<f{width}").astype("<f4")
    if not np.isfinite(vector).all():
        raise BadEvent("vector", "in like, a vector holds NaN, or a number too large for float32")
    return vector.tobytes()


def _amount(value: object, name: str) -> float:
    number = to_number(value, "format", name)
    if number < 0:
        raise BadEvent("format", f"{name} is {quote(value)}; expected 0 or more")
    return number


def _per_day(value: object, name: str) -> int:
    number = _amount(value, name)
    if not number.is_integer():
        raise BadEvent("format", f"{name} is {quote(value)}; expected a whole number")
    if number > MAX_PER_DAY:
        raise BadEvent("limit", f"{name} is {quote(value)}; the limit is {MAX_PER_DAY}")
    return int(number)


def _is_none(value: object) -> bool:
    return value is False or (isinstance(value, str) and value.strip().lower() == "none")


_READERS: dict[str, Callable[[object, str], object]] = {
    "pool": lambda value, name: to_name(value, "pool"),
    "follow": _terms,
    "like": _likes,
    "within": _amount,
    "mute": _terms,
    "min_heat": _amount,
    "per_day": _per_day,
    "gap": hours.to_duration,
    "quiet": lambda value, name: NO_QUIET if _is_none(value) else hours.to_span(value, name),
    "timezone": hours.to_zone_name,
    "digest": lambda value, name: NO_DIGEST if _is_none(value) else hours.to_minute(value, name),
}
_WRITERS: dict[str, Callable[[Any], object]] = {
    "follow": dict,
    "like": lambda likes: [np.frombuffer(x, "<f4") if isinstance(x, bytes) else x for x in likes],
    "mute": dict,
    "gap": lambda seconds: f"{seconds:.3f}s",
    "quiet": lambda span: "none" if span == NO_QUIET else "-".join(map(hours.clock, span)),
    "digest": lambda minute: "none" if minute == NO_DIGEST else hours.clock(minute),
}
