"""The notification, and its JSON and msgpack forms."""

import base64
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import msgpack
import orjson
from msgspec import Struct

from connectors.messages import exact
from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.logical import timestamp

if TYPE_CHECKING:  # readers of notifications do without the engine
    from ict.engine import Member

VERSION = 1
Format = Literal["json", "msgpack"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Notification(Struct, gc=False):
    pool: str
    seq: int
    ts: float
    reason: Literal["layer", "selection"]
    members: list["Member"]
    added: list[str]
    removed: list[str]
    diversity: float | None
    upper_bound: float | None
    level: int | None
    pool_size: int
    radius: float | None = None  # only if the members are counted, as under `popular`
    fresh: list[str] | None = None  # only under a cooldown

    @property
    def items(self) -> dict[str, bytes | None]:
        """Each member's data, as msgpack."""
        return {member.id: member.data for member in self.members}


_REQUIRED = {"v", "items", *Notification.__struct_fields__} - {"members", "radius", "fresh"}


def encode(notification: Notification, form: Format = "json", limit: int | None = None) -> bytes:
    """Above `limit` bytes, the items with the most data go without it, and say so."""
    n = notification
    items = [{"id": one.id, "data": one.data and open_data(one.data)} for one in n.members]
    message = {
        "v": VERSION,
        "pool": n.pool,
        "seq": n.seq,
        "ts": iso_time(n.ts),
        "reason": n.reason,
        "items": items,
        "added": n.added,
        "removed": n.removed,
        "diversity": n.diversity,
        "upper_bound": n.upper_bound,
        "level": n.level,
        "pool_size": n.pool_size,
    }
    if n.radius is not None:
        message["radius"] = n.radius
        for item, member in zip(items, n.members, strict=True):
            item["similar"] = member.similar
    for item, member in zip(items, n.members, strict=True):
        if story := member.story:
            since = iso_time(story.since)
            item.update(story=story.id, similar=member.similar, heat=story.heat, since=since)
    if n.fresh is not None:
        message["fresh"] = n.fresh
    return omit_data(message, to_json if form == "json" else _to_msgpack, limit)


def omit_data(message: dict[str, Any], dump: Callable[[Any], bytes], limit: int | None) -> bytes:
    """Dumps a message with `items`, and leaves out their largest data until it fits."""
    raw = dump(message)
    if limit is None or len(raw) <= limit:
        return raw
    excess = len(raw) - limit
    for item in sorted(message["items"], key=lambda item: -len(dump(item["data"]))):
        saved = len(dump(item["data"])) - len(',null"data_omitted":true')
        if excess > 0 and saved > 0:
            item.update(data=None, data_omitted=True)
            excess -= saved
    return dump(message)


def decode(raw: bytes) -> dict[str, Any]:
    """A notification in either form. Raises `ValueError` if it is none."""
    try:
        message = open_data(raw) if raw and raw[0] in MSGPACK_MAP else exact.loads(raw)
    except (ValueError, TypeError):
        raise ValueError("it is neither JSON nor msgpack") from None
    if not isinstance(message, dict) or not message.keys() >= _REQUIRED:
        raise ValueError("it lacks the fields of a notification")
    return message


def open_data(data: bytes | None) -> Any:
    if data is None:
        return None
    return msgpack.unpackb(data, strict_map_key=False, ext_hook=exact.from_extension)


def iso_time(seconds: float) -> str:
    whole, milliseconds = divmod(round(seconds * 1000), 1000)
    return f"{_iso_second(whole)}.{milliseconds:03}Z"


@lru_cache(maxsize=64)
def _iso_second(seconds: int) -> str:
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().removesuffix("+00:00")


def to_json(value: object) -> bytes:
    try:
        return orjson.dumps(value)
    except TypeError:
        return orjson.dumps(_plain(value))


def _to_msgpack(value: object) -> bytes:
    return bytes(msgpack.packb(value, default=str))  # a number that is too long, as its digits


def _plain(value: object) -> Any:
    """What msgpack can hold and JSON cannot becomes text. A number keeps all its digits."""
    if isinstance(value, Decimal) or (type(value) is int and abs(value) >= 2**63):
        return orjson.Fragment(str(value))
    if isinstance(value, msgpack.Timestamp):
        seconds = value.to_unix()
        if not -6e10 < seconds < 2.5e11:
            return seconds
        fine = value.nanoseconds % 10**6
        return timestamp(value.to_unix_nano(), 10**9) if fine else iso_time(seconds)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, dict):
        return {_name(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def _name(key: object) -> str:
    return str(key if isinstance(key, int | Decimal) else _plain(key))
