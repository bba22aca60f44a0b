"""What is kept of one pool: its latest notification as JSON, and a short history of figures."""

import math
from array import array
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from connectors.messages.envelopes import MSGPACK_MAP
from connectors.messages.notification import VERSION, decode, to_json

HISTORY = 100  # notifications
_FIGURES = ("time", "diversity", "pool_size")


@dataclass(slots=True)
class Pool:
    name: str
    seq: int
    json: bytes  # on one line
    history: "array[float]"  # the `_FIGURES` of each notification, oldest first; NaN for null
    partition: int
    timestamp: int  # of the record

    @staticmethod
    def parse(raw: bytes, partition: int = 0, timestamp: int = 0) -> "Pool":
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
        return Pool(message["pool"], message["seq"], json, history, partition, timestamp)

    def precedes(self, other: "Pool") -> bool:
        """A pool moves to another partition when the topic grows, and either may be read first."""
        earlier = (self.timestamp, self.seq) < (other.timestamp, other.seq)
        return earlier and self.partition != other.partition

    def inherit(self, before: "Pool") -> None:
        if before.seq < self.seq:  # or else a new run has begun
            self.history = before.history[-len(_FIGURES) * (HISTORY - 1) :] + self.history

    def brief(self) -> dict[str, Any]:
        return {"pool": self.name, "seq": self.seq, "pool_size": int(self.history[-1])}

    def figures(self) -> dict[str, Any]:
        columns = {
            name: self.history[at :: len(_FIGURES)].tolist() for at, name in enumerate(_FIGURES)
        }
        return {"pool": self.name, "seq": self.seq, **columns}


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
