"""What is kept of one pool: its latest notification as JSON, and a short history of figures."""

import math
from array import array
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from zlib import crc32

from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.notification import VERSION, decode, to_json

HISTORY = 100  # notifications
_FIGURES = ("time", "diversity", "pool_size")


class Origin(NamedTuple):
    partition: int
    published: float  # seconds since 1970, by the worker's clock; for a pipe, by ours


@dataclass(slots=True)
class Pool:
    name: str
    seq: int
    json: bytes  # on one line
    history: "array[float]"  # the `_FIGURES` of each notification, oldest first; NaN for null
    origin: Origin
    stories: tuple[str, ...]  # its members', if they have any
    # Who joined when any last did: each by its story, or else by its id. And under a cooldown,
    # those of them that were fresh.
    new: tuple[str, ...]
    fresh: tuple[str, ...] | None

    @staticmethod
    def parse(raw: bytes, origin: Origin) -> "Pool":
        """From one notification. Raises `ValueError` if it is none."""
        message = decode(raw)
        if message["v"] != VERSION:
            raise ValueError(f"its version is not {VERSION}")
        for field, fits in _CHECKS.items():
            if not fits(message.get(field)):
                raise ValueError(f"its field {field!r} is not as in a notification")
        try:
            time = datetime.fromisoformat(message["ts"]).timestamp()
        except (TypeError, ValueError, OverflowError):
            raise ValueError("its field 'ts' is no time") from None
        try:
            # JSON goes on as it came, so that no long number is rounded.
            json = to_json(message) if raw[0] in MSGPACK_MAP else raw.translate(None, b"\r\n")
        except (TypeError, RecursionError):
            raise ValueError("it holds something that JSON cannot") from None
        diversity = math.nan if message["diversity"] is None else message["diversity"]
        history = array("d", [time, diversity, message["pool_size"]])
        stories = {item["id"]: item["story"] for item in message["items"] if item.get("story")}
        fresh = message.get("fresh")
        return Pool(
            name=message["pool"],
            seq=message["seq"],
            json=json,
            history=history,
            origin=origin,
            stories=tuple(stories.values()),
            new=tuple(stories.get(id, id) for id in message["added"]),
            fresh=None if fresh is None else tuple(stories.get(id, id) for id in fresh),
        )

    @property
    def event_id(self) -> str:
        """The same on every server. `seq` alone would come again in a new run."""
        return f"{self.seq}-{crc32(self.json):08x}"

    def precedes(self, other: "Pool") -> bool:
        """A pool moves to another partition when the topic grows, and either may be read first."""
        earlier = (self.origin.published, self.seq) < (other.origin.published, other.seq)
        return earlier and self.origin.partition != other.origin.partition

    def inherit(self, before: "Pool") -> None:
        if before.seq >= self.seq:  # a new run has begun
            return
        self.history = before.history[-len(_FIGURES) * (HISTORY - 1) :] + self.history
        if self.stories:  # one that only changes the item that shows it is not new
            known = set(before.stories)
            self.new = tuple(story for story in self.new if story not in known)
        if not self.new:
            self.new = before.new
            self.fresh = before.fresh

    def brief(self) -> dict[str, Any]:
        return {"pool": self.name, "seq": self.seq, "pool_size": int(self.history[-1])}

    def figures(self) -> dict[str, Any]:
        columns = {
            name: self.history[at :: len(_FIGURES)].tolist() for at, name in enumerate(_FIGURES)
        }
        return {"pool": self.name, "seq": self.seq, **columns, "new": self.new, "fresh": self.fresh}


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**53


def _is_figure(value: object) -> bool:
    return value is None or type(value) in (int, float)


def _is_ids(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(id, str) for id in value)


def _is_items(value: object) -> bool:
    return isinstance(value, list) and all(
        isinstance(item, dict)
        and isinstance(item.get("id"), str)
        and _is_figure(item.get("similar"))
        and _is_figure(item.get("heat"))
        and isinstance(item.get("story", ""), str)
        for item in value
    )


_CHECKS = {
    "pool": lambda value: isinstance(value, str),
    "seq": _is_count,
    "pool_size": _is_count,
    "items": _is_items,
    "added": _is_ids,
    "removed": _is_ids,
    "fresh": lambda value: value is None or _is_ids(value),
    "diversity": _is_figure,
    "upper_bound": _is_figure,
    "radius": _is_figure,
}
