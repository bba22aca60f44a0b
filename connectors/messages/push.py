"""A push or a digest for one subscriber, and its JSON form."""

from collections.abc import Sequence
from typing import Any, Literal

from msgspec import Struct

from connectors.messages.notification import iso_time, omit_data, to_json

VERSION = 1
Kind = Literal["push", "digest"]


class Shown(Struct, gc=False):
    """A story, by one of its items."""

    id: str
    data: Any
    story: str
    similar: int  # the story's other items
    heat: float


class Push(Struct, gc=False):
    subscriber: str
    seq: int
    ts: float
    kind: Kind
    items: Sequence[Shown]


def encode(push: Push, limit: int | None = None) -> bytes:
    """Above `limit` bytes, the items with the most data go without it, and say so."""
    items = [
        {
            "id": item.id,
            "data": item.data,
            "story": item.story,
            "similar": item.similar,
            "heat": item.heat,
        }
        for item in push.items
    ]
    message = {
        "v": VERSION,
        "subscriber": push.subscriber,
        "seq": push.seq,
        "ts": iso_time(push.ts),
        "kind": push.kind,
        "items": items,
    }
    return omit_data(message, to_json, limit)
