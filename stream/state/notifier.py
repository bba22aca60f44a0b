"""The records of a notifier's state topic. A key starts with one of the names below.

A tombstone's key outlasts its value, so no key has a subscriber's id, but only a *digest* of it.
"""

from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

from stream.state.codec import Values

SUBSCRIBER = "subscriber"
HISTORY = "history"
TELLING = "telling"
GRAVE = "grave"


def digest_of(id: str) -> bytes:
    return blake2b(id.encode(), digest_size=16).digest()


class SubscriberRecord(NamedTuple):
    """Under `(SUBSCRIBER, digest)`: their last settings, and the message that brought them."""

    settings: Values  # the fields of a `Subscriber`
    stamp: int  # the message's timestamp
    origin: int  # its partition


class HistoryRecord(NamedTuple):
    """Under `(HISTORY, digest)`: what they were told."""

    id: str
    seq: int
    pushed: float  # the time of their last push
    digested: float  # no digest is due for this time or an earlier one
    told: Sequence[tuple[float, int, int]]  # oldest first: when, a telling's number, and how


class TellingRecord(NamedTuple):
    """Under `(TELLING, number)`: a story as it stood when some people were told it."""

    pool: str
    story: str
    centre: bytes  # little-endian float32; empty if the story was not known
    last: float  # when the last of them was


class GraveRecord(NamedTuple):
    """Under `(GRAVE, digest)`: a remove, while an older message may still be coming."""

    stamp: int
    origin: int
    at: float  # when it was applied


class NotifierCheckpoint(NamedTuple):
    time: float  # which never goes back
    tellings: int  # the next one's number
