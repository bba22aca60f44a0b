"""The story record: one story as it stood at one time, in JSON.

A pool's records all go to one partition, so a reader sees them in order. A story that has absorbed
another comes before the end of that other. On a topic, a tombstone follows each end, and
compaction may leave only the tombstone.
"""

import math
from datetime import datetime
from typing import Any

import msgspec
import orjson
from msgspec import Struct

from connectors.messages import exact
from connectors.messages.notification import iso_time, omit_data, to_json

VERSION = 1
MAX_LISTED = 20


class Listed(Struct):
    id: str
    data: Any = None
    data_omitted: bool = False  # it has some, which did not fit the record


class StoryRecord(Struct):
    pool: str
    story: str
    ts: float
    since: float
    size: int  # 0 once the story has ended
    heat: float  # at `ts`
    half_life: float | None  # seconds
    metric: str
    vector: list[float]  # its centre, as a vector of the metric; empty once it has ended
    merged: list[str]  # every story that it has absorbed
    items: list[Listed]  # the shown one first

    def heat_at(self, time: float) -> float:
        if self.half_life is None:
            return self.heat
        return self.heat * math.exp2(min(self.ts - time, 0.0) / self.half_life)


def key(pool: str, story: str) -> bytes:
    return orjson.dumps([pool, story])


def read_key(raw: bytes) -> tuple[str, str]:
    """The pool and the story. Raises `ValueError` if this is no key of a story record."""
    try:
        return msgspec.json.decode(raw, type=tuple[str, str])
    except msgspec.DecodeError:
        raise ValueError("its key is not that of a story record") from None


def as_message(record: StoryRecord) -> dict[str, Any]:
    message = {"v": VERSION, **msgspec.structs.asdict(record)}
    message["ts"] = iso_time(record.ts)
    message["since"] = iso_time(record.since)
    message["items"] = list(map(_as_item, record.items))
    return message


def _as_item(item: Listed) -> dict[str, Any]:
    fields = {"id": item.id, "data": item.data}
    return fields | {"data_omitted": True} if item.data_omitted else fields


def encode(record: StoryRecord, limit: int | None = None) -> bytes:
    """Above `limit` bytes, the items with the most data go without it, and say so."""
    return omit_data(as_message(record), to_json, limit)


def decode(raw: bytes) -> StoryRecord:
    """Raises `ValueError`, with the cause, if this is no story record."""
    try:
        message = exact.loads(raw)
    except ValueError:
        raise ValueError("it is not JSON") from None
    if not isinstance(message, dict) or not {"v", "story"} <= message.keys():
        raise ValueError("it lacks the fields of a story record")
    if message["v"] != VERSION:
        raise ValueError(f"it has version {message['v']!r}, and this release reads {VERSION}")
    try:
        for name in ("ts", "since"):
            time = msgspec.convert(message.get(name), datetime)
            if time.tzinfo is None:
                raise ValueError(f"its `{name}` has no time zone")
            message[name] = time.timestamp()
        return msgspec.convert(message, StoryRecord)
    except msgspec.ValidationError as error:
        raise ValueError(f"it is no story record: {error}") from None
